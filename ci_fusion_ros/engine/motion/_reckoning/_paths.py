"""Dead-reckoned paths in the plane and in space.

A path carries the sums of its noise so far, expressed as a motion of the whole path about its
origin. The noise between any two moments is then a difference, however far apart they are.

There are three sums: of the measured white noise, of the process noise, and of G S G' over time,
where S bounds a twist error that persists and G carries it to the origin. By Cauchy-Schwarz,
T seconds of such an error have at most T times that covariance.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....geometry import Array, adjoint, pose_rotation, so3
from ..._records import record

#: Weights, and packed covariances in the robot's axes.
Noises = list[tuple[float, Any]]
_Packed = tuple[float, ...]


class PlanarPath(NamedTuple):
    """Plain floats, since this runs for every odometry and IMU message."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0
    #: Each has xx, xy, xa, yy, ya and aa.
    sums: tuple[_Packed, ...] = ((0.0,) * 6,) * 3

    @staticmethod
    def pack(covariance: Array) -> Any:
        (xx, xy, xa), (_, yy, ya), (_, _, aa) = covariance.tolist()
        return xx, xy, xa, yy, ya, aa

    @staticmethod
    def pack_diagonal(variances: Sequence[float]) -> Any:
        return variances[0], 0.0, 0.0, variances[1], 0.0, variances[2]

    @staticmethod
    def scaled(packed: Any, factors: Sequence[float]) -> Any:
        (xx, xy, xa, yy, ya, aa), (x, y, a) = packed, factors
        return xx * x * x, xy * x * y, xa * x * a, yy * y * y, ya * y * a, aa * a * a

    def extended(
        self, move: Sequence[float], middle: Sequence[float], noises: Sequence[Noises]
    ) -> 'PlanarPath':
        """Follow an arc. `move` is a twist times its time, and the noise arises after `middle`.

        That place is the same for every part of a stretch, or their differences could be negative.
        """
        x, y, angle, (first, second, third) = self
        forward, left, turn = middle
        cos, sin = math.cos(angle + turn), math.sin(angle + turn)
        back_x, back_y = sin * left - cos * forward - x, -sin * forward - cos * left - y
        sums = (
            _accumulated(first, noises[0], cos, sin, back_x, back_y),
            _accumulated(second, noises[1], cos, sin, back_x, back_y),
            _accumulated(third, noises[2], cos, sin, back_x, back_y),
        )
        forward, left, turn = move
        half = turn * 0.5
        chord = math.sin(half) / half if half else 1.0
        cos, sin = chord * math.cos(angle + half), chord * math.sin(angle + half)
        x, y = x + (cos * forward - sin * left), y + (sin * forward + cos * left)
        return record(PlanarPath, (x, y, angle + turn, sums))

    def relative_to(self, origin: 'PlanarPath') -> 'PlanarPath':
        sums = [
            _shifted(_minus(own, other), origin.x, origin.y)
            for own, other in zip(self.sums, origin.sums, strict=True)
        ]
        return PlanarPath(self.x - origin.x, self.y - origin.y, self.angle, tuple(sums))

    def magnitude(self) -> float:
        return abs(self.x) + abs(self.y) + sum(each[0] + each[3] + each[5] for each in self.sums)

    def since(self, start: 'PlanarPath') -> tuple[Any, Any, Array]:
        """The travel and the turn in the axes of `start`, and the three noises in its own."""
        cos, sin = math.cos(start.angle), math.sin(start.angle)
        dx, dy = self.x - start.x, self.y - start.y
        travel, entries = (cos * dx + sin * dy, cos * dy - sin * dx), list[float]()
        cos, sin = math.cos(self.angle), -math.sin(self.angle)
        for gained in map(_minus, self.sums, start.sums):
            gained = _shifted(gained, self.x, self.y)
            xx, xy, xa, yy, ya, aa = _rotated(gained, cos, sin)
            entries += xx, xy, xa, xy, yy, ya, xa, ya, aa
        return travel, self.angle - start.angle, np.array(entries).reshape(3, 3, 3)


def _minus(first: _Packed, second: _Packed) -> _Packed:
    (a, b, c, d, e, f), (g, h, i, j, k, m) = first, second
    return a - g, b - h, c - i, d - j, e - k, f - m


