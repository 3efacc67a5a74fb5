"""Strapdown integration of a batch of IMU readings, in the axes that the body has at its start.

The result does not depend on the state, so batches can be joined, and each is integrated once.
Errors are in the order position, attitude, velocity, gyro bias, accelerometer bias.
"""

from typing import NamedTuple

import numpy as np

from ....geometry import Array, so3
from ._buffer import Intervals

P, A, V, GYRO, ACCEL = (slice(start, start + 3) for start in range(0, 15, 3))
_GENERATORS = np.array([so3.skew(axis) for axis in so3.IDENTITY]).reshape(3, 9)


def skews(vectors: Array) -> Array:
    return (vectors @ _GENERATORS).reshape(-1, 3, 3)


def running_sum(steps: Array) -> Array:
    """The sums of the first 0, 1, ... and all rows."""
    sums = np.zeros((len(steps) + 1, *steps.shape[1:]))
    steps.cumsum(axis=0, out=sums[1:])
    return sums


def midpoints(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


class Path(NamedTuple):
    """The motion of a body that starts at rest and feels no gravity, at the intervals' ends."""

    times: Array
    positions: Array
    velocities: Array
    #: These are in the middle of each interval.
    attitudes: Array
    last_attitude: Array


def follow(intervals: Intervals, biases: Array) -> Path:
    """`biases` are the gyro's and then the accelerometer's."""
    seconds, measured = intervals.seconds[:, None], intervals.measured[:, None]
    turns = (intervals.rate - measured * biases[:3]) * (seconds / 2)
    angles, cross = np.sqrt((turns * turns).sum(axis=1))[:, None, None] + 1e-100, skews(turns)
    second_order = 2 * (np.sin(angles / 2) / angles) ** 2
    halves = so3.IDENTITY + np.sin(angles) / angles * cross + second_order * (cross @ cross)
    # From middle to middle; then a prefix product, in as many passes as the count has bits.
    attitudes, stride = halves.copy(), 1
    attitudes[1:] = halves[:-1] @ halves[1:]
    while stride < len(attitudes):
        attitudes[stride:] = attitudes[:-stride] @ attitudes[stride:]
        stride *= 2
    force = (intervals.force - measured * biases[3:6]) * seconds
    velocities = running_sum((attitudes @ force[:, :, None])[:, :, 0])
    positions = running_sum(midpoints(velocities) * seconds)
    times = running_sum(intervals.seconds)
    return Path(times, positions, velocities, attitudes, attitudes[-1] @ halves[-1])


class Increment(NamedTuple):
    """The end of a `Path`, with the transition and the noise of the 15 errors."""

    seconds: float
    position: Array
    attitude: Array
    velocity: Array
    #: What gravity is multiplied by, to give its part of the position and of the velocity.
    fall: tuple[float, float]
    transition: Array
    noise: Array

    def then(self, later: 'Increment') -> 'Increment':
        axes = np.eye(15)
        axes[P, P] = axes[A, A] = axes[V, V] = self.attitude
        transition = axes @ later.transition @ axes.T
        drop, speed = self.fall
        return Increment(
            self.seconds + later.seconds,
            self.position + self.velocity * later.seconds + self.attitude @ later.position,
            self.attitude @ later.attitude,
            self.velocity + self.attitude @ later.velocity,
            (drop + speed * later.seconds + later.fall[0], speed + later.fall[1]),
            transition @ self.transition,
            transition @ self.noise @ transition.T + axes @ later.noise @ axes.T,
        )


def preintegrate(intervals: Intervals, biases: Array, walk: Array) -> Increment:
    """`walk` has the densities of the six biases' random walks, as standard deviations."""
    path, seconds = follow(intervals, biases), intervals.seconds
    total, position, velocity = path.times.item(-1), path.positions[-1], path.velocities[-1]
    left, velocities = total - midpoints(path.times), midpoints(path.velocities)

    # What an impulse of turn or of velocity, in the middle of each interval, does at the end.
    impulse = np.zeros((len(seconds), 9, 6))
    impulse[:, P, :3] = skews(midpoints(path.positions) + velocities * left[:, None] - position)
    impulse[:, A, :3] = impulse[:, V, 3:] = so3.IDENTITY
    impulse[:, V, :3] = skews(velocities - velocity)
    impulse[:, P, 3:] = left[:, None, None] * so3.IDENTITY
    # A bias is such an impulse in every interval from its onset.
    weighted = path.attitudes * (seconds * intervals.measured)[:, None, None]
    onset = running_sum((impulse.reshape(-1, 18, 3) @ weighted).reshape(-1, 9, 6))
    onset -= onset[-1].copy()

    transition = np.eye(15)
    transition[P, A], transition[V, A] = -so3.skew(position), -so3.skew(velocity)
    transition[P, V], transition[:9, 9:] = total * so3.IDENTITY, onset[0]

    root = np.zeros((len(seconds), 15, 12))
    root[:, :9, :3] = impulse[:, :, :3] * np.sqrt(intervals.rate_density)[:, None, None]
    root[:, :9, 3:6] = impulse[:, :, 3:] * np.sqrt(intervals.force_density)[:, None, None]
    root[:, :9, 6:], root[:, 9:, 6:] = midpoints(onset) * walk, np.diag(walk)
    root = (root * np.sqrt(seconds)[:, None, None]).transpose(1, 0, 2).reshape(15, -1)
    noise = root @ root.T
    # The noise is spread over each interval, and not all in its middle.
    noise[P, P] += intervals.force_density @ seconds**3 / 12 * so3.IDENTITY

    felt = intervals.gravity * seconds
    fall = float(felt @ left), float(felt.sum())
    return Increment(total, position, path.last_attitude, velocity, fall, transition, noise)
