"""A wide prior for the inertial filter, at the stamp of an earlier position.

The filter runs from it over the observations since, so its mean need only be near enough to
linearise at.
"""

from typing import NamedTuple

import numpy as np

from ....config import POSITION, STANDARD
from ....geometry import SECOND, Array, so3
from ..._observation import Observation
from ..._space import Point, StateSpace
from ...measurement import impose
from ...motion import GRAVITY, ImuBuffer, Navigation, follow
from ._heading import level

#: The shortest time (ns) over which a velocity and the direction of gravity are taken, so that
#: noise and vibration average out.
SHORTEST = SECOND // 2
#: Standard deviations: of an angle (rad), as wide as the linearisation allows; of a placeholder
#: angle; and of the velocity (m/s) about a difference of positions.
WIDEST_ANGLE, _PLACEHOLDER, _SPEED = 0.3, 0.01, 10.0
#: The prior of an observed component has this many times the observation's variance, so that it
#: is not counted twice. One that is only observed through an `h` has the second variance.
_WIDENING, _UNKNOWN = 100.0, 1e6
#: m/s^2: the mean acceleration of the first moments, which is mistaken for part of gravity.
_ACCELERATION = 2.0
#: rad/s: a gyro that varies by less than this is probably at rest, and reads its bias.
_STEADY = 0.03
#: An orientation is not taken from further before the start than this (ns), in which an unknown
#: gyro bias turns it by 0.1 rad.
_STALE = 2 * SECOND


class Prior(NamedTuple):
    stamp: int
    navigation: Navigation
    #: Of the 18 errors of `navigation`.
    covariance: Array
    #: The orientation's axes that are placeholders.
    unaligned: tuple[int, ...]
    #: Means and variances of the whole state, for the components that the IMU does not move.
    others: tuple[Array, Array]


