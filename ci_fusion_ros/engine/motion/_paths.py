"""Dead-reckoned paths in the plane and in space.

A path carries the sums of its noise so far, expressed as a motion of the whole path about its
origin. The noise between any two moments is then a difference, however far apart they are.

There are two sums. `white` is the covariance of the independent errors. `persistent` is the
integral of G S G' over time, where S bounds a twist error of any correlation in time and G carries
it to the origin. By Cauchy-Schwarz, T seconds of that error have at most T times this covariance.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...geometry import Array, adjoint, pose_rotation, so3

#: Weights, and packed covariances in the robot's axes.
Noises = list[tuple[float, Any]]
_Packed = tuple[float, ...]
#: Makes a NamedTuple of all its fields, in half the time of its constructor.
_new: Any = tuple.__new__


class PlanarPath(NamedTuple):
    """Plain floats, since this runs for every odometry and IMU message."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0
    #: xx, xy, xa, yy, ya, aa
    white: _Packed = (0.0,) * 6
    persistent: _Packed = (0.0,) * 6

    @staticmethod
    def pack(covariance: Array) -> Any:
        (xx, xy, xa), (_, yy, ya), (_, _, aa) = covariance.tolist()
        return xx, xy, xa, yy, ya, aa

    @staticmethod
    def pack_diagonal(variances: Sequence[float]) -> Any:
        return variances[0], 0.0, 0.0, variances[1], 0.0, variances[2]

    def extended(self, move: Sequence[float], white: Noises, persistent: Noises) -> 'PlanarPath':
        """Follow an arc."""
        x, y, angle, white_sum, persistent_sum = self
        forward, left, turn = move
        half = turn * 0.5
        chord = math.sin(half) / half if half else 1.0
        cos, sin = math.cos(angle + half), math.sin(angle + half)
        dx, dy = chord * (cos * forward - sin * left), chord * (sin * forward + cos * left)
        back_x, back_y = -x - dx * 0.5, -y - dy * 0.5
        white_sum = _accumulated(white_sum, white, cos, sin, back_x, back_y)
        persistent_sum = _accumulated(persistent_sum, persistent, cos, sin, back_x, back_y)
        return _new(PlanarPath, (x + dx, y + dy, angle + turn, white_sum, persistent_sum))

    @staticmethod
    def moved(move: Sequence[float], factor: float, twist: Sequence[float]) -> Sequence[float]:
        (a, b, c), (d, e, f) = move, twist
        return a + factor * d, b + factor * e, c + factor * f

    def with_noise_before(self, onward: 'PlanarPath', goal: 'PlanarPath') -> 'PlanarPath':
        """With as much less noise than `goal` as is gained on the way `onward`."""
        return PlanarPath(
            self.x,
            self.y,
            self.angle,
            _minus(goal.white, _minus(onward.white, self.white)),
            _minus(goal.persistent, _minus(onward.persistent, self.persistent)),
        )

    def relative_to(self, origin: 'PlanarPath') -> 'PlanarPath':
        return PlanarPath(
            self.x - origin.x,
            self.y - origin.y,
            self.angle,
            _shifted(_minus(self.white, origin.white), origin.x, origin.y),
            _shifted(_minus(self.persistent, origin.persistent), origin.x, origin.y),
        )

    def magnitude(self) -> float:
        variances = (each[index] for each in (self.white, self.persistent) for index in (0, 3, 5))
        return abs(self.x) + abs(self.y) + sum(variances)

    def propagate(self, end: 'PlanarPath', yaw: float) -> tuple[float, float, float, Array, Array]:
        """Travel, turn and both noises from here to `end`, for a robot with heading `yaw` here."""
        cos, sin = math.cos(yaw - self.angle), math.sin(yaw - self.angle)
        dx, dy = end.x - self.x, end.y - self.y

        def gained(after: _Packed, before: _Packed) -> Array:
            at_end = _shifted(_minus(after, before), end.x, end.y)
            xx, xy, xa, yy, ya, aa = _rotated(at_end, cos, sin)
            return np.array((xx, xy, xa, xy, yy, ya, xa, ya, aa)).reshape(3, 3)

        return (
            cos * dx - sin * dy,
            sin * dx + cos * dy,
            end.angle - self.angle,
            gained(end.white, self.white),
            gained(end.persistent, self.persistent),
        )


def _minus(first: _Packed, second: _Packed) -> _Packed:
    (a, b, c, d, e, f), (g, h, i, j, k, m) = first, second
    return a - g, b - h, c - i, d - j, e - k, f - m


def _accumulated(
    total: _Packed, noises: Noises, cos: float, sin: float, x: float, y: float
) -> _Packed:
    """`total` plus the noises, `_rotated` and `_shifted`; written out, as it runs most often."""
    if not noises:
        return total
    xx = xy = xa = yy = ya = aa = 0.0
    for weight, (a, b, c, d, e, f) in noises:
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
    #: The white and the persistent sum, stacked.
    noise: Array = np.zeros((2, 6, 6))

    @staticmethod
    def pack(covariance: Array) -> Any:
        return covariance

    @staticmethod
    def pack_diagonal(variances: Sequence[float]) -> Any:
        return np.diag(variances)

    def extended(self, move: Sequence[float], white: Noises, persistent: Noises) -> 'SpatialPath':
        """Follow a screw."""
        along, turn = np.array(move[:3]), np.array(move[3:])
        travel = self.rotation @ so3.left_jacobian(turn) @ along
        half = so3.exp(turn / 2)
        midway = self.rotation @ half
        to_origin = adjoint(-self.position - travel / 2) @ pose_rotation(midway)
        noise = np.zeros((2, 6, 6))
        for total, noises in zip(noise, (white, persistent), strict=True):
            for weight, covariance in noises:
                total += weight * covariance
        noise = self.noise + to_origin @ noise @ to_origin.T
        return SpatialPath(self.position + travel, midway @ half, noise)

    @staticmethod
    def moved(move: Sequence[float], factor: float, twist: Sequence[float]) -> Sequence[float]:
        return [a + factor * b for a, b in zip(move, twist, strict=True)]

    def with_noise_before(self, onward: 'SpatialPath', goal: 'SpatialPath') -> 'SpatialPath':
        return self._replace(noise=goal.noise - (onward.noise - self.noise))

    def relative_to(self, origin: 'SpatialPath') -> 'SpatialPath':
        shift = adjoint(origin.position)
        noise = shift @ (self.noise - origin.noise) @ shift.T
        return SpatialPath(self.position - origin.position, self.rotation, noise)

    def magnitude(self) -> float:
        return float(np.abs(self.position).sum() + self.noise.sum(axis=0).trace())

    def propagate(self, end: 'SpatialPath', rotation: Array) -> tuple[Array, Array, Array, Array]:
        """Travel, new orientation and both noises from here to `end`, for this orientation here."""
        to_world = rotation @ self.rotation.T
        at_end = pose_rotation(to_world) @ adjoint(end.position)
        white, persistent = at_end @ (end.noise - self.noise) @ at_end.T
        travel = to_world @ (end.position - self.position)
        return travel, to_world @ end.rotation, white, persistent


def path_type(axes: int) -> type[PlanarPath | SpatialPath]:
    return PlanarPath if axes == 3 else SpatialPath
