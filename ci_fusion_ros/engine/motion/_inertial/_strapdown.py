"""Carries a pose and a velocity by the IMU's readings.

    dp/dt = v,    dv/dt = R (f - b_a) + g,    dR/dt = R [w - b_g]x

These hold for the IMU's own place, with v in the world's axes. The state is that of base_frame,
with v in the body's axes, so a step goes over to the IMU first and back at its end. That way the
lever arm needs no angular acceleration.
"""

import math
from typing import NamedTuple

import numpy as np

from ....config import MotionConfig
from ....geometry import Array, so3
from ._buffer import ImuBuffer
from ._preintegration import GYRO, A, P, V, preintegrate

_IDENTITY, _YAW = np.eye(18), A.stop - 1
#: The mean square of |(Rz(e) - I) u| for a horizontal unit vector and any heading error e.
ANY_HEADING = 2.0
#: A horizontal acceleration under this (m/s^2, a degree of tilt) is not put down to a manoeuvre.
_CALM = 0.2
#: Seconds that a manoeuvre keeps its direction, twice over: the filter has a slower one's error
#: in its tilt by then.
_MANOEUVRE = 0.5
#: rad^2. A step adds this much to the attitude only if readings are missing.
_LINEAR_TURN = 1e-3


class Navigation(NamedTuple):
    """base_frame's motion, and the calibration. Their errors are in this order too."""

    position: Array
    attitude: Array
    velocity: Array
    biases: Array
    gravity: Array


class Carried(NamedTuple):
    navigation: Navigation
    jacobian: Array
    noise: Array
    drift: Array | None


class Strapdown:
    def __init__(self, settings: MotionConfig, buffer: ImuBuffer) -> None:
        self._buffer, self._force_density = buffer, settings.accelerometer_noise_density**2
        self._walks = settings.gyroscope_random_walk, settings.accelerometer_random_walk

    def carry(self, old: Navigation, start: int, end: int, unaligned: tuple[int, ...]) -> Carried:
        """The orientation about the `unaligned` axes is a placeholder, with an error of its own."""
        coast = len(unaligned) == 3
        intervals = self._buffer.rows_between(min(start, end), max(start, end), coast=coast)
        step = preintegrate(intervals, old.biases, self._walks)
        drop, speed = step.fall
        offset = self._buffer.offset
        arm = old.attitude.dot(offset)
        velocity = old.attitude.dot(old.velocity + self._swing(old, start, coast))
        to_imu = _to_imu(old.attitude, velocity, arm)
        attitude = old.attitude.dot(step.attitude if end > start else step.attitude.T)
        earlier = old.attitude if end > start else attitude
        moved = earlier.dot(step.position) + old.gravity * drop
        pushed = earlier.dot(step.velocity)
        gained = pushed + old.gravity * speed
        if end > start:
            moved, velocity = moved + velocity * step.seconds, velocity + gained
        else:
            velocity = velocity - gained
            moved = -moved - velocity * step.seconds

        transition, noise = step.errors_in(earlier)
        for axis in unaligned:
            row = A.start + axis
            transition[row] = noise[row] = noise[:, row] = 0.0
            transition[row, row] = 1.0
        misdirected, manoeuvre = None, self._manoeuvre(pushed, step.seconds)
        if not manoeuvre:
            # What seems an acceleration is the error of the tilt, and would feign a known heading.
            transition[P, _YAW] = transition[V, _YAW] = 0.0
        elif unaligned and not coast:
            misdirected = _misdirect(noise, ANY_HEADING * manoeuvre, step.seconds)
        new_arm = attitude.dot(offset)
        back = _to_base(attitude, velocity, new_arm)
        if end > start:
            jacobian = back.dot(transition).dot(to_imu)
        else:
            back = back.dot(np.linalg.inv(transition))
            jacobian = back.dot(to_imu)
        new = Navigation(
            old.position + arm + moved - new_arm,
            attitude,
            attitude.T.dot(velocity) - self._swing(old, end, coast),
            old.biases,
            old.gravity,
        )
        if misdirected is not None:
            misdirected = back.dot(misdirected)
        noise = back.dot(noise).dot(back.T)
        if (turned := sum(noise.diagonal()[A].tolist())) > _LINEAR_TURN:
            # In the body's axes, the velocity's error is turned by that of the attitude.
            noise[V, V] += turned * noise[V, V].trace() / 3 * so3.IDENTITY
        return Carried(new, jacobian, noise, misdirected)

    def _swing(self, navigation: Navigation, stamp: int, coast: bool) -> Array | float:
        """The IMU's velocity against the origin of base_frame."""
        offset = self._buffer.offset
        if coast or not any(offset.tolist()) or (rate := self._buffer.rate_at(stamp)[0]) is None:
            return 0.0
        return so3.skew(rate - navigation.biases[:3]).dot(offset)

    def _manoeuvre(self, pushed: Array, seconds: float) -> float:
        """The square of the horizontal gain of velocity, beyond what tilt and noise explain."""
        calm = (_CALM * seconds) ** 2 + 6 * self._force_density * seconds  # 3 times its mean.
        return max(pushed.item(0) ** 2 + pushed.item(1) ** 2 - calm, 0.0)


def _misdirect(noise: Array, variance: float, seconds: float) -> Array:
    """Without a heading, a horizontal gain of velocity may be in any direction.

    Add that to `noise`, so that the filter follows the fixes, and return it as a drift.
    """
    # Upwards too: the filter would otherwise read a false tilt from the height.
    drift, level = np.zeros((18, 3)), math.sqrt(variance) * so3.IDENTITY
    drift[P], drift[V] = level * seconds / math.sqrt(3), level
    noise += drift.dot(drift.T) * (_MANOEUVRE / seconds)
    return drift


def _to_imu(attitude: Array, velocity: Array, arm: Array) -> Array:
    """From the errors of a `Navigation` to the IMU's. `velocity` and `arm` are in world axes."""
    jacobian = _IDENTITY.copy()
    jacobian[V, A], jacobian[V, V] = so3.skew(velocity).T, attitude
    if any(arm.tolist()):
        lever = so3.skew(arm)
        jacobian[P, A], jacobian[V, GYRO] = lever.T, lever.dot(attitude)
    return jacobian


def _to_base(attitude: Array, velocity: Array, arm: Array) -> Array:
    """The inverse of `_to_imu`."""
    jacobian, inverse = _IDENTITY.copy(), attitude.T
    jacobian[V, A], jacobian[V, V] = inverse.dot(so3.skew(velocity)), inverse
    if any(arm.tolist()):
        lever = so3.skew(arm)
        jacobian[P, A], jacobian[V, GYRO] = lever, inverse.dot(lever.T).dot(attitude)
    return jacobian
