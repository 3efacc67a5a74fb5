"""Dead-reckoned paths in the plane and in space.

A path carries the sum of all its noise so far, expressed as a motion of the whole path about its
origin. The noise between any two moments is then a difference, however far apart they are.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...geometry import Array, adjoint, pose_rotation, so3


class PlanarPath(NamedTuple):
    """Plain floats, since this runs for every odometry and IMU message."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0
    #: xx, xy, xa, yy, ya, aa
    noise: tuple[float, ...] = (0.0,) * 6

    @staticmethod
    def pack(covariance: Array) -> Any:
        (xx, xy, xa), (_, yy, ya), (_, _, aa) = covariance.tolist()
        return xx, xy, xa, yy, ya, aa

    def extended(self, move: Sequence[float], noises: list[tuple[float, Any]]) -> 'PlanarPath':
        """Follow an arc. `noises` are weights and packed covariances of it, in the robot's axes."""
        forward, left, turn = move
        half = turn / 2
        chord = math.sin(half) / half if half else 1.0
        cos, sin = math.cos(self.angle + half), math.sin(self.angle + half)
        dx, dy = chord * (cos * forward - sin * left), chord * (sin * forward + cos * left)
        xx = xy = xa = yy = ya = aa = 0.0
        for weight, (a, b, c, d, e, f) in noises:
            xx, xy, xa = xx + weight * a, xy + weight * b, xa + weight * c
            yy, ya, aa = yy + weight * d, ya + weight * e, aa + weight * f
        turned = _turned((xx, xy, xa, yy, ya, aa), cos, sin)
        added = _seen_at(turned, -self.x - dx / 2, -self.y - dy / 2)
        total = tuple(map(float.__add__, self.noise, added))
        return PlanarPath(self.x + dx, self.y + dy, self.angle + turn, total)

    def with_noise_before(self, onward: 'PlanarPath', goal: 'PlanarPath') -> 'PlanarPath':
        """With as much less noise than `goal` as is gained on the way `onward`."""
        gained = map(float.__sub__, onward.noise, self.noise)
        return PlanarPath(self.x, self.y, self.angle, tuple(map(float.__sub__, goal.noise, gained)))

    def relative_to(self, origin: 'PlanarPath') -> 'PlanarPath':
        noise = _seen_at(tuple(map(float.__sub__, self.noise, origin.noise)), origin.x, origin.y)
        return PlanarPath(self.x - origin.x, self.y - origin.y, self.angle, noise)

    def magnitude(self) -> float:
        return abs(self.x) + abs(self.y) + self.noise[0] + self.noise[3] + self.noise[5]

    def carry(self, end: 'PlanarPath', yaw: float) -> tuple[float, float, float, Array]:
        """Travel, turn and noise from here to `end`, for a robot whose heading here is `yaw`."""
        cos, sin = math.cos(yaw - self.angle), math.sin(yaw - self.angle)
        dx, dy = end.x - self.x, end.y - self.y
        gained = _seen_at(tuple(map(float.__sub__, end.noise, self.noise)), end.x, end.y)
        xx, xy, xa, yy, ya, aa = _turned(gained, cos, sin)
        noise = np.array([[xx, xy, xa], [xy, yy, ya], [xa, ya, aa]])
        return cos * dx - sin * dy, sin * dx + cos * dy, end.angle - self.angle, noise


def _turned(noise: tuple[float, ...], cos: float, sin: float) -> tuple[float, ...]:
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


def _seen_at(noise: tuple[float, ...], x: float, y: float) -> tuple[float, ...]:
    """The covariance of a rigid motion about the origin, as felt at (x, y)."""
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
    noise: Array = np.zeros((6, 6))

    @staticmethod
    def pack(covariance: Array) -> Any:
        return covariance

    def extended(self, move: Sequence[float], noises: list[tuple[float, Any]]) -> 'SpatialPath':
        """Follow a screw. `noises` are weights and covariances of it, in the robot's axes."""
        along, turn = np.array(move[:3]), np.array(move[3:])
        travel = self.rotation @ so3.left_jacobian(turn) @ along
        half = so3.exp(turn / 2)
        midway = self.rotation @ half
        to_origin = adjoint(-self.position - travel / 2) @ pose_rotation(midway)
        noise = sum(weight * covariance for weight, covariance in noises)
        total = self.noise + to_origin @ noise @ to_origin.T
        return SpatialPath(self.position + travel, midway @ half, total)

    def with_noise_before(self, onward: 'SpatialPath', goal: 'SpatialPath') -> 'SpatialPath':
        return self._replace(noise=goal.noise - (onward.noise - self.noise))

    def relative_to(self, origin: 'SpatialPath') -> 'SpatialPath':
        shift = adjoint(origin.position)
        noise = shift @ (self.noise - origin.noise) @ shift.T
        return SpatialPath(self.position - origin.position, self.rotation, noise)

    def magnitude(self) -> float:
        return float(np.abs(self.position).sum() + self.noise.trace())

    def carry(self, end: 'SpatialPath', rotation: Array) -> tuple[Array, Array, Array]:
        """Travel, new orientation and noise from here to `end`, for a robot oriented so here."""
        to_world = rotation @ self.rotation.T
        felt = pose_rotation(to_world) @ adjoint(end.position)
        noise = felt @ (end.noise - self.noise) @ felt.T
        return to_world @ (end.position - self.position), to_world @ end.rotation, noise
