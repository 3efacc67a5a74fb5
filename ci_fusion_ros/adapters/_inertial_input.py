"""The Imu topic that drives the inertial model."""

import math
from typing import Any

import numpy as np

from ..config import MotionConfig
from ..engine import Engine, ImuReading, ImuSample, Refusal
from ..geometry import IDENTITY, SECOND, Transform
from ._imu_screen import ACCELEROMETER, GYROSCOPE, Screen, Triple
from ._measurement import ReaderContext
from ._message_fields import frame_of, rotation_of
from .monitors import ImuWatch

#: Seconds between samples until two have come, and the weight of each in the running mean.
_FIRST_PERIOD, _WEIGHT = 0.01, 0.05
#: A sample is overdue after so many periods, and no sooner than serial drivers bunch them (s).
_PERIODS, _BUNCHING = 2.5, 0.025
#: Seconds. A shorter gap is bridged in silence, and a noisy IMU that repeats itself so long hangs.
_NOTABLE = 0.1
#: m/s^2. The last step of a noisy accelerometer exceeds this; that of an ideal one does not.
_LEAST_NOISE = 1e-3


class InertialInput:
    def __init__(self, context: ReaderContext, settings: MotionConfig) -> None:
        self._context, self._settings = context, settings
        self._accelerometer = Screen(ACCELEROMETER, settings.accelerometer_range)
        self._gyroscope = Screen(GYROSCOPE, settings.gyroscope_range)
        self._mount, self._rows = IDENTITY, IDENTITY.rotation.tolist()
        #: It is shown the sources' observations, to check the IMU's units against.
        self.watch = ImuWatch(context.config)
        self._stamp, self._period, self._count = 0, _FIRST_PERIOD, 0
        self._values: tuple[Triple, Triple] | None = None
        #: When the values last changed, and whether that was by as much as noise.
        self._changed, self._was_noisy = 0, False

    def configure(self, settings: MotionConfig) -> None:
        self._settings = settings

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        settings, mount = self._settings, self._look_up(message, stamp)
        force, rate = self._read(message)
        gravity = self._removed_gravity(message) if settings.gravity_removed else (0.0, 0.0, 0.0)
        patience = max(_PERIODS * self._period, _BUNCHING)
        faults: list[Refusal | None] = []
        gap = self._pace(stamp)
        self._check_alive(force, rate, stamp)
        if gap > max(patience, _NOTABLE) and self._count > 1:
            faults.append(Refusal('imu_gap', f'there was no sample for {gap:.2f} s'))
        follows, period = 0 < abs(gap) <= patience, self._period
        force, force_doubt, force_fault = self._accelerometer.check(force, period, follows=follows)
        rate, rate_doubt, rate_fault = self._gyroscope.check(rate, period, follows=follows)
        if gravity:
            force = force[0] + gravity[0], force[1] + gravity[1], force[2] + gravity[2]
        reading = ImuReading(
            *self._turned(force),
            *self._turned(rate),
            settings.covariance_scale * settings.accelerometer_noise_density**2 + force_doubt,
            settings.covariance_scale * settings.gyroscope_noise_density**2 + rate_doubt,
            float(gravity is not None),
            period,
            patience,
        )
        faults += self.watch.faults(stamp, reading)
        if self.watch.is_usable:
            engine.add_motion(stamp, ImuSample(reading, mount.translation))
        else:
            engine.discard_motion()
        if not (faults or force_fault or rate_fault):
            return []
        return [('motion', each) for each in (*faults, force_fault, rate_fault) if each]

    def _look_up(self, message: Any, stamp: int) -> Transform:
        context, base = self._context, self._context.config.base_frame
        frame = self._settings.sensor_frame or frame_of(message.header.frame_id, base, context.warn)
        mount = context.frames.lookup(base, frame, stamp) or IDENTITY
        if mount is not self._mount:
            self._mount, self._rows = mount, mount.rotation.tolist()
        return mount

    def _turned(self, vector: Triple) -> Triple:
        if self._mount is IDENTITY:
            return vector
        ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = self._rows, vector
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z

    def _read(self, message: Any) -> tuple[Triple, Triple]:
        if message.linear_acceleration_covariance[0] == -1:
            raise Refusal('imu_incomplete', 'the IMU says that it has no accelerations')
        if message.angular_velocity_covariance[0] == -1:
            raise Refusal('imu_incomplete', 'the IMU says that it has no turn rates')
        settings = self._settings
        return (
            _scaled(message.linear_acceleration, settings.accelerometer_scale, 'acceleration'),
            _scaled(message.angular_velocity, settings.gyroscope_scale, 'turn rate'),
        )

    def _removed_gravity(self, message: Any) -> Triple | None:
        """What the driver took out, by its own orientation; None if it gives none.

        Putting that back undoes the errors of that orientation, and makes the tilt observable.
        """
        turn = message.orientation
        size = math.hypot(turn.x, turn.y, turn.z, turn.w)
        # The identity is the default of the message, which many drivers leave as it is.
        is_unset = not (turn.x or turn.y or turn.z or np.any(message.orientation_covariance))
        if message.orientation_covariance[0] == -1 or is_unset or not 0.5 < size < 2:
            return None
        x, y, z = (self._settings.gravity * rotation_of(turn)[2]).tolist()
        return x, y, z

    def _pace(self, stamp: int) -> float:
        """Seconds since the latest sample; 0 for the first."""
        gap = (stamp - self._stamp) / SECOND if self._stamp else 0.0
        if gap > 0:
            self._count += 1
            usual = min(gap, self._settings.timeout, 1.0 if self._count < 4 else 10 * self._period)
            self._period += max(_WEIGHT, 1 / self._count) * (max(usual, 1e-4) - self._period)
        self._stamp = max(stamp, self._stamp)
        return gap

    def _check_alive(self, force: Triple, rate: Triple, stamp: int) -> None:
        if (force, rate) != self._values:
            step = math.dist(force, self._values[0]) if self._values else 0.0
            self._values, self._changed = (force, rate), stamp
            self._was_noisy = step > _LEAST_NOISE and self._accelerometer.is_noisy
        elif self._was_noisy and (seconds := (stamp - self._changed) / SECOND) > _NOTABLE:
            raise Refusal('imu_frozen', f'its readings have not changed for {seconds:.1f} s')


def _scaled(vector: Any, scale: float, name: str) -> Triple:
    x, y, z = vector.x * scale, vector.y * scale, vector.z * scale
    if not abs(x) + abs(y) + abs(z) < 1e100:
        raise Refusal('bad_value', f'the {name} is ({vector.x:g}, {vector.y:g}, {vector.z:g})')
    return x, y, z
