"""The error that a linearised prediction misses: a heading error shortens every step."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry import Array, so3
from .._space import Point, StateSpace
from ..motion import Step
from ._state import NOMINAL, FilterState, deviation_bound

#: The linearisation error is that of at most so many nominal standard deviations of the heading.
#: With the bound itself it would feed on its own growth, through the wheel scale.
_CURVATURE_SIGMAS = 2.0


class Shortening(NamedTuple):
    #: What the nominal covariance gains, and the error term.
    nominal: Array
    term: Array
    #: The new values of `FilterState`'s fields of these names.
    curvature: float
    drift: float


class Curvature:
    def __init__(self, space: StateSpace, size: int) -> None:
        self._space = space
        self._on_position = np.zeros((size, size))
        self._on_position[space.position.columns, space.position.columns] = 1.0
        self._to_position = self._on_position[:, : space.size].copy()

    def turn_variances(self, matrices: Array) -> list[float]:
        """The orientation's variance in each of the matrices."""
        if not (columns := self._space.orientation.columns):
            return [0.0] * len(matrices)
        if len(columns) == 1:
            return list(matrices[:, columns[0], columns[0]].tolist())
        return list(matrices[:, columns, columns].sum(axis=1).tolist())

    def of_step(self, state: FilterState, step: Step, matrices: Array) -> Shortening | None:
        """`matrices` are those at the step's end.

        The error lies along the step. Spread sideways too, it would loosen the bound on the
        heading, and that would loosen it again.
        """
        space = self._space
        arm = self._to_position.dot(step.point.values - state.point.values)
        chord = float(arm.dot(arm))
        across = max((step.length or 0.0) ** 2 - chord, 0.0)
        if chord + across < 1e-30:
            return None
        if space.spatial and chord:  # Rolling about the step turns the other errors sideways.
            columns, axis = space.orientation.columns, space.take(Point(arm), space.position)
            turns = state.nominal[columns][:, columns]
            across += axis.dot(turns).dot(axis) / (3 * turns.trace() + 1e-300)
        shape = arm[:, None] * arm + across * self._on_position
        square = chord + across * len(space.position.columns)

        variances, drift = self.turn_variances(matrices), state.drift
        if step.correlated_noise is not None:
            drift += math.sqrt(abs(space.turn_variance(step.correlated_noise)))
        nominal = abs(variances[NOMINAL])
        turn = min(deviation_bound(variances), _CURVATURE_SIGMAS * math.sqrt(nominal) + drift)
        curvature = state.curvature + math.sqrt(square * so3.shortening_variance(nominal))
        gained = (curvature**2 - state.curvature**2) / square
        term = so3.shortening_variance(turn * turn) * shape
        return Shortening(gained * shape, term, curvature, drift)