def _accumulated(
    total: _Packed, noises: Noises, cos: float, sin: float, x: float, y: float
) -> _Packed:
    """`total` plus the noises, `_rotated` and `_shifted`; written out, as it runs most often."""
    if not noises:
        return total
    weight, (a, b, c, d, e, f) = noises[0]
    xx, xy, xa = weight * a, weight * b, weight * c
    yy, ya, aa = weight * d, weight * e, weight * f
    for weight, (a, b, c, d, e, f) in noises[1:]:
        xx += weight * a
        xy += weight * b
        xa += weight * c
        yy += weight * d
        ya += weight * e
        aa += weight * f
    xa, ya = cos * xa - sin * ya, sin * xa + cos * ya
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    mixed, xaa, yaa = 2.0 * cs * xy, x * aa, y * aa
    a, b, c, d, e, f = total
    return (
        a + (cc * xx - mixed + ss * yy - y * (2.0 * xa - yaa)),
        b + (cs * (xx - yy) + (cc - ss) * xy + x * (xa - yaa) - y * ya),
        c + (xa - yaa),
        d + (ss * xx + mixed + cc * yy + x * (2.0 * ya + xaa)),
        e + (ya + xaa),
        f + aa,
    )


def _rotated(noise: _Packed, cos: float, sin: float) -> _Packed:
    xx, xy, xa, yy, ya, aa = noise
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    return (
        cc * xx - 2 * cs * xy + ss * yy,
        cs * (xx - yy) + (cc - ss) * xy,
        cos * xa - sin * ya,
        ss * xx + 2 * cs * xy + cc * yy,
        sin * xa + cos * ya,
        aa,
    )


def _shifted(noise: _Packed, x: float, y: float) -> _Packed:
    """The covariance of a rigid motion about the origin, as a pose error at (x, y)."""
    xx, xy, xa, yy, ya, aa = noise
    return (
        xx - 2 * y * xa + y * y * aa,
        xy + x * xa - y * ya - x * y * aa,
        xa - y * aa,
        yy + 2 * x * ya + x * x * aa,
        ya + x * aa,
        aa,
    )


class SpatialPath(NamedTuple):
    position: Array = np.zeros(3)
    rotation: Array = so3.IDENTITY
    sums: Array = np.zeros((3, 6, 6))

    @staticmethod
    def pack(covariance: Array) -> Any:
        return covariance

    @staticmethod
    def pack_diagonal(variances: Sequence[float]) -> Any:
        return np.diag(variances)

    @staticmethod
    def scaled(packed: Any, factors: Sequence[float]) -> Any:
        return (packed * factors).T * factors

    def extended(
        self, move: Sequence[float], middle: Sequence[float], noises: Sequence[Noises]
    ) -> 'SpatialPath':
        """Follow a screw."""
        half = so3.exp(np.array(middle[3:]))
        midway = self.rotation.dot(half)
        to_origin = adjoint(-self.position - midway.dot(middle[:3])).dot(pose_rotation(midway))
        gained = np.zeros((3, 6, 6))
        for total, parts in zip(gained, noises, strict=True):
            for weight, covariance in parts:
                total += weight * covariance
        turn = np.array(move[3:])
        travel = self.rotation.dot(so3.left_jacobian(turn).dot(move[:3]))
        sums = self.sums + to_origin @ gained @ to_origin.T
        return SpatialPath(self.position + travel, self.rotation.dot(so3.exp(turn)), sums)

    def relative_to(self, origin: 'SpatialPath') -> 'SpatialPath':
        shift = adjoint(origin.position)
        sums = shift @ (self.sums - origin.sums) @ shift.T
        return SpatialPath(self.position - origin.position, self.rotation, sums)

    def magnitude(self) -> float:
        return float(np.abs(self.position).sum() + self.sums.sum(axis=0).trace())

    def since(self, start: 'SpatialPath') -> tuple[Any, Any, Array]:
        back, here = start.rotation.T, pose_rotation(self.rotation.T).dot(adjoint(self.position))
        noises = here @ (self.sums - start.sums) @ here.T
        return back.dot(self.position - start.position), back.dot(self.rotation), noises


class Node(NamedTuple):
    """A path at one moment, with the running totals along it."""

    stamp: int
    path: Any
    #: Seconds of measured motion, and those of them in which the turn rate was measured.
    driven: float = 0.0
    turning: float = 0.0
    #: Metres along the path.
    length: float = 0.0
    #: Seconds of standstill, and the turn that the gyro has reported during them.
    parked: float = 0.0
    parked_turn: tuple[float, ...] = (0.0, 0.0, 0.0)
    #: The turn about the vertical that the wheels have reported, where a gyro replaces it.
    wheel_turn: float = 0.0

    def relative_to(self, origin: 'Node') -> 'Node':
        return self._replace(path=self.path.relative_to(origin.path))


def path_type(axes: int) -> type[PlanarPath | SpatialPath]:
    return PlanarPath if axes == 3 else SpatialPath
