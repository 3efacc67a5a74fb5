"""The fusion rule at given weights. The searches only choose weights; the answer is made here.

    P = (sum f_i H_i' P_i^-1 H_i)^-1        K_i = f_i P H_i' P_i^-1        x = sum K_i x_i

The factor `f_i` is the weight, unless part of the estimate's error is independent.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy.linalg.blas import dgemv

from ._arrays import Array
from ._costs import Cost
from ._estimate import Estimate
from ._observability import singular_error
from ._result import FusionResult
from ._solvers import by_cholesky, by_qr, by_update, log_det_of_square

Number = TypeVar('Number', float, Array)


def information_factor(weight: float, share: float) -> float:
    """Return `f = 1 / ((1 - s) / w + s)`: the weight at share 0, and always 1 at share 1."""
    return 1.0 if share == 1 else weight / (1 - share + share * weight)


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
        if factor := information_factor(weights[index], estimate._share):
            terms.append((estimate, factor))
        else:
            idle.append(index)
    first, factor = terms[0]
    size = first._root.shape[1]

    if len(terms) == 1 and first._h is None and factor == 1:
        # A whole state that stands alone comes back bit for bit, however often it is fused.
        mean, covariance = first._mean.copy(), first._covariance.copy()
        gains, log_det = [np.eye(size)], log_det_of_square(first._factor)
    else:
        used = [estimate for estimate, _ in terms] if idle else estimates
        solution = by_update(terms, size) or by_cholesky(terms, size) or by_qr(terms)
        if solution is None:
            raise singular_error(used)
        covariance, gains, log_det = solution
        mean = fused_mean(used, gains)
    for index in idle:
        gains.insert(index, np.zeros((size, len(estimates[index]._mean))))
    value = cost.value(covariance, log_det)
    return FusionResult(mean, covariance, np.array(weights), tuple(gains), gap, value)


def fused_mean(estimates: Sequence[Estimate], gains: Sequence[Array]) -> Array:
    """Return `sum K_i x_i`. A second pass, on the residuals, keeps a far origin out of it."""
    rough, correction = np.zeros(len(gains[0])), np.zeros(len(gains[0]))
    for index, estimate in enumerate(estimates):
        rough = dgemv(1.0, gains[index], estimate._mean, 1.0, rough)
    for index, estimate in enumerate(estimates):
        residual = estimate._mean - (rough if estimate._h is None else estimate._h.dot(rough))
        correction = dgemv(1.0, gains[index], residual, 1.0, correction)
    return rough + correction
