"""The fusion rule at given weights. The searches only choose weights; the answer is made here.

    P = (sum f_i H_i' P_i^-1 H_i)^-1        K_i = f_i P H_i' P_i^-1        x = sum K_i x_i

The factor `f_i` is the weight, unless part of the estimate's error is independent. Where
that part is a matrix, each whitened row has a factor of its own.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any, TypeVar

import numpy as np

from ._arrays import Array
from ._costs import DETERMINANT, Cost
from ._estimate import Estimate
from ._observability import singular_error
from ._result import FusionResult, deferred, new_result
from ._solvers import LOW_RANK_SIZE, by_cholesky, by_qr, by_update, log_det_of_square

Number = TypeVar('Number', float, Array)


def information_factor(weight: Any, share: Number) -> Number:
    """Return `f = 1 / ((1 - s) / w + s)`: the weight at share 0, and always 1 at share 1."""
    weight = weight + (share == 1)  # There any weight above 0 gives the same.
    return weight / (1 - share + share * weight)


def factor_and_slopes(weight: Number, share: Number | float) -> tuple[Number, Number, Number]:
    """Return the information factor and its two derivatives by the weight, for a share below 1."""
    inverse = 1 / (1 - share + share * weight)
    slope = (1 - share) * inverse * inverse
    return weight * inverse, slope, -2 * share * slope * inverse


def combine(
    estimates: Sequence[Estimate], weights: Sequence[float], cost: Cost, gap: float = 0.0
) -> FusionResult:
    """Apply the rule, or raise the reason why these weights give no accurate answer."""
    terms, idle = [], []
    for index, estimate in enumerate(estimates):
        factor, share = weights[index], estimate._share
        if type(share) is not float:
            estimate, factor = _with_scaled_rows(estimate, information_factor(factor, share))
        elif share:
            factor = information_factor(factor, share)
        if factor:
            terms.append((estimate, factor))
        else:
            idle.append((index, len(estimate._mean)))
    first, factor = terms[0]
    size = first._root.shape[1]

    if len(terms) == 1 and first._h is None and factor == 1:
        # A whole state that stands alone comes back bit for bit, however often it is fused.
        mean, covariance = first._mean.copy(), first._covariance.copy()
        gains, log_det = deferred((_identity, size)), log_det_of_square(first._factor)
    else:
        solution = by_update(terms, size) if size >= LOW_RANK_SIZE else None
        solution = solution or by_cholesky(terms, size) or by_qr(terms)
        if solution is None:
            raise singular_error([estimate for estimate, _ in terms])
        mean, covariance, gains, log_det = solution
    if idle:
        gains = deferred((_with_zeros, gains, idle, size))
    value = log_det if cost is DETERMINANT else cost.value(covariance, log_det)
    return new_result(mean, covariance, np.array(weights), gains, gap, value)


def _with_scaled_rows(estimate: Estimate, factors: Array) -> tuple[Estimate, float]:
    """Return a term of the rule in which each row has its own factor."""
    if not (largest := float(factors.max())):
        return estimate, 0.0
    scaled, scales = copy(estimate), np.sqrt(factors / largest)[:, None]
    scaled._root, scaled._whitener = scales * estimate._root, scales * estimate._whitener
    return scaled, largest


def _identity(size: int) -> tuple[Array]:
    return (np.eye(size),)


def _with_zeros(gains: Any, idle: list[tuple[int, int]], size: int) -> tuple[Array, ...]:
    """Add the gains of the estimates without influence, given by their index and their rows."""
    complete = list(gains() if callable(gains) else gains)
    for index, rows in idle:
        complete.insert(index, np.zeros((size, rows)))
    return tuple(complete)
