"""The state space: a vector space with at most one orientation in it."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..config import ORIENTATION, POSE, POSITION, TWIST
from ..geometry import Array, so3


class Point(NamedTuple):
    """A state. With a 3D orientation, `rotation` holds it and `values` repeat it as angles."""

    values: Array
    rotation: Array | None = None
    #: In recursive mode, the values of the motion model's `calibration`.
    calibration: Array | None = None
    #: Axes of the orientation that are placeholders, until the motion model has aligned them.
    unaligned: tuple[int, ...] = ()
    #: Components of a reference point that no observation has stated, so that they may be far off.
    unknown: frozenset[int] = frozenset()


class Parameter(NamedTuple):
    """A calibration value that recursive mode estimates beside the state, with its prior."""

    name: str
    mean: float
    variance: float
    #: The variance that it gains a second.
    walk: float = 0.0


class Belief(NamedTuple):
    """A point with the covariance of its error, which turns about the world's axes."""

    stamp: int
    point: Point
    covariance: Array
    #: For an initialiser: the values of the sources' parameters, by their owner.
    parameters: Mapping[Hashable, Array] = {}


#: The step of central differences. With it, values of up to 1e7 keep five digits of their slope.
_NUDGE = 1e-4


def numerical_jacobian(change: Callable[[Array], Array], size: int) -> Array:
    """The derivative at 0 of a function of an offset with `size` entries."""
    nudges = _NUDGE * np.eye(size)
    return np.transpose([change(each) - change(-each) for each in nudges]) / (2 * _NUDGE)


class Group(NamedTuple):
    """Where those members of a group of standard components that the state has are found."""

    axes: list[int]
    columns: list[int]


class StateSpace:
    """`angles` names those of the user's own components that lie on a circle."""

    def __init__(self, names: tuple[str, ...], angles: tuple[str, ...] = ()) -> None:
        self.names = names
        self.size = len(names)
        self.identity = np.eye(self.size)
        self.position = self.group(POSITION)
        self.orientation = self.group(ORIENTATION)
        self.pose = self.group(POSE)
        self.twist = self.group(TWIST)
        self.spatial = 'roll' in names
        self.yaw = names.index('yaw') if 'yaw' in names else None
        self._circles = [names.index(name) for name in angles if name not in ORIENTATION]
        #: The columns of all angles.
        self.angles = [*self.orientation.columns, *self._circles]
        if self.yaw is not None and not self.spatial:
            self._circles.append(self.yaw)
        self._missing = lru_cache(maxsize=64)(self._find_missing)

    def group(self, members: tuple[str, ...]) -> Group:
        axes = [axis for axis, name in enumerate(members) if name in self.names]
        return Group(axes, [self.names.index(members[axis]) for axis in axes])

    def point(
        self, values: Array, rotation: Array | None = None, calibration: Array | None = None
    ) -> Point:
        """Take ownership of `values`, and bring their angles and `rotation` into agreement."""
        for column in self._circles:
            values[column] = so3.wrap(values.item(column))
        if self.spatial:
            if rotation is None:
                rotation = so3.from_euler(*values[self.orientation.columns].tolist())
            roll, pitch, yaw = self.orientation.columns
            values[roll], values[pitch], values[yaw] = so3.to_euler(rotation)
            return Point(values, rotation, calibration)
        return Point(values, None, calibration)

    def take(self, point: Point, group: Group, size: int = 3) -> Array:
        """A group's values, with zeros for the members that the state lacks."""
        values = np.zeros(size)
        values[group.axes] = point.values[group.columns]
        return values

    def rotation_of(self, point: Point) -> Array:
        if point.rotation is not None:
            return point.rotation
        return so3.IDENTITY if self.yaw is None else so3.about_z(point.values[self.yaw])

    def shifted(self, origin: Point, offset: Array) -> Point:
        """The point that an offset in the tangent space at `origin` leads to."""
        rotation = origin.rotation
        if rotation is not None:
            rotation = so3.exp(offset.take(self.orientation.columns)).dot(rotation)
            # One Newton step towards orthogonality keeps round-off from piling up over days.
            rotation = 1.5 * rotation - (0.5 * rotation).dot(rotation.T).dot(rotation)
        return self.point(origin.values + offset, rotation)

    def difference(self, point: Point, origin: Point) -> Array:
        """The inverse of `shifted`."""
        offset = point.values - origin.values
        if point.rotation is not None and origin.rotation is not None:
            offset[self.orientation.columns] = so3.log(point.rotation @ origin.rotation.T)
        for column in self._circles:
            offset[column] = so3.wrap(offset[column])
        return offset

    def observed(self, h: Array, values: Array) -> Array:
        """H x. Most sources observe the whole state, and `identity` then spares the work."""
        return values if h is self.identity else h.dot(values)

    def projected(self, h: Array, covariance: Array) -> Array:
        """H P H'."""
        return covariance if h is self.identity else h.dot(covariance).dot(h.T)

    def turn_variance(self, covariance: Array) -> float:
        return sum(covariance.item(column, column) for column in self.orientation.columns)

    def length_of(self, offset: Array) -> float:
        """Of the position in a state offset."""
        return math.hypot(*[offset.item(column) for column in self.position.columns])

    def add_curvature(
        self, covariance: Array, arm: Array, before: float, gained: float, length: float | None
    ) -> None:
        """Add the error that linearisation misses at the tip of `arm`, a state offset.

        The orientation's variance is `before` at its foot, which turns the chord as a whole, and
        grows by `gained` on the way, which bends a path of this `length`. The leading term lies
        along the arm. Putting it on every axis covers the next one too.
        """
        chord, rigid = self.length_of(arm), math.sqrt(so3.shortening_variance(before))
        bending = math.sqrt(so3.shortening_variance(before + gained / 2)) - rigid
        variance = (chord * rigid + max(chord, length or 0.0) * bending) ** 2
        for column in self.position.columns:
            covariance[column, column] += variance

    def add_lever(self, jacobian: Array, offset: Array) -> None:
        """Add how a heading error moves the tip of the position in a state offset."""
        x, y = self.position.columns[:2]
        jacobian[x, self.yaw] -= offset[y]
        jacobian[y, self.yaw] += offset[x]

    def missing(self, matrices: list[Array]) -> tuple[str, ...]:
        """The components that the stacked matrices leave undetermined."""
        return self._missing(b''.join([h.tobytes() for h in matrices]))

    def _find_missing(self, stacked: bytes) -> tuple[str, ...]:
        h = np.frombuffer(stacked).reshape(-1, self.size)
        if not h.any():
            return self.names
        for axis in (0, 1):  # Rank must not depend on units.
            largest = np.abs(h).max(axis=axis, keepdims=True)
            h = h / np.where(largest > 0, largest, 1.0)
        _, singular, directions = np.linalg.svd(h, full_matrices=False)
        seen = (directions[singular > 1e-9 * singular[0]] ** 2).sum(axis=0)
        return tuple(name for name, part in zip(self.names, seen, strict=True) if part < 1 - 1e-9)
