"""The IMU's motion beside that of a source's poses, with no filter between them."""

import math
from typing import NamedTuple

import numpy as np

from ...engine import ImuPath, Intervals, follow, midpoints
from ...geometry import Array, so3

#: Seconds without a sample that end a stretch of data, and the shortest stretch worth examining.
_GAP = 0.3
#: Seconds between the poses that are compared: closer ones differ by little more than their noise.
_SPACING = 0.45
#: Fewer poses give too few accelerations to compare.
FEWEST_POSES = 6


class Poses(NamedTuple):
    """Of one source. Positions that it does not give are NaN."""

    times: Array
    positions: Array
    attitudes: Array

    def residuals(self, times: Array, readings: Array) -> tuple[Array, Array]:
        """What the IMU leaves unexplained of the positions and of the angles over its samples.

        They are scaled to have the variance of the poses' own noise, if that is white.
        """
        stretch = stretch_of(times, readings, self, True)
        if stretch is None or len(stretch[2]) < FEWEST_POSES:
            return np.empty((0, 3)), np.empty((0, 3))
        (intervals, poses, rows), biases = stretch, np.zeros(6)
        for _ in range(2):  # The first pass finds the gyro's bias.
            path = follow(intervals, biases)
            turns = turns_of(poses.attitudes @ path.attitudes[rows].transpose(0, 2, 1))
            drift = (path.attitudes[rows[1:]].transpose(0, 2, 1) @ turns[:, :, None])[:, :, 0]
            biases[:3] -= np.median(drift / np.diff(poses.times)[:, None], axis=0)
        errors = accelerations_of(poses.times, poses.positions) - felt_at(path, poses, rows)
        gains = np.linalg.norm(
            accelerations_of(poses.times, np.eye(len(rows))), axis=1, keepdims=True
        )
        return (errors - errors.mean(axis=0)) / gains, turns / math.sqrt(2)


def stretch_of(
    times: Array, readings: Array, poses: Poses, has_gravity: bool
) -> tuple[Intervals, Poses, Array] | None:
    """The samples since the last gap, the poses to compare, and the interval of each."""
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) > _GAP)[-1]
    times, readings = times[first:], midpoints(readings[first:])
    if len(times) < 4 or times[-1] - times[0] < _GAP:
        return None
    ones, force, rate = np.ones(len(readings)), readings[:, :3], readings[:, 3:]
    intervals = Intervals(np.diff(times), force, rate, ones, ones, has_gravity * ones, ones)
    chosen = _spaced(poses.times, times[0], times[-1])
    poses = Poses(*(each[chosen] for each in poses))
    return intervals, poses, np.minimum(times.searchsorted(poses.times), len(ones) - 1)


def felt_at(path: ImuPath, poses: Poses, rows: Array) -> Array:
    """The specific force around each pose, in the world's axes as that pose has them."""
    axes = poses.attitudes @ path.attitudes[rows].transpose(0, 2, 1)
    felt = accelerations_of(path.times[rows], path.positions[rows])
    return (axes[1:-1] @ felt[:, :, None])[:, :, 0]


def _spaced(times: Array, start: float, end: float) -> list[int]:
    rows: list[int] = []
    for row, time in enumerate(times.tolist()):
        if start <= time <= end and (not rows or time - times[rows[-1]] >= _SPACING):
            rows.append(row)
    return rows


def turns_of(attitudes: Array) -> Array:
    return np.array([so3.log(each) for each in attitudes[:-1].transpose(0, 2, 1) @ attitudes[1:]])


def accelerations_of(times: Array, positions: Array) -> Array:
    velocities = np.diff(positions, axis=0) / np.diff(times)[:, None]
    return 2 * np.diff(velocities, axis=0) / (times[2:] - times[:-2])[:, None]
