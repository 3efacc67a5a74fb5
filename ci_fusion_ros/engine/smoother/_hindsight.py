"""The Bryson-Frazier smoother, with a bound that holds under the filter's assumptions.

The smoothed mean is x + N a, for the filter's nominal covariance N and an adjoint a, which starts
at 0 and goes back through the filter's operations e <- T e + K v:

    a <- T' a + J r        J = H' S^-1 for a Kalman gain, N^-1 K for any other, 0 for a prediction

Whatever J is, a = -L e + d, where e is the filter's error and d is made of later errors alone:

    L <- T' L T + J H      d <- T' d + (J - T' L K) v

That is how e itself grows, but backwards, and a Gauss-Markov error is the same either way. So d has
an error budget too, and the smoothed error is (I - N L) e + N d.
"""

import numpy as np

from ...core import FusionError
from ...geometry import Array
from .._matrices import solve
from ..errors import FRESH, WHITE, ErrorBudget
from ..filter import Correction, Estimate, Operation

#: Of each variance. It makes N invertible; the bound holds for whatever J comes of it.
_RIDGE = 1e-9


class Hindsight:
    """What the inputs after some moment say about the filter's error at that moment."""

    def __init__(self, size: int) -> None:
        self._forget(size)

    def _forget(self, size: int) -> None:
        self._adjoint, self._information = np.zeros(size), np.zeros((size, size))
        self._budget = ErrorBudget.empty(size)
        #: A later source may have seen the white noise of this moment, and of all before it.
        self._is_seen = False
        self.is_informed = False

    def go_back(self, operation: Operation) -> None:
        try:
            self._go_back(operation)
        except FusionError:  # Having learnt nothing is always sound.
            self._forget(len(self._adjoint))

    def _go_back(self, operation: Operation) -> None:
        transition, seconds, correction = (
            operation.transition,
            operation.seconds,
            operation.correction,
        )
        information = self._information
        if correction is None:
            self._add_errors(operation, -information)
        if transition is not None:
            information = transition.T.dot(information)
            self._adjoint = self._adjoint.dot(transition)
            self._information = information.dot(transition)
        self._budget = self._budget.transformed(
            None if transition is None else transition.T, seconds
        )
        if correction is not None:
            residual, h, gain, _, _, reset, is_dependent = correction
            weight = _weight(correction)
            self._adjoint = self._adjoint + weight.dot(residual)
            self._information = self._information + weight.dot(h)
            gain = gain if reset is None else reset.dot(gain)
            self._add_errors(operation, weight - information.dot(gain))
            self._is_seen |= is_dependent
            self.is_informed = True

    def _add_errors(self, operation: Operation, through: Array) -> None:
        if operation.add_rest is not None:
            self._budget = operation.add_rest(self._budget, through)
        if operation.white is not None:
            self._budget.matrices[FRESH] += through.dot(operation.white).dot(through.T)

    def shift(self, offset: Array) -> None:
        """Go on with a filter whose mean is further by `offset`."""
        self._adjoint = self._adjoint - self._information.dot(offset)

    def offset(self, estimate: Estimate, share: float) -> Array:
        """This share of the way from the filter's mean to the smoothed one."""
        return share * estimate.nominal.dot(self._adjoint)

    def budget(self, estimate: Estimate, share: float, rows: Array) -> ErrorBudget:
        """That of `rows` times the error after that offset."""
        nominal = share * rows.dot(estimate.nominal)
        past = estimate.budget.transformed(rows - nominal.dot(self._information))
        budget = past.plus(self._budget.transformed(nominal))
        if self._is_seen:
            budget.matrices[WHITE] += budget.matrices[FRESH]
            budget.matrices[FRESH] = 0.0
        return budget


def _weight(correction: Correction) -> Array:
    """J."""
    _, h, gain, nominal, spread, *_ = correction
    if spread is not None:
        return solve(spread, h).T
    variances = np.abs(nominal.diagonal())
    return solve(nominal + np.diag(_RIDGE * variances + (variances == 0)), gain)
