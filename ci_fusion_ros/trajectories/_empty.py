"""Poses that a tracker sends while it sees nothing."""

import numpy as np

from ..geometry import Array

#: A step is a leap if it is so many times as fast as any between two measured poses.
_LEAP = 5.0


def empty_poses(stamps: Array, positions: Array, is_zero: Array, is_oriented: Array) -> Array:
    """Which of the poses, in order of time, are no measurement.

    `is_zero` marks those whose position is exactly zero, and whose quaternion is missing or the
    identity. Without a quaternion, among poses that have one, they are empty. Otherwise the robot
    may well be at the origin, unless it would have had to leap there.
    """
    if not is_zero.any() or len(stamps) < 2:
        return np.zeros(len(stamps), bool)
    empty = is_zero & ~is_oriented & (is_oriented.any() or is_zero.all())
    steps = np.linalg.norm(np.nan_to_num(np.diff(positions, axis=0)), axis=1)
    speeds = steps / np.maximum(np.diff(stamps), 1)
    if fastest := speeds[~(is_zero[:-1] | is_zero[1:])].max(initial=0.0):
        is_edge = is_zero[:-1] != is_zero[1:]
        stretches = np.concatenate([[0], np.cumsum(is_edge)])
        leaps = np.flatnonzero(is_edge & (speeds > _LEAP * fastest))
        empty |= is_zero & np.isin(stretches, stretches[np.concatenate([leaps, leaps + 1])])
    return empty
