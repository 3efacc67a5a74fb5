"""The determinant and trace costs as functions of any number of weights, with derivatives.

With `R' R = sum f_i S_i` and `Z_i = A_i R^-1`, the cost falls with `f_i` at the rate `|Y_i|^2`,
where `Y_i = Z_i` for `log det P`, and `Y_i = Z_i R^-T D` for `tr(D P D)`. The second derivatives
are the inner products of the `Z_i' Y_i`, doubled for the trace.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqrf

from ._arrays import LARGEST_VARIANCE, Array
from ._dependence import groups_of, needs_weight, row_shares
from ._estimate import Estimate
from ._rule import factor_and_slopes
from ._solvers import QR_BLOCK, log_det_of_square
from ._whitening import squared_norm

_FEW_ROWS = 96  # Up to this many, one product of all rows is quicker than a loop over estimates.


class Point(NamedTuple):
    """The cost at some weights. Derivatives are relative to n, or to the trace."""

    weights: Array
    level: float  # log det P / n, or log tr P.
    pull: Array  # Minus the gradient, less its group's mean: nowhere positive at the optimum.
    gap: float
    whitened: Array  # Z, with each row times the slope of its information factor.
    sensitivity: Array  # Y
    bends: Array | None  # What the factors' curvature adds; None where they are the weights.


class Objective:
    """The cost of fusing these estimates, as a function of the weights of those that need one."""

    def __init__(self, estimates: Sequence[Estimate], trace_weights: Array | None) -> None:
        weighted = [e for e in estimates if needs_weight(e)]
        independent = [e for e in estimates if not needs_weight(e)]
        self.count = len(weighted)
        self.stack = np.asfortranarray(np.concatenate([e._root for e in weighted + independent]))
        self.groups = groups_of(weighted)
        is_split = any(type(e._share) is not float or e._share for e in weighted)
        self._shares = row_shares(weighted) if is_split else None
        self._owners = np.arange(self.count).repeat([len(e._root) for e in weighted])
        self._membership = np.eye(self.count)[:, self._owners]
        self._units = None if trace_weights is None else np.sqrt(trace_weights)
        self._row_scales = np.ones((len(self.stack), 1))

    def at(self, weights: Array) -> Point | None:
        """Evaluate the cost and its gradient; return None where the sum is singular."""
        rows, size = len(self._owners), self.stack.shape[1]
        factors, slopes, bends = weights[self._owners], None, None
        if (shares := self._shares) is not None:
            # A wholly independent row has the same factor at any weight above 0.
            factors, slopes, bends = factor_and_slopes(factors + (shares == 1), shares)
        self._row_scales[:rows, 0] = np.sqrt(factors)
        triangle = dgeqrf(self.stack * self._row_scales, QR_BLOCK * size, 1)[0][:size]
        whitened = dtrsm(1.0, triangle, self.stack, 1)
        if not squared_norm(whitened) < math.sqrt(LARGEST_VARIANCE):
            return None

        if self._units is None:
            level = -log_det_of_square(triangle) / size
            sensitivity = whitened[:rows] / math.sqrt(size)
        else:
            sensitivity = dtrsm(1.0, triangle, whitened, 1, 0, 1) * self._units
            trace = squared_norm(sensitivity * self._row_scales)
            if not 0 < trace < math.inf:
                return None
            level, sensitivity = math.log(trace), sensitivity[:rows] / math.sqrt(trace)
        rates, whitened = np.add.reduce(sensitivity * sensitivity, 1), whitened[:rows]
        if slopes is not None:
            bends = self._membership.dot(rates * bends)
            rates, whitened = rates * slopes, whitened * slopes[:, None]
        pull = self._membership.dot(rates)
        if len(groups := self.groups) == 1:  # The usual case, in fewer calls.
            pull -= weights.dot(pull)
            gap = max(0.0, *pull.tolist())
        else:
            pull -= groups.dot(weights * pull).dot(groups)
            gap = float((groups * pull).max(axis=1).clip(0.0).sum())
        return Point(weights, level, pull, gap, whitened, sensitivity, bends)

    def hessian(self, point: Point) -> Array:
        """Return the second derivatives at a point."""
        z, y = point.whitened, point.sensitivity
        rows, size = z.shape
        # Two orders of the same sum: take the one with the smaller intermediate.
        if rows <= max(_FEW_ROWS, size * math.sqrt(self.count)):
            hessian = self._membership.dot(z.dot(z.T) * y.dot(y.T)).dot(self._membership.T)
        else:
            blocks = np.array([(z[mine].T @ y[mine]).ravel() for mine in self._membership > 0])
            hessian = blocks @ blocks.T
        if self._units is not None:
            hessian *= 2
        return hessian if point.bends is None else hessian - np.diag(point.bends)


def optimality_gap(
    estimates: Sequence[Estimate], weights: Array, trace_weights: Array | None
) -> float:
    """Return the gap of any weights at which the rule has an answer."""
    needed = weights[[needs_weight(e) for e in estimates]]
    if not len(needed):
        return 0.0
    point = Objective(estimates, trace_weights).at(needed)
    return math.inf if point is None else point.gap
