"""Carries a pose and a velocity by the IMU's readings.

    dp/dt = v,    dv/dt = R (f - b_a) + g,    dR/dt = R [w - b_g]x

These hold for the IMU's own place, with v in the world's axes. The state is that of base_frame,
with v in the body's axes, so a step goes over to the IMU first and back at its end. That way the
lever arm needs no angular acceleration.
"""

from typing import NamedTuple

import numpy as np

from ....config import MotionConfig
from ....geometry import Array, so3
from ._buffer import ImuBuffer
from ._preintegration import GYRO, A, Increment, P, V, preintegrate

GRAVITY = slice(15, 18)
#: So many samples are integrated again for the next result before their sum is kept. A batch of
#: this size costs little more than one of a single sample.
_LOOSE_SAMPLES = 32
#: Sums that are kept: for the latest estimate, and for those that late ones make it go back to.
_KEPT_SUMS = 8
#: The mean square of |(Rz(e) - I) u| for a horizontal unit vector and any heading error e.
ANY_HEADING = 2.0
#: A horizontal acceleration under this (m/s^2, a degree of tilt) is not put down to a manoeuvre.
_CALM = 0.2
#: Seconds that a manoeuvre keeps its direction, twice over: the filter has a slower one's error
#: in its tilt by then.
_MANOEUVRE = 0.5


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
    correlated_noise: Array | None


class Strapdown:
    def __init__(self, settings: MotionConfig, buffer: ImuBuffer) -> None:
        self._buffer, self._force_density = buffer, settings.accelerometer_noise_density**2
        self._walk = np.repeat(
            [settings.gyroscope_random_walk, settings.accelerometer_random_walk], 3
        )
        self._sums: dict[tuple[int, bytes, bool], tuple[int, Increment | None]] = {}

    def readings_changed(self, stamp: int) -> None:
        self._sums = {key: kept for key, kept in self._sums.items() if kept[0] <= stamp}

    def _increment(self, start: int, end: int, biases: Array, coast: bool) -> Increment:
        key = start, biases.tobytes(), coast
        reached, total = self._sums.get(key, (start, None))
        if reached >= end:
            reached, total = start, None

        def extended(to: int) -> Increment:
            intervals = self._buffer.between(reached, to, coast=coast)
            more = preintegrate(intervals, biases, self._walk)
            return more if total is None else total.then(more)

        # Sums end on a sample, so that the result does not depend on which were kept.
        count, last = self._buffer.count_between(reached, end)
        if count > _LOOSE_SAMPLES and key in self._sums:
            reached, total = last, extended(last)
        self._sums.pop(key, None)
        self._sums[key] = reached, total
        if len(self._sums) > _KEPT_SUMS:
            del self._sums[next(iter(self._sums))]
        return extended(end)

    def carry(self, old: Navigation, start: int, end: int, unaligned: tuple[int, ...]) -> Carried:
        """The orientation about the `unaligned` axes is a placeholder, with an error of its own."""
        coast = len(unaligned) == 3
        step = self._increment(min(start, end), max(start, end), old.biases, coast)
        drop, speed = (old.gravity * factor for factor in step.fall)
        position = old.position + old.attitude @ self._buffer.offset
        velocity = old.attitude @ (old.velocity + self._swing(old, start, coast))
        to_imu = self._to_imu(old.attitude, velocity)
        if end > start:
            earlier, attitude = old.attitude, old.attitude @ step.attitude
            position = position + velocity * step.seconds + earlier @ step.position + drop
            velocity = velocity + earlier @ step.velocity + speed
        else:
            earlier = attitude = old.attitude @ step.attitude.T
            velocity = velocity - earlier @ step.velocity - speed
            position = position - velocity * step.seconds - earlier @ step.position - drop

        transition, noise = _in_world(step, earlier)
        for axis in unaligned:
            row = A.start + axis
            transition[row] = noise[row] = noise[:, row] = 0.0
            transition[row, row] = 1.0
        misdirected = None
        if unaligned and not coast:
            misdirected = self._misdirect(noise, earlier @ step.velocity + speed, step.seconds)
        back = self._to_base(attitude, velocity)
        if end > start:
            jacobian = back @ transition @ to_imu
        else:
            back = back @ np.linalg.inv(transition)
            jacobian = back @ to_imu
        new = old._replace(
            position=position - attitude @ self._buffer.offset,
            attitude=attitude,
            velocity=attitude.T @ velocity - self._swing(old, end, coast),
        )
        if misdirected is not None:
            misdirected = back @ misdirected @ back.T
        return Carried(new, jacobian, back @ noise @ back.T, misdirected)

    def _swing(self, navigation: Navigation, stamp: int, coast: bool) -> Array | float:
        """The IMU's velocity against the origin of base_frame."""
        if (
            coast
            or not self._buffer.offset.any()
            or (rate := self._buffer.rate_at(stamp)[0]) is None
        ):
            return 0.0
        return so3.skew(rate - navigation.biases[:3]) @ self._buffer.offset

    def _to_imu(self, attitude: Array, velocity: Array) -> Array:
        jacobian = np.eye(18)
        jacobian[P, A], jacobian[V, A] = (
            -so3.skew(attitude @ self._buffer.offset),
            -so3.skew(velocity),
        )
        jacobian[V, V], jacobian[V, GYRO] = attitude, attitude @ so3.skew(self._buffer.offset)
        return jacobian

    def _to_base(self, attitude: Array, velocity: Array) -> Array:
        """The inverse of `_to_imu`."""
        jacobian = np.eye(18)
        jacobian[P, A] = so3.skew(attitude @ self._buffer.offset)
        jacobian[V, A], jacobian[V, V] = attitude.T @ so3.skew(velocity), attitude.T
        jacobian[V, GYRO] = -so3.skew(self._buffer.offset)
        return jacobian

    def _misdirect(self, noise: Array, gained: Array, seconds: float) -> Array | None:
        """Without a heading, a horizontal gain of velocity may be in any direction.

        Add that to `noise`, so that the filter follows the fixes, and return a bound on it.
        """
        calm = (_CALM * seconds) ** 2 + 6 * self._force_density * seconds  # 3 times its mean.
        if (variance := ANY_HEADING * (gained[:2] @ gained[:2] - calm)) <= 0:
            return None
        # Upwards too: the filter would otherwise read a false tilt from the height.
        bound, level = np.zeros_like(noise), variance * so3.IDENTITY
        bound[P, P], bound[V, V] = level * seconds**2 / 3, level
        bound[P, V] = bound[V, P] = level * seconds / 2
        noise += bound * (_MANOEUVRE / seconds)
        return bound


def _in_world(step: Increment, attitude: Array) -> tuple[Array, Array]:
    """The transition and the noise in the world's axes, with gravity's error as well."""
    axes = np.eye(18, 15)
    axes[P, P] = axes[A, A] = axes[V, V] = attitude
    transition = axes @ step.transition @ axes.T
    transition[P, GRAVITY], transition[V, GRAVITY] = (each * so3.IDENTITY for each in step.fall)
    transition[GRAVITY, GRAVITY] = so3.IDENTITY
    return transition, axes @ step.noise @ axes.T
