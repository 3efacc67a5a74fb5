"""Three ways to the fusion of weighted estimates: each declines what does not suit.

    P = (sum f_i A_i' A_i)^-1        K_i = f_i P A_i' W_i        with A_i = W_i H_i

Small matrices spend their time in call overhead, so BLAS is called directly, with positional
arguments, wherever that merges several NumPy operations into one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import ddot, dgemm, dgemv, dtrsm
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dtrtri

from ._arrays import EPSILON, LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._result import deferred
from ._whitening import BENIGN_CONDITION, squared_norm

Terms = list[tuple[Estimate, float]]
"""The estimates that contribute, each with the factor `f_i > 0` on its information."""

Solution = tuple[Array, Array, Any, float]
"""The mean, the covariance, the gains and `log det P`. The last two may be deferred."""

LARGEST_RATIO = 1e6
"""The ratio of standard deviations up to which one estimate can be measured against another."""

QR_BLOCK = 32
"""LAPACK's workspace for each column, without which it uses its slow unblocked QR."""

#: The fraction by which rounding may fatten a variance before the result is refused.
_LARGEST_ERROR = 1e-3
#: Components from which a low-rank update is quicker than a new factorisation.
LOW_RANK_SIZE = 32
#: In units of EPSILON standard deviations: a mean that may be off by more gets a second pass.
_UNREFINED = 1e4


def by_cholesky(terms: Terms, size: int) -> Solution | None:
    """Invert the information matrix, if it is well enough conditioned."""
    information: Any = None
    vector = None
    projections = []  # f A' W, which takes a mean to its information vector.
    for estimate, factor in terms:
        root = estimate._root.T
        projection = dgemm(factor, root, estimate._whitener)
        projections.append(projection)
        # These two add to their fifth argument.
        information = dgemm(factor, root, root, 1.0, information, 0, 1, 1)
        vector = dgemv(1.0, projection, estimate._mean, 1.0, vector, 0, 1, 0, 1, 0, 1)
    if (inverted := inverse_root(information)) is None:
        return None
    spread, kappa = inverted
    covariance = spread.dot(spread.T)
    if not kappa < BENIGN_CONDITION:
        kappa = squared_norm(_weighted_stack(terms) * np.sqrt(covariance.diagonal()))
        if not kappa < BENIGN_CONDITION:
            return None

    mean = dgemv(1.0, covariance.T, vector)
    # Its rounding error, in standard deviations, grows with its distance from the origin in those.
    if not kappa * kappa * ddot(mean, vector) < _UNREFINED * _UNREFINED:
        vector = np.zeros(size)
        for (estimate, _), projection in zip(terms, projections, strict=True):
            vector = dgemv(1.0, projection, _residual(estimate, mean), 1.0, vector)
        mean += covariance.dot(vector)
    log_det = deferred((log_det_of_square, spread))
    return mean, covariance, deferred((_gains, spread, *projections)), log_det


def inverse_root(information: Array) -> tuple[Array, float] | None:
    """Return triangular F with `F F' = S^-1`, in the place of S, and an upper bound on kappa."""
    triangle, failed = dpotrf(information, 0, 1, 1)
    if failed:
        return None
    information_trace = ddot(triangle, triangle)
    spread = dtrtri(triangle, 0, 0, 1)[0]
    trace = ddot(spread, spread)
    return (spread, trace * information_trace) if trace < LARGEST_VARIANCE else None


def _gains(spread: Array, *projections: Array) -> tuple[Array, ...]:
    covariance = spread.dot(spread.T)  # Anew, for the caller may have changed the result's.
    return tuple(covariance.dot(projection) for projection in projections)


def by_qr(terms: Terms) -> Solution | None:
    """Solve least squares on the stack of the `sqrt(f_i) A_i`, which loses half as many digits."""
    stack = _weighted_stack(terms)
    solved = _least_squares(stack)
    if solved is None or (covariance := safe_covariance(solved[0], stack)) is None:
        return None
    spread, triangle = solved
    gains, start = [], 0
    for estimate, factor in terms:
        stop = start + len(estimate._root)
        gains.append(dgemm(math.sqrt(factor), spread[:, start:stop], estimate._whitener))
        start = stop
    return _from_gains(terms, covariance, gains, -log_det_of_square(triangle))


def by_update(terms: Terms, size: int) -> Solution | None:
    """Treat a few rows beside a large whole state as a low-rank change to its square root."""
    if len(terms) != 2:
        return None
    order = 1 if terms[0][0]._h is None else -1
    (whole, whole_factor), (part, part_factor) = terms[::order]
    if whole._h is not None or part._h is None or 4 * len(part._root) > size:
        return None
    root, scale = whole._factor / math.sqrt(whole_factor), math.sqrt(part_factor)
    relative = dgemm(scale, part._root, root)
    if not squared_norm(relative) < LARGEST_RATIO**2:
        return None
    left, ratios, right = np.linalg.svd(relative, full_matrices=False)
    axes, growth = root @ right.T, 1 + ratios**2
    covariance = safe_covariance(root - (axes * (1 - growth**-0.5)) @ right, _weighted_stack(terms))
    if covariance is None:
        return None
    gain = (axes * (ratios / growth)) @ left.T @ (scale * part._whitener)
    gains = [np.eye(size) - gain @ part._h, gain]
    log_det = log_det_of_square(root) - float(np.log(growth).sum())
    return _from_gains(terms, covariance, gains[::order], log_det)


def _from_gains(terms: Terms, covariance: Array, gains: list[Array], log_det: float) -> Solution:
    return fused_mean([estimate for estimate, _ in terms], gains), covariance, tuple(gains), log_det


def fused_mean(estimates: Sequence[Estimate], gains: Sequence[Array]) -> Array:
    """Return `sum K_i x_i`. A second pass, on the residuals, keeps a far origin out of it."""
    rough, correction = np.zeros(len(gains[0])), np.zeros(len(gains[0]))
    for index, estimate in enumerate(estimates):
        rough = dgemv(1.0, gains[index], estimate._mean, 1.0, rough)
    for index, estimate in enumerate(estimates):
        correction = dgemv(1.0, gains[index], _residual(estimate, rough), 1.0, correction)
    return rough + correction


def _residual(estimate: Estimate, state: Array) -> Array:
    return estimate._mean - (state if estimate._h is None else estimate._h.dot(state))


def is_regular(stack: Array) -> bool:
    """Tell whether a stack of the `A_i` has a covariance that double precision can hold."""
    solved = _least_squares(stack)
    return solved is not None and safe_covariance(solved[0], stack) is not None


def safe_covariance(spread: Array, stack: Array) -> Array | None:
    """Return `F F'`, rounded so as not to shrink, or None if that would spoil its accuracy."""
    if not squared_norm(spread) < LARGEST_VARIANCE:
        return None
    covariance = spread.dot(spread.T)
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


def log_det_of_square(triangle: Array) -> float:
    """Return `log det (T T')` for a triangular T."""
    return 2 * sum(map(math.log, map(abs, triangle.diagonal().tolist())))


def _least_squares(stack: Array) -> tuple[Array, Array] | None:
    """Return the pseudo-inverse of a stack, and the R of its QR in an upper triangle."""
    rows, size = stack.shape
    if rows < size:
        return None
    packed, reflectors, _, _ = dgeqrf(stack, QR_BLOCK * size)
    triangle = packed[:size]
    return dtrsm(1.0, triangle, dorgqr(packed, reflectors, QR_BLOCK * size)[0].T), triangle


def _weighted_stack(terms: Terms) -> Array:
    return np.concatenate([math.sqrt(factor) * estimate._root for estimate, factor in terms])
