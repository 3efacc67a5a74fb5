"""Strapdown integration of a batch of IMU readings, in the axes that the body has at its start.

Errors are in the order position, attitude, velocity, gyro bias, accelerometer bias, gravity.
A batch has about ten intervals, so a NumPy call costs more than its arithmetic: the motion is
integrated in plain floats, the matrices come from tables, and `dot` stands for the slower `@`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....geometry import Array, so3
from ._buffer import Interval, table_of

P, A, V, GYRO, ACCEL, GRAVITY = (slice(start, start + 3) for start in range(0, 18, 3))
_BIASES = slice(GYRO.start, ACCEL.stop)
_Quaternion = tuple[float, float, float, float]


def _tabulated(size: int) -> Callable[[Callable[[Array], Array]], Callable[[Array], Array]]:
    """Turn an affine function from `size` numbers to a matrix into one product with a table.

    The result also takes many rows of numbers at once.
    """

    def tabulate(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        constant = function(np.zeros(size))
        table = np.array([(function(unit) - constant).ravel() for unit in np.eye(size)])
        return lambda rows: rows.dot(table).reshape(rows.shape[:-1] + constant.shape) + constant

    return tabulate


@_tabulated(9)
def _turned_axes(rotation: Array) -> Array:
    """Applies a flattened rotation to the errors. Those of the biases stay in the body's axes."""
    axes = np.eye(18)
    axes[P, P] = axes[A, A] = axes[V, V] = axes[GRAVITY, GRAVITY] = rotation.reshape(3, 3)
    return axes


class Increment(NamedTuple):
    """The motion of a body that starts at rest and feels no gravity, and its 18 errors."""

    seconds: float
    position: Array
    attitude: Array
    velocity: Array
    transition: Array
    noise: Array

    @property
    def fall(self) -> tuple[float, float]:
        """What gravity is multiplied by, to give its part of the position and of the velocity."""
        item = self.transition.item
        return item(P.start, GRAVITY.start), item(V.start, GRAVITY.start)

    def errors_in(self, attitude: Array) -> tuple[Array, Array]:
        """The transition and the noise in axes in which the body starts with this attitude."""
        axes = _turned_axes(attitude.ravel())
        return axes.dot(self.transition).dot(axes.T), axes.dot(self.noise).dot(axes.T)


@_tabulated(9)
def _transition(motion: Array) -> Array:
    """Without the biases' part. `motion` has the position, velocity, seconds and `fall`."""
    transition = np.eye(18)
    transition[P, A], transition[V, A] = -so3.skew(motion[:3]), -so3.skew(motion[3:6])
    transition[P, V], transition[P, GRAVITY], transition[V, GRAVITY] = (
        each * so3.IDENTITY for each in motion[6:]
    )
    return transition


@_tabulated(7)
def _responses(motion: Array) -> Array:
    """In each row, the errors after an impulse of turn, velocity or bias, and then this motion."""
    return _transition(np.pad(motion, (0, 2))).T[A.start : _BIASES.stop]


def _product(first: _Quaternion, second: _Quaternion) -> _Quaternion:
    (x, y, z, w), (a, b, c, d) = first, second
    return (
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    )


def preintegrate(intervals: list[Interval], biases: Array, walks: tuple[float, float]) -> Increment:
    """`walks` are the densities of the gyro's and the accelerometer's bias, as deviations."""
    gx, gy, gz, ax, ay, az = biases.tolist()
    px = py = pz = vx = vy = vz = time = drop = speed = spread = 0.0
    attitude, rows = (0.0, 0.0, 0.0, 1.0), []
    for dt, fx, fy, fz, wx, wy, wz, force_density, rate_density, gravity, measured in intervals:
        if measured:
            fx, fy, fz, wx, wy, wz = fx - ax, fy - ay, fz - az, wx - gx, wy - gy, wz - gz
        half, rate = dt / 2, math.hypot(wx, wy, wz)
        scale = math.sin(rate * half / 2) / rate if rate else 0.0
        half_turn = wx * scale, wy * scale, wz * scale, math.cos(rate * half / 2)
        x, y, z, w = middle = _product(attitude, half_turn)
        attitude = _product(middle, half_turn)
        # The attitude in the middle of the interval, times its length.
        twice = 2 * dt
        a, b, c = dt - twice * (y * y + z * z), twice * (x * y - z * w), twice * (x * z + y * w)
        d, e, f = twice * (x * y + z * w), dt - twice * (x * x + z * z), twice * (y * z - x * w)
        g, h, i = twice * (x * z - y * w), twice * (y * z + x * w), dt - twice * (x * x + y * y)
        dx, dy, dz = a * fx + b * fy + c * fz, d * fx + e * fy + f * fz, g * fx + h * fy + i * fz
        ux, uy, uz, root = vx + dx / 2, vy + dy / 2, vz + dz / 2, math.sqrt(dt)
        rows.append((
            # The motion from the middle back to the start.
            ux * time - px, uy * time - py, uz * time - pz, -ux, -uy, -uz, -time - half,
            # What turns a bias into an impulse, transposed.
            *((a, d, g, b, e, h, c, f, i) if measured else (0.0,) * 9),
            # The standard deviations of the four impulses of noise.
            math.sqrt(rate_density * dt), math.sqrt(force_density * dt),
            walks[0] * root, walks[1] * root,
        ))  # fmt: skip
        px, py, pz = px + ux * dt, py + uy * dt, pz + uz * dt
        vx, vy, vz, time = vx + dx, vy + dy, vz + dz, time + dt
        drop, speed = drop + (speed + gravity * half) * dt, speed + gravity * dt
        spread += force_density * dt * dt * dt / 12

    motion = np.array([px, py, pz, vx, vy, vz, time, drop, speed])
    transition, noise = _errors(table_of(rows, 20), motion)
    # The noise is spread over each interval, and not all in its middle.
    for axis in range(P.stop):
        noise[axis, axis] += spread
    turned = so3.from_quaternion(*attitude)
    return Increment(time, motion[:3], turned, motion[3:6], transition, noise)


def _errors(rows: Array, motion: Array) -> tuple[Array, Array]:
    """The transition and the noise. Impulses are taken back to the start, then on to the end."""
    responses, transition = _responses(rows[:, :7]), _transition(motion)
    # A bias is an impulse of turn or of velocity in every interval from its onset.
    pushes = rows[:, 7:16].reshape(-1, 1, 3, 3) @ responses[:, :6].reshape(-1, 2, 3, 18)
    pushes = pushes.reshape(-1, 6, 18)
    pushed = np.add.accumulate(pushes)
    responses[:, 6:] += pushed - 0.5 * pushes
    transition[:, _BIASES] -= transition.dot(pushed[-1].T)
    root = (responses.reshape(-1, 4, 3 * 18) * rows[:, 16:, None]).reshape(-1, 18).dot(transition.T)
    return transition, root.T.dot(root)
