"""Three ways to the covariance and gains of weighted estimates: each declines what does not suit.

    P = (sum f_i A_i' A_i)^-1        K_i = f_i P A_i' W_i        with A_i = W_i H_i

Small matrices spend their time in call overhead, so BLAS is called directly, with positional
arguments, wherever that merges several NumPy operations into one.
"""

import math

import numpy as np
from scipy.linalg.blas import ddot, dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dtrtri

from ._arrays import EPSILON, LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._whitening import BENIGN_CONDITION, squared_norm

Terms = list[tuple[Estimate, float]]
"""The estimates that contribute, each with the factor `f_i > 0` on its information."""

Solution = tuple[Array, list[Array], float]
"""The covariance, the gains and `log det P`."""

LARGEST_RATIO = 1e6
"""The ratio of standard deviations up to which one estimate can be measured against another."""

QR_BLOCK = 32
"""LAPACK's workspace for each column, without which it uses its slow unblocked QR."""

_LARGEST_ERROR = 1e-3
_LOW_RANK_SIZE = 32


def by_cholesky(terms: Terms, size: int) -> Solution | None:
    """Invert the information matrix, if it is well enough conditioned."""
    information = np.zeros((size, size), order='F')
    for estimate, factor in terms:
        dsyrk(factor, estimate._root.T, 1.0, information, 0, 0, 1)  # Adds f A' A in place.
    triangle, failed = dpotrf(information)
    if failed:
        return None
    spread = dtrtri(triangle)[0]
    if not squared_norm(spread) < LARGEST_VARIANCE:
        return None
    covariance = spread.dot(spread.T)
    if not ddot(information.diagonal(), covariance.diagonal()) < BENIGN_CONDITION:
        return None
    gains = [dgemm(factor, covariance.T, e._whitener.T.dot(e._root).T) for e, factor in terms]
    return covariance, gains, -log_det_of_square(triangle)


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
    return covariance, gains, -log_det_of_square(triangle)


def by_update(terms: Terms, size: int) -> Solution | None:
    """Treat a few rows beside a large whole state as a low-rank change to its square root."""
    if size < _LOW_RANK_SIZE or len(terms) != 2:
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
    return covariance, gains[::order], log_det_of_square(root) - float(np.log(growth).sum())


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