class PriorBuilder:
    def __init__(
        self, space: StateSpace, buffer: ImuBuffer, gravity: float, variances: Array
    ) -> None:
        """`variances` are those of the calibration, which has gravity if the world may tilt."""
        self._space, self._buffer = space, buffer
        self._down, self._variances = np.array([0.0, 0.0, -gravity]), variances
        self.is_level = len(variances) == 6
        self._needed = {name for name in space.names if name in POSITION or name not in STANDARD}

    def rows(self, observation: Observation, columns: list[int]) -> list[int]:
        """The rows that copy these components; none unless all are there."""
        layout = observation.model.layout
        rows = dict(zip(layout.picked, layout.picking_rows, strict=True))
        return [rows[each] for each in columns] if rows.keys() >= set(columns) else []

    def fixes(self, observations: list[Observation]) -> list[Observation]:
        """Those that give x and y."""
        columns = self._space.position.columns[:2]
        return [each for each in observations if self.rows(each, columns)]

    def angles(self, observation: Observation) -> set[int]:
        """The axes about which it gives an orientation that is good enough to start from."""
        rows = observation.model.layout.turn_rows
        limit = (2 * WIDEST_ANGLE) ** 2
        return {axis for axis, row in rows.items() if observation.covariance[row, row] < limit}

    def build(self, observations: list[Observation], start: int) -> Prior | None:
        """With the orientation that the observations and the accelerometer give."""
        end = observations[-1].stamp
        intervals, biases = self._buffer.between(start, end), np.zeros(6)
        felt = intervals.gravity @ intervals.seconds
        force = None
        if felt * SECOND >= SHORTEST / 2:
            force = follow(intervals, biases).velocities[-1] / felt
        attitude, observed = self._attitude(observations, start, force)
        has_imu = self._buffer.unbroken_since(start, end) <= end - SHORTEST // 2
        unaligned = tuple(sorted(({2} if has_imu else {0, 1, 2}) - observed))
        if unaligned == (2,) and intervals.rate.std(axis=0).max() < _STEADY:
            # Nothing else would stop the placeholder heading from spinning.
            rate = intervals.rate.mean(axis=0)
            biases[:3] = rate * (rate**2 < 4 * self._variances[:3])
        prior = self.at(observations, start, attitude, biases, unaligned)
        if prior is None or self.is_level or unaligned:
            return prior
        gravity, deviation = self._down, -self._down[2]
        if force is not None:
            gravity, deviation = self._gravity(-attitude @ force)
        prior.covariance[GRAVITY, GRAVITY] = deviation**2 * so3.IDENTITY
        return prior._replace(navigation=prior.navigation._replace(gravity=gravity))

    def _gravity(self, felt: Array) -> tuple[Array, float]:
        """Most worlds are level, and then an acceleration at the start should not tilt them."""
        off = float(np.linalg.norm(felt - self._down))
        if off < 2 * _ACCELERATION:
            return self._down, _ACCELERATION / 4 + off
        return felt * -self._down[2] / max(np.linalg.norm(felt), 1e-9), 2 * _ACCELERATION

    def _attitude(
        self, observations: list[Observation], start: int, force: Array | None
    ) -> tuple[Array, set[int]]:
        attitude, observed = so3.IDENTITY, set()
        if force is not None:
            attitude = level(force)
        nearest = {
            each.stream: each
            for each in sorted(observations, key=lambda each: -abs(each.stamp - start))
            if each.stamp >= start - _STALE and self.angles(each)
        }
        for each in sorted(nearest.values(), key=lambda each: len(self.angles(each))):
            turn = self.turn(start, each.stamp, np.zeros(6))
            then = self._space.point(np.zeros(self._space.size), attitude @ turn)
            attitude = self._space.rotation_of(impose(self._space, each, then)) @ turn.T
            observed |= self.angles(each)
        return attitude, observed

    def turn(self, start: int, end: int, biases: Array) -> Array:
        """The body's axes at `end`, in those at `start`."""
        if start == end:
            return so3.IDENTITY
        turn = follow(self._buffer.between(*sorted((start, end))), biases).last_attitude
        return turn if start < end else turn.T

    def at(
        self,
        observations: list[Observation],
        start: int,
        attitude: Array,
        biases: Array,
        unaligned: tuple[int, ...] = (),
    ) -> Prior | None:
        """With a given orientation. None if some component has not been observed yet."""
        space = self._space
        nearest = {
            (each.stream, each.h.tobytes()): each
            for each in sorted(observations, key=lambda each: -abs(each.stamp - start))
        }
        if not self._needed.isdisjoint(space.missing([each.h for each in nearest.values()])):
            return None
        values, variances = np.zeros(space.size), np.full(space.size, _UNKNOWN)
        for each in sorted(nearest.values(), key=lambda each: -abs(each.stamp - start)):
            layout = each.model.layout
            values[layout.picked] = each.mean[layout.picking_rows]
            variances[layout.picked] = _WIDENING * each.covariance.diagonal()[layout.picking_rows]
            # A position is of another time, or of an antenna; a second's travel covers the latter.
            moved = [column for column in space.position.columns if column in layout.picked]
            variances[moved] += (_SPEED * (1 + abs(each.stamp - start) / SECOND)) ** 2
        velocity, doubt = self._velocity(observations, start)
        angles = [_PLACEHOLDER if axis in unaligned else WIDEST_ANGLE for axis in range(3)]
        columns = space.position.columns
        diagonal = [
            *variances[columns],
            *np.square(angles),
            *[_SPEED**2 + doubt] * 3,
            *self._variances[:6],
            *[_ACCELERATION**2] * 3,
        ]
        navigation = Navigation(
            values[columns], attitude, attitude.T @ velocity, biases, self._down
        )
        return Prior(start, navigation, np.diag(diagonal), unaligned, (values, variances))

    def _velocity(self, observations: list[Observation], start: int) -> tuple[Array, float]:
        """In the world's axes, with a bound on the variance that the positions' errors give it."""
        first, *later = (each for each in self.fixes(observations) if each.stamp >= start)
        later = [each for each in later if each.stamp >= start + SHORTEST]
        if not later:
            return np.zeros(3), 0.0
        space, seconds = self._space, (later[0].stamp - start) / SECOND
        before = impose(self._space, first, Point(np.zeros(space.size), so3.IDENTITY))
        travel = impose(self._space, later[0], before).values - before.values
        shared = [bool(self.rows(first, [column])) for column in space.position.columns]
        doubt = 2 * (first.covariance.trace() + later[0].covariance.trace()) / seconds**2
        return travel[space.position.columns] * shared / seconds, doubt
