"""The fusion rule at given weights. The searches only choose weights; the answer is made here.

With `A_i = W_i H_i` and a factor `f_i` on the information of each estimate,

    P = (sum f_i A_i' A_i)^-1        K_i = f_i P H_i' P_i^-1        x = sum K_i x_i

is least squares on the stack of the `sqrt(f_i) A_i`. Solving it by QR, without ever forming the
information matrix, loses half as many digits.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqrf, dorgqr

from ._arrays import EPSILON, LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._observability import singular_error
from ._whitening import BENIGN_CONDITION, squared_norm

Number = TypeVar('Number', float, Array)

LARGEST_RATIO = 1e6
"""The ratio of standard deviations up to which one estimate can be measured against another."""

_LARGEST_ERROR = 1e-3
_LOW_RANK_SIZE = 32
_QR_BLOCK = 32


class Fused(NamedTuple):
    """The outcome of the rule."""

    mean: Array
    covariance: Array
    gains: tuple[Array, ...]
    log_det: float


class _Solution(NamedTuple):
    spread: Array  # F with F F' = P.
    gains: list[Array]
    log_det: float


def information_factor(weight: float, share: float) -> float:
    """Return `f = 1 / ((1 - s) / w + s)`: the weight at share 0, and always 1 at share 1."""
    return 1.0 if share == 1 else weight / (1 - share + share * weight)


def factor_and_slopes(weight: Number, share: Number | float) -> tuple[Number, Number, Number]:
    """Return the information factor and its two derivatives by the weight, for a share below 1."""
    inverse = 1 / (1 - share + share * weight)
    slope = (1 - share) * inverse * inverse
    return weight * inverse, slope, -2 * share * slope * inverse


def combine(estimates: Sequence[Estimate], weights: Sequence[float]) -> Fused:
    """Apply the rule, or raise the reason why these weights give no accurate answer."""
    fused = try_combine(estimates, weights)
    if fused is None:
        raise singular_error(
            [e for e, w in zip(estimates, weights, strict=True) if information_factor(w, e._share)]
        )
    return fused


def try_combine(estimates: Sequence[Estimate], weights: Sequence[float]) -> Fused | None:
    """Apply the rule; return None if the result is singular or cannot be held accurately."""
    used, scales, unused = [], [], []
    for index, estimate in enumerate(estimates):
        factor = information_factor(weights[index], estimate._share)
        if factor:
            used.append(estimate)
            scales.append(math.sqrt(factor))
        else:
            unused.append(index)

    if len(used) == 1 and used[0]._h is None and scales[0] == 1:
        # A whole state that stands alone comes back bit for bit, however often it is fused.
        mean, covariance = used[0]._mean.copy(), used[0]._covariance.copy()
        gains, log_det = [np.eye(len(mean))], _log_det_of_square(used[0]._factor)
    else:
        stack = np.concatenate([scale * e._root for e, scale in zip(used, scales, strict=True)])
        solution = _solve_by_update(used, scales) or _solve_by_qr(used, scales, stack)
        if solution is None or (held := safe_covariance(solution.spread, stack)) is None:
            return None
        covariance, gains, log_det = held, solution.gains, solution.log_det
        mean = fused_mean(used, gains)
    for index in unused:
        gains.insert(index, np.zeros((len(mean), len(estimates[index]._mean))))
    return Fused(mean, covariance, tuple(gains), log_det)


def least_squares(stack: Array) -> tuple[Array, Array] | None:
    """Return the pseudo-inverse of a stack, and the R of its QR in an upper triangle."""
    rows, size = stack.shape
    if rows < size:
        return None
    packed, reflectors, _, _ = dgeqrf(stack, _QR_BLOCK * size)
    triangle = packed[:size]
    return dtrsm(1.0, triangle, dorgqr(packed, reflectors, _QR_BLOCK * size)[0].T), triangle


def safe_covariance(spread: Array, stack: Array) -> Array | None:
    """Return `F F'`, rounded so as not to shrink, or None if that would spoil its accuracy."""
    total_variance = squared_norm(spread)
    if not total_variance < LARGEST_VARIANCE:
        return None
    covariance = spread.dot(spread.T)
    if total_variance * squared_norm(stack) < BENIGN_CONDITION:  # A bound on kappa.
        return covariance
    kappa = squared_norm(stack * np.sqrt(covariance.diagonal()))
    if kappa < BENIGN_CONDITION:
        return covariance
    # Rounding the entries can thin the thinnest direction. A few units in the last place of each
    # variance outweigh that, and fatten that direction by at most `padding * kappa`.
    padding = (1 + math.sqrt(len(covariance))) * EPSILON
    if padding * kappa > _LARGEST_ERROR:
        return None
    covariance.flat[:: len(covariance) + 1] *= 1 + padding
    return covariance


def fused_mean(estimates: Sequence[Estimate], gains: Sequence[Array]) -> Array:
    """Return `sum K_i x_i`. A second pass, on the residuals, keeps a far origin out of it."""
    gain = np.concatenate(gains, axis=1)
    rough = gain.dot(np.concatenate([e._mean for e in estimates]))
    residuals = [e._mean - (rough if e._h is None else e._h.dot(rough)) for e in estimates]
    return rough + gain.dot(np.concatenate(residuals))


def _solve_by_qr(used: list[Estimate], scales: list[float], stack: Array) -> _Solution | None:
    solved = least_squares(stack)
    if solved is None or not squared_norm(solved[0]) < LARGEST_VARIANCE:
        return None
    spread, triangle = solved
    gains, start = [], 0
    for estimate, scale in zip(used, scales, strict=True):
        stop = start + len(estimate._root)
        gains.append(spread[:, start:stop].dot(scale * estimate._whitener))
        start = stop
    return _Solution(spread, gains, -_log_det_of_square(triangle))


def _solve_by_update(used: list[Estimate], scales: list[float]) -> _Solution | None:
    """Solve for a large whole state and a few rows as a low-rank change; else return None."""
    size = used[0]._root.shape[1]
    if size < _LOW_RANK_SIZE or len(used) != 2:
        return None
    step = 1 if used[0]._h is None else -1
    (whole, part), (whole_scale, part_scale) = used[::step], scales[::step]
    if whole._h is not None or part._h is None or 4 * len(part._root) > size:
        return None
    factor = whole._factor / whole_scale
    relative = part_scale * part._root @ factor
    if not squared_norm(relative) < LARGEST_RATIO**2:
        return None
    left, ratios, right = np.linalg.svd(relative, full_matrices=False)
    axes, growth = factor @ right.T, 1 + ratios**2
    gain = (axes * (ratios / growth)) @ left.T @ (part_scale * part._whitener)
    return _Solution(
        spread=factor - (axes * (1 - growth**-0.5)) @ right,
        gains=[np.eye(size) - gain @ part._h, gain][::step],
        log_det=_log_det_of_square(factor) - float(np.log(growth).sum()),
    )


def _log_det_of_square(triangle: Array) -> float:
    return 2 * sum(map(math.log, map(abs, triangle.diagonal().tolist())))
