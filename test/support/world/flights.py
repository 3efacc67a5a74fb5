"""Synthetic flights with a raw IMU, and the textbook filter that they are compared with."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from support import messages
from support.world import earth, errors, sensors
from support.world.error_state import Densities, ErrorStateFilter
from support.world.streams import Stream
from support.world.truth import POSE, STEP, TWIST, fly

#: Seconds after which a flight is scored.
SETTLED = 40.0
MEMS = Densities()
#: For config/drone.yaml: here the visual source gives poses alone, from the origin of the truth.
OVERRIDES = {'sources.visual.type': messages.POSE, 'datum': list(earth.ORIGIN)}


def raw_imu(truth, random, densities=MEMS, *, rate=200, offset=(0, 0, 0), turn=None, biases=1):
    """A unit with biases that wander. `turn` is its mount's Rotation; `biases` scales theirs."""
    times = sensors.sample_times(truth, rate, 0.002)
    rates, later, earlier = (truth.at(times + step, TWIST[3:]) for step in (0, STEP / 2, -STEP / 2))
    force = truth.specific_force(times) + np.cross((later - earlier) / STEP, offset)
    force += np.cross(rates, np.cross(rates, offset))
    to_imu = (Rotation.identity() if turn is None else turn).inv()

    def measured(true, bias, noise, walk):
        steps = walk / np.sqrt(rate) * random.standard_normal(true.shape)
        noise = noise * np.sqrt(rate) * random.standard_normal(true.shape)
        bias = biases * bias * random.standard_normal(3)
        return to_imu.apply(true) + bias + steps.cumsum(axis=0) + noise

    force, rates = measured(force, 0.1, *densities[::2]), measured(rates, 0.02, *densities[1::2])
    values = {'force': force, 'twist': np.column_stack([np.zeros_like(rates), rates])}
    variances = {'force': np.zeros(3), 'twist': np.zeros(6)}
    return Stream('/imu/data', messages.IMU, times, times, values, variances, 'base_link')


def fixes(truth, random, deviation):
    """At 5 Hz, from an antenna at the body's origin."""
    stream = sensors.gnss(truth, errors.white(random), deviation)
    return replace(stream, frame='base_link', mount=None)


def poses(truth, random, rate=1):
    """Those of a SLAM system, to 2 cm and 0.01 rad."""
    deviations = np.repeat([0.02, 0.01], 3)
    return sensors.localizer(truth, errors.white(random), deviations, '/vio/odom', rate=rate)


def textbook(truth, imu, sources, times):
    """The track of an error-state EKF that is told the true pose and velocity at the start."""
    pose, velocity = truth.at([0.0], POSE)[0], truth.at([0.0], TWIST[:3])[0]
    velocity = Rotation.from_euler('xyz', pose[3:]).apply(velocity)
    return ErrorStateFilter(pose, velocity, MEMS).run(imu, sources, times)


def visual_inertial(truth, imu, random, *, rate=10):
    """The poses of another filter, which fuses the same IMU with a camera's, as it claims them."""
    camera = sensors.localizer(truth, errors.white(random), [0.3] * 3 + [0.03] * 3, '', rate=2)
    track = textbook(truth, imu, [camera], sensors.sample_times(truth, rate, 2.03))
    claimed = np.einsum('nii->ni', track.between(truth.seconds / 4).covariances).mean(axis=0)
    values, variances = {'pose': track.means}, {'pose': claimed}
    return Stream('/vio/odom', messages.POSE, track.times, track.times, values, variances)


@dataclass(frozen=True)
class Flight:
    """`legs` are those of `truth.fly`, and `deviation` is that of the fixes, which come at 5 Hz."""

    seconds: float
    speed: float = 5.0
    deviation: float = 1.0
    legs: dict = field(default_factory=lambda: {3.0: 1.0})
    outages: tuple = ()
    has_vio: bool = False

    def simulate(self, seed, **changes):
        """The truth, the IMU, and the sources."""
        flight, random = replace(self, **changes), np.random.default_rng(seed)
        truth = fly(flight.seconds, flight.speed, random, flight.legs)
        imu, gnss = raw_imu(truth, random), fixes(truth, random, flight.deviation)
        for outage in flight.outages:
            gnss = gnss.without(*outage)
        return truth, imu, [gnss, *([visual_inertial(truth, imu, random)] if self.has_vio else [])]


FLIGHTS = {
    'flight': Flight(160.0),
    'outages': Flight(160.0, outages=((70.0, 80.0), (120.0, 140.0))),
    'rtk': Flight(160.0, deviation=0.02, legs={-10.0: 1.0}, outages=((100.0, 105.0),)),
    'hover': Flight(400.0, legs={3.0: 1.0, 35.0: 0.0}, outages=((200.0, 210.0),)),
    'hover-then-flight': Flight(400.0, legs={3.0: 1.0, 35.0: 0.0, 300.0: 1.0}),
    'never-moved': Flight(300.0, legs={0.0: 0.0}, outages=((200.0, 210.0),)),
    'shared-imu': Flight(120.0, has_vio=True),
}
