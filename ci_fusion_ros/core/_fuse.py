"""Covariance Intersection, at the best weights or at given ones."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, finite_array
from ._costs import DETERMINANT, Cost, CostLike, checked_cost
from ._custom_cost import CustomSearch
from ._dependence import groups_of, needs_weight, normalised, with_max_correlation
from ._errors import WeightError
from ._estimate import Estimate, checked_estimates
from ._joint import joint_weights
from ._objective import optimality_gap
from ._observability import observed_part, restricted
from ._pair import pair_weights
from ._result import FusionResult, deferred
from ._rule import combine

_SUM_TOLERANCE = 1e-6  # Weights in single precision still sum to 1.
_ANY_CORRELATION = 1.0


def fuse(
    estimates: Iterable[Estimate],
    cost: CostLike = 'det',
    *,
    cost_weights: ArrayLike | None = None,
    observable_only: bool = False,
    max_correlation: float = _ANY_CORRELATION,
) -> FusionResult:
    """Fuse estimates whose errors are correlated in an unknown way.

        P = (sum w_i H_i' P_i^-1 H_i)^-1        K_i = w_i P H_i' P_i^-1        x = sum K_i x_i

    The weights lie on the simplex and minimise the cost of `P`. Whatever the correlation, `P`
    bounds the true covariance of `x`. An estimate with an `independent` part `I_i` and the rest
    `D_i` enters with `I_i + (1 - r + r / w_i) D_i` in place of `P_i / w_i`. Each `group` has
    weights of its own, which sum to 1.

    Args:
        estimates: One or more estimates of the same state.
        cost: 'det', 'trace', or a function of `P` that strictly increases with it.
        cost_weights: For 'trace' only: n positive numbers `c`, making the cost `sum c_j P_jj`.
        observable_only: If part of the state is unobserved, fuse the rest instead of raising.
            `FusionResult.h` then says what was estimated.
        max_correlation: r, if the dependent errors `d_i` of no two estimates have a canonical
            correlation above it: `cov(a' d_i, b' d_j)^2 <= r^2 (a' D_i a) (b' D_j b)` for all
            vectors a and b. A bound on each correlation coefficient is not enough.

    Raises:
        EstimateError, UnobservableError, IllConditionedError, LimitError, CostError
    """
    # The usual call skips the layers below, which would take a tenth of its time.
    if type(estimates) is list and len(estimates) == 2 and type(cost) is str and cost == 'det':
        first, second = estimates
        if (
            type(first) is type(second) is Estimate
            and first._root.shape[1] == second._root.shape[1]
            and _is_pair(first, second)
            and cost_weights is None
            and not observable_only
            and max_correlation is _ANY_CORRELATION
        ):
            weights, gap = pair_weights(first, second, None)
            return combine(estimates, weights, DETERMINANT, gap)
    return solve_with(_intersect, estimates, cost, cost_weights, observable_only, max_correlation)


def fuse_at_weights(
    estimates: Iterable[Estimate],
    weights: ArrayLike,
    cost: CostLike = 'det',
    *,
    cost_weights: ArrayLike | None = None,
    max_correlation: float = _ANY_CORRELATION,
) -> FusionResult:
    """Apply the rule of `fuse` at given weights. Any weights give a conservative result.

    Args:
        estimates: One or more estimates of the same state.
        weights: One for each estimate, none negative, summing to 1 in each group.
        cost: With `cost_weights`, only what the result's `cost` and `optimality_gap` refer to.

    Raises:
        WeightError, and the errors of `fuse`.
    """
    checked, size = checked_estimates(estimates)
    measure = checked_cost(cost, cost_weights, size)
    given = finite_array(weights, (len(checked),), 'weights', WeightError)
    checked, groups = with_max_correlation(checked, max_correlation), groups_of(checked)
    sums = groups.dot(given)
    if given.min() < 0 or max(abs(total - 1) for total in sums.tolist()) > _SUM_TOLERANCE:
        where = ' in each group' if len(groups) > 1 else ''
        raise WeightError(
            f'weights are {given}; give numbers that are not negative and sum to 1{where}'
        )
    given /= sums.dot(groups)
    if measure.function is None:
        gap = deferred((optimality_gap, checked, given, measure.trace_weights))
        return combine(checked, given.tolist(), measure, gap)
    # Not deferred: the caller's function may raise, or change its mind.
    result = combine(checked, given.tolist(), measure)
    return replace(result, optimality_gap=CustomSearch(checked, measure).gap(given))


def solve_with(
    solver: Callable[[list[Estimate], Cost], FusionResult],
    estimates: Iterable[Estimate],
    cost: CostLike,
    cost_weights: ArrayLike | None,
    observable_only: bool,
    max_correlation: float,
) -> FusionResult:
    """Check the arguments of `fuse`, shrink the state if that is asked for, and run a solver."""
    checked, size = checked_estimates(estimates)
    measure = checked_cost(cost, cost_weights, size)
    if observable_only:
        components, basis = observed_part(checked)
        if 0 < len(components) < size:
            if measure.trace_weights is not None:
                measure = Cost(measure.trace_weights[components])
            part = with_max_correlation(restricted(checked, components), max_correlation)
            return replace(solver(part, measure), h=basis)
    return solver(with_max_correlation(checked, max_correlation), measure)


def _intersect(estimates: list[Estimate], cost: Cost) -> FusionResult:
    if cost.function is None:
        weights, gap = _convex_weights(estimates, cost.trace_weights)
    else:
        weights, gap = _custom_weights(estimates, cost)
    return combine(estimates, weights, cost, gap)


def _is_pair(first: Estimate, second: Estimate) -> bool:
    """Tell whether they compete for one weight, each with the same share in all of its rows."""
    one, other = first._share, second._share
    return (
        type(one) is type(other) is float
        and one < 1.0
        and other < 1.0
        and first._group == second._group
    )


def _convex_weights(
    estimates: list[Estimate], trace_weights: Array | None
) -> tuple[list[float], float]:
    """Share each group's weight among those that need it: all but the wholly independent."""
    if len(estimates) == 2 and _is_pair(*estimates):
        return pair_weights(estimates[0], estimates[1], trace_weights)
    weights, groups, gap = (
        np.array([float(needs_weight(e)) for e in estimates]),
        groups_of(estimates),
        0.0,
    )
    if groups.dot(weights).max() > 1:
        weights[weights > 0], gap = joint_weights(estimates, trace_weights)
    return normalised(weights, groups).tolist(), gap


def _custom_weights(estimates: list[Estimate], cost: Cost) -> tuple[list[float], float]:
    search = CustomSearch(estimates, cost)
    plain_trace = np.ones(estimates[0]._root.shape[1])
    starts = [np.array(_convex_weights(estimates, option)[0]) for option in (None, plain_trace)]
    weights = search.best(starts)
    return weights.tolist(), search.gap(weights)
