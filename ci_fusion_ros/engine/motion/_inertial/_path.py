"""The whole path that many IMU readings describe, for comparisons with a source's poses.

It ends where `preintegrate` does, and is several times quicker for thousands of readings.
"""

from typing import NamedTuple

import numpy as np

from ....geometry import Array, so3
from ._buffer import Intervals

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


class ImuPath(NamedTuple):
    """The motion of a body that starts at rest and feels no gravity, at the intervals' ends."""

    times: Array
    positions: Array
    velocities: Array
    #: These are in the middle of each interval.
    attitudes: Array
    last_attitude: Array


def follow(intervals: Intervals, biases: Array) -> ImuPath:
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
    return ImuPath(times, positions, velocities, attitudes, attitudes[-1] @ halves[-1])
