"""Outdoor rovers with wheels, a gyro and a receiver, on the topics of gnss_imu_wheels.yaml."""

from dataclasses import dataclass, field, replace

import numpy as np

from support.world import errors, sensors
from support.world.truth import drive

#: Seconds that a run lasts, and from which it is scored.
SECONDS, SETTLED = 260.0, 60.0


@dataclass(frozen=True)
class Rover:
    """`white` and `drift` are the deviations of a fix's error, in m. The drift lasts 60 s."""

    speed: float
    white: float
    drift: float = 0.0
    rate: float = 5.0
    legs: dict = field(default_factory=lambda: {0.0: 1.0})
    outage: tuple = (0.0, 0.0)
    wheel_scale: float = 1.0
    gyro_bias: float = 0.0
    noisy_at_rest: bool = False

    def simulate(self, seed, seconds=SECONDS):
        """The truth, and the streams of the wheels, the IMU and the receiver."""
        random = np.random.default_rng(seed)
        truth, white = drive(seconds, self.speed, random, self.legs), errors.white(random)
        of_fixes = errors.mixed((self.white, white), (self.drift, errors.drifting(random, 60.0)))
        fixes = sensors.gnss(truth, of_fixes, np.hypot(self.white, self.drift), rate=self.rate)
        return truth, [
            sensors.wheels(truth, white, scale=self.wheel_scale, noisy_at_rest=self.noisy_at_rest),
            sensors.imu(truth, white, bias=self.gyro_bias),
            fixes.without(*self.outage),
        ]


ROVERS = {
    'parked': Rover(0.5, 0.02, legs={0.0: 1.0, 88.0: 0.0, 220.0: 1.0}),
    'white': Rover(1.0, 1.0),
    'drifting': Rover(1.5, 0.3, drift=1.5, rate=10.0, wheel_scale=1.02, gyro_bias=0.003),
    'outage': Rover(1.5, 0.03, outage=(140.0, 200.0), wheel_scale=1.02, gyro_bias=0.005),
}
ROVERS['parked-noisy'] = replace(ROVERS['parked'], noisy_at_rest=True)
