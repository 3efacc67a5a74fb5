"""A state through time: the truth, or the fused result where there is none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..config import VELOCITY
from ..engine import Point, StateSpace
from ..geometry import SECOND, Array, Transform, so3

#: A gap is bridged up to this many usual intervals, but within these limits.
_INTERVALS_BRIDGED = 5
_BRIDGE_LIMITS = (SECOND // 10, 2 * SECOND)

Mask = NDArray[np.bool_]


class States(NamedTuple):
    """A state in each row, with NaN for what is unknown."""

    space: StateSpace
    values: Array
    #: The orientations, or the identity. They override the angles of a 3D state.
    rotations: Array

    @property
    def positions(self) -> Array:
        return self._vectors(self.space.position.axes, self.space.position.columns)

    @property
    def is_oriented(self) -> Mask:
        angles = self.values[:, self.space.orientation.columns]
        return ~np.isnan(angles).any(axis=1) & bool(angles.size)

    def _vectors(self, axes: list[int], columns: list[int]) -> Array:
        vectors = np.full((len(self.values), 3), np.nan)
        vectors[:, axes] = self.values[:, columns]
        return vectors

    def take(self, rows: Array) -> 'States':
        return States(self.space, self.values[rows], self.rotations[rows])

    def point(self, row: int) -> Point:
        values = np.where(np.isnan(self.values[row]), 0.0, self.values[row])
        return self.space.point(values, self.rotations[row] if self.space.spatial else None)

    def moved(self, transform: Transform) -> 'States':
        """The same states, seen from the parent frame of `transform`."""
        space, values = self.space, self.values.copy()
        shifts = [(space.position, transform.translation)]
        if space.yaw is None:  # Without an orientation, a velocity is in the axes of the world.
            shifts.append((space.group(VELOCITY), np.zeros(3)))
        elif not space.spatial:
            values[:, space.yaw] += so3.turn_about_z(transform.rotation)
        for (axes, columns), shift in shifts:
            vectors = self._vectors(axes, columns)
            turned = np.nan_to_num(vectors) @ transform.rotation.T + shift
            turned[np.isnan(vectors) @ (transform.rotation.T != 0)] = np.nan
            values[:, columns] = turned[:, axes]
        return States(space, values, transform.rotation @ self.rotations)


def rotations_of(space: StateSpace, values: Array) -> Rotation:
    angles = np.zeros((len(values), 3))
    angles[:, space.orientation.axes] = np.nan_to_num(values[:, space.orientation.columns])
    return Rotation.from_euler('xyz', angles)


class Trajectory:
    def __init__(self, space: StateSpace, stamps: Array, values: Array) -> None:
        """The rows may come in any order. Of those with one stamp, the last counts."""
        self._space = space
        self.stamps, last = np.unique(stamps[::-1], return_index=True)
        self.values = values[::-1][last]
        usual = np.median(np.diff(self.stamps)) if len(last) > 1 else 0.0
        #: Nanoseconds across which it is interpolated.
        self.longest_bridge = float(np.clip(_INTERVALS_BRIDGED * usual, *_BRIDGE_LIMITS))

    def __len__(self) -> int:
        return len(self.stamps)

    def at(self, stamps: Array) -> States:
        """The interpolated states; unknown before the start, after the end and in a long gap."""
        space, count = self._space, len(stamps)
        if not (len(self) and count):
            unknown = np.full((count, space.size), np.nan)
            return States(space, unknown, np.tile(so3.IDENTITY, (count, 1, 1)))
        after = np.minimum(np.searchsorted(self.stamps, stamps), len(self) - 1)
        before = np.maximum(after - (self.stamps[after] != stamps), 0)
        gaps = self.stamps[after] - self.stamps[before]
        inside = (self.stamps[0] <= stamps) & (stamps <= self.stamps[-1])
        covered = inside & (gaps <= self.longest_bridge)
        shares = (covered * (stamps - self.stamps[before]) / np.maximum(gaps, 1))[:, None]

        first, steps = self.values[before], self.values[after] - self.values[before]
        if space.yaw is not None:
            with np.errstate(invalid='ignore'):  # A truth without orientation has NaN there.
                steps[:, space.yaw] = (steps[:, space.yaw] + np.pi) % (2 * np.pi) - np.pi
        values = np.where(covered[:, None], first + shares * steps, np.nan)
        start = rotations_of(space, first)
        turns = (rotations_of(space, self.values[after]) * start.inv()).as_rotvec()
        return States(space, values, (Rotation.from_rotvec(shares * turns) * start).as_matrix())
