"""Strapdown integration of a batch of IMU readings, in the axes that the body has at its start.

The result does not depend on the state, so batches can be joined, and each is integrated once.
Errors are in the order position, attitude, velocity, gyro bias, accelerometer bias, gravity.
A batch has only a few rows, so its cost is the number of NumPy calls; `dot` costs less than `@`.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ....geometry import Array, so3
from ._buffer import Intervals

P, A, V, GYRO, ACCEL, GRAVITY = (slice(start, start + 3) for start in range(0, 18, 3))
BIASES = slice(GYRO.start, ACCEL.stop)


def tabulated(size: int) -> Callable[[Callable[[Array], Array]], Callable[[Array], Array]]:
    """Turn an affine function from `size` numbers to a matrix into one product with a table.

    The result also takes many rows of numbers at once.
    """

    def tabulate(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        constant = function(np.zeros(size))
        table = np.array([(function(unit) - constant).ravel() for unit in np.eye(size)])
        return lambda rows: rows.dot(table).reshape(rows.shape[:-1] + constant.shape) + constant

    return tabulate


_GENERATORS = np.array([so3.skew(axis) for axis in so3.IDENTITY]).reshape(3, 9)


def skews(vectors: Array) -> Array:
    return vectors.dot(_GENERATORS).reshape(-1, 3, 3)


def running_sum(steps: Array) -> Array:
    """The sums of the first 0, 1, ... and all rows."""
    sums = np.zeros((len(steps) + 1, *steps.shape[1:]))
    np.add.accumulate(steps, out=sums[1:])
    return sums


def midpoints(values: Array) -> Array:
    return (values[1:] + values[:-1]) * 0.5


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
    seconds = intervals.seconds[:, None]
    readings = np.concatenate([intervals.rate, intervals.force], axis=1)
    gains = (readings - intervals.measured[:, None] * biases[:6]) * seconds
    turns = gains[:, :3]
    angles = np.hypot.reduce(turns, axis=1, initial=1e-100)[:, None, None]
    cross, half = skews(turns) / angles, angles * 0.5
    halves = so3.IDENTITY + np.sin(half) * cross + (1.0 - np.cos(half)) * (cross @ cross)
    ends = np.array(list(accumulate(halves @ halves, np.ndarray.dot, initial=so3.IDENTITY)))
    attitudes = ends[:-1] @ halves
    velocities = running_sum((attitudes @ gains[:, 3:, None])[:, :, 0])
    positions = running_sum(midpoints(velocities) * seconds)
    return Path(running_sum(intervals.seconds), positions, velocities, attitudes, ends[-1])


@tabulated(9)
def turned_axes(rotation: Array) -> Array:
    """Applies a flattened rotation to the errors. Those of the biases stay in the body's axes."""
    axes = np.eye(18)
    axes[P, P] = axes[A, A] = axes[V, V] = axes[GRAVITY, GRAVITY] = rotation.reshape(3, 3)
    return axes


class Increment(NamedTuple):
    """The end of a `Path`, with the transition and the noise of the 18 errors."""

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
        axes = turned_axes(attitude.ravel())
        return axes.dot(self.transition).dot(axes.T), axes.dot(self.noise).dot(axes.T)

    def then(self, later: 'Increment') -> 'Increment':
        transition, noise = later.errors_in(self.attitude)
        return Increment(
            self.seconds + later.seconds,
            self.position + self.velocity * later.seconds + self.attitude.dot(later.position),
            self.attitude.dot(later.attitude),
            self.velocity + self.attitude.dot(later.velocity),
            transition.dot(self.transition),
            transition.dot(self.noise).dot(transition.T) + noise,
        )


@tabulated(9)
def _transition(motion: Array) -> Array:
    """Without the biases' part. `motion` has the position, velocity, seconds and `fall`."""
    transition = np.eye(18)
    transition[P, A], transition[V, A] = -so3.skew(motion[:3]), -so3.skew(motion[3:6])
    transition[P, V], transition[P, GRAVITY], transition[V, GRAVITY] = (
        each * so3.IDENTITY for each in motion[6:]
    )
    return transition


@tabulated(7)
def _responses(rest: Array) -> Array:
    """In each row, the last errors after an impulse of turn, of velocity or of a bias.

    `rest` has the position, the velocity and the seconds that are gained after the impulse.
    """
    return _transition(np.pad(rest, (0, 2))).T[A.start : BIASES.stop]


def preintegrate(intervals: Intervals, biases: Array, walk: Array) -> Increment:
    """`walk` has the densities of the six biases' random walks, as variances."""
    path, seconds = follow(intervals, biases), intervals.seconds
    states = np.concatenate([path.positions, path.velocities, path.times[:, None]], axis=1)
    last, middles = states[-1], midpoints(states)
    rest = last - middles
    rest[:, :3] -= middles[:, 3:6] * rest[:, 6:]

    # The noise acts as impulses in the middle of each interval.
    responses = _responses(rest)
    # A bias is an impulse of turn or of velocity in every interval from its onset.
    weighted = path.attitudes.T * (seconds * intervals.measured)
    pushes = weighted.transpose(2, 0, 1)[:, None] @ responses[:, :6].reshape(-1, 2, 3, 18)
    onset = running_sum(pushes.reshape(-1, 6, 18))
    responses[:, 6:] += midpoints(onset) - onset[-1]

    felt = intervals.gravity * seconds
    transition = _transition(np.array([*last.tolist(), felt.dot(rest[:, 6]), sum(felt.tolist())]))
    transition[:, BIASES] -= onset[-1].T

    densities = np.empty((12, len(seconds)))
    densities[:3], densities[3:6] = intervals.rate_density, intervals.force_density
    densities[6:] = walk[:, None]
    root = responses.reshape(-1, 18) * np.sqrt(densities * seconds).T.reshape(-1, 1)
    noise = root.T.dot(root)
    # The noise is spread over each interval, and not all in its middle.
    noise[P, P] += float(intervals.force_density.dot(seconds**3)) / 12 * so3.IDENTITY
    return Increment(last.item(6), last[:3], path.last_attitude, last[3:6], transition, noise)
