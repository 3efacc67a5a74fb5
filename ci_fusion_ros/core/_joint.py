"""The best weights for many estimates: Newton's method on a simplex for each group.

Every step treats the estimates alike and the start is uniform, so the answer does not depend on
their order, and estimates with the same information share their weight equally.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dgesv

from ._arrays import Array
from ._estimate import Estimate
from ._objective import Objective, Point
from ._observability import singular_error
from ._solvers import is_regular

_GAP_TOLERANCE = 1e-10  # The fraction of the cost that may be left; a tenth of what is promised.
_LEVEL_NOISE = 1e-9  # A change of the log cost that rounding may explain.
_MAX_STEPS = 200  # A safeguard: the gap reports what an early stop has cost.
# 0.9 comes second because a full step mostly fails by zeroing a weight that should be just small.
_STEP_LENGTHS = (0.9, *(0.5**k for k in range(1, 16)))


def joint_weights(
    estimates: Sequence[Estimate], trace_weights: Array | None
) -> tuple[Array, float]:
    """Return the best weights of the estimates that need one, and their optimality gap."""
    objective = Objective(estimates, trace_weights)
    groups = objective.groups
    uniform = (1 / groups.sum(axis=1)).dot(groups)
    point = objective.at(uniform) if is_regular(objective.stack) else None
    if point is None:
        raise singular_error(estimates)

    model = _QuadraticModel(groups)
    # Where the cost is flat, damping stops rounding from choosing among the equal optima. It is
    # relaxed only when it holds back progress.
    least_damping = 1e-6
    for _ in range(_MAX_STEPS):
        if point.gap <= _GAP_TOLERANCE:
            break
        damping = max(least_damping, 1e-3 * min(point.gap, 1.0))
        target = model.minimiser(point, objective.hessian(point), damping)
        better = _line_search(objective, point, target)
        if better is None:
            break
        if damping == least_damping and better.gap > point.gap / 4:
            least_damping = max(least_damping / 10, 1e-13)
        point = better
    return point.weights, point.gap


def _line_search(objective: Objective, point: Point, target: Array) -> Point | None:
    trial = objective.at(target)
    for length in _STEP_LENGTHS:
        # Near the optimum the cost changes by less than its rounding, but the gap still tells.
        if trial is not None and trial.level < point.level + _LEVEL_NOISE * (trial.gap < point.gap):
            return trial
        trial = objective.at((1 - length) * point.weights + length * target)
    return None


class _QuadraticModel:
    """Minimises `d' H d / 2 - pull' d` with `weights + d` on the simplices, by active sets."""

    def __init__(self, groups: Array) -> None:
        # The last rows and columns hold the constraints that each group's step sums to zero.
        count, size = groups.shape[1], sum(groups.shape)
        self._system = np.zeros((size, size))
        self._system[count:, :count], self._system[:count, count:] = groups, groups.T
        self._diagonal = self._system.ravel()[:: size + 1][:count]
        self._identity = np.eye(size)
        self._pull, self._weights = np.zeros((2, size))

    def minimiser(self, point: Point, hessian: Array, damping: float) -> Array:
        """Return the weights at the minimum."""
        system, pull, weights = self._system, self._pull, self._weights
        count = len(hessian)
        system[:count, :count], pull[:count], weights[:count] = hessian, point.pull, point.weights
        self._diagonal *= 1 + damping
        self._diagonal += damping
        free = weights > 0
        free[count:] = True
        feasible = None
        for _ in range(8 * len(free)):
            equations = np.where(free[:, None], system, self._identity)
            step = dgesv(equations, np.where(free, pull, -weights))[2]
            target = ((weights + step) * free)[:count]
            if min(target.tolist()) >= 0:
                feasible = target
                wanted = (pull - system.dot(step)) * ~free
                entering = wanted.argmax()
                if wanted[entering] <= _GAP_TOLERANCE / 10:
                    break
                free[entering] = True
            elif feasible is None:
                free[:count] &= target > 0  # Until a feasible point is known, drop many at once.
            else:
                negative = np.flatnonzero(target < 0)
                reach = feasible[negative] / (feasible[negative] - target[negative])
                feasible = np.maximum(feasible + reach.min() * (target - feasible), 0.0)
                free[negative[reach.argmin()]] = False
        return point.weights if feasible is None else feasible
