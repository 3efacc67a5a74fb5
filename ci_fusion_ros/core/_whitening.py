"""Square roots of a covariance, accurate whatever its units and conditioning.

Conditioning is measured throughout by `kappa = sum_j P_jj (P^-1)_jj`, the trace of the inverse
correlation matrix. It does not depend on units, and rounding the entries of P moves the variance
of its thinnest direction by about `kappa * EPSILON`.
"""

import numpy as np
from scipy.linalg.blas import dasum, ddot
from scipy.linalg.lapack import dpotrf, dtrtri

from ._arrays import EPSILON, LARGEST_VARIANCE, Array, checked_magnitude, magnitude_error
from ._errors import EstimateError, IllConditionedError

BENIGN_CONDITION = 1e5
"""Below this kappa, plain double precision is right to ten digits."""

SYMMETRY_TOLERANCE = 1e-6  # Of correlations; wide enough for single precision.
_SINGULAR_CONDITION = 1e14  # From this kappa, rounding moves the thinnest variance by 2% or more.
_SHARE_TOLERANCE = 1e-6  # By which a share may leave [0, 1]; wide enough for single precision.
_SHARE_ROUNDING = 1e-13  # A share that is this near to 1 is 1, and so needs no weight.
_REDUNDANCY_TOLERANCE = 1e-6  # Relative; rows that repeat others in single precision still pass.


def squared_norm(matrix: Array) -> float:
    """Return the sum of squares. Unlike NumPy, BLAS overflows without printing a warning."""
    flat = matrix.ravel('K')
    return ddot(flat, flat)


def symmetrised(covariance: Array, what: str = 'covariance') -> Array:
    """Remove the asymmetry that rounding leaves, and refuse any more than that."""
    checked_magnitude(covariance, what, EstimateError, LARGEST_VARIANCE)
    sigmas = np.sqrt(abs(covariance.diagonal()))
    mirrored = covariance.T.copy()
    excess = abs(covariance - mirrored) > sigmas[:, None] * (SYMMETRY_TOLERANCE * sigmas)
    if np.count_nonzero(excess):
        i, j = np.argwhere(excess)[0]
        raise EstimateError(
            f'{what} is not symmetric: [{i}, {j}] is {covariance[i, j]:.9g} but '
            f'[{j}, {i}] is {covariance[j, i]:.9g}; fill both triangles alike'
        )
    mirrored += covariance
    mirrored *= 0.5
    return mirrored


def square_roots(covariance: Array) -> tuple[Array, Array] | None:
    """Return triangular L and W with `L L' = P` and `W = L^-1`, or None unless P is definite."""
    by_columns = covariance.T  # As LAPACK wants it, and the same matrix.
    if not (magnitude := dasum(by_columns)) < LARGEST_VARIANCE:
        raise magnitude_error(covariance, 'covariance', EstimateError, LARGEST_VARIANCE)
    factor, failed = dpotrf(by_columns, 1)
    if failed:
        return None
    whitener = dtrtri(factor, 1)[0]
    information = ddot(whitener, whitener)
    if not information < LARGEST_VARIANCE:
        raise EstimateError(f'a variance is below {1 / LARGEST_VARIANCE:.0e}; use smaller units')
    if magnitude * information < BENIGN_CONDITION:  # An upper bound on kappa that costs nothing.
        return factor, whitener
    sigmas = np.sqrt(covariance.diagonal())
    kappa = squared_norm(whitener * sigmas)
    if kappa < BENIGN_CONDITION:
        return factor, whitener
    return _refined(covariance, sigmas, factor, whitener) if kappa < _SINGULAR_CONDITION else None


def _refined(
    covariance: Array, sigmas: Array, factor: Array, whitener: Array
) -> tuple[Array, Array] | None:
    """Win back the digits that Cholesky lost, by factorising what is left of `W P W' = I`."""
    units = np.ldexp(1.0, np.frexp(sigmas)[1])  # Powers of two, so that scaling is exact.
    scaled = whitener * units
    left_over = _accurate_product(scaled, covariance / units / units[:, None]) @ scaled.T
    correction, failed = dpotrf(left_over, 1)
    if failed:
        return None
    return factor @ correction, dtrtri(correction, 1)[0] @ whitener


def _accurate_product(left: Array, symmetric: Array) -> Array:
    """Multiply with 20 extra bits: the leading parts are short enough to multiply exactly."""
    left_head, right_head = _leading_bits(left), _leading_bits(symmetric).T
    tail = left_head @ (symmetric - right_head) + (left - left_head) @ symmetric
    return left_head @ right_head + tail


def _leading_bits(matrix: Array) -> Array:
    quantum = np.ldexp(1.0, np.frexp(abs(matrix).max(axis=1, keepdims=True))[1] - 20)
    return np.rint(matrix / quantum) * quantum


def reduced_roots(mean: Array, covariance: Array, h: Array | None) -> tuple[Array, Array]:
    """Return L (p x r) and W (r x p) for a singular covariance whose rows are merely redundant.

    A combination of rows with no variance must read `0 = 0 x`, and is then projected away. Any
    other would claim exact knowledge of the state.
    """
    variances = covariance.diagonal()
    sigmas = np.sqrt(np.where(variances > 0, variances, 1.0))
    with np.errstate(over='ignore'):  # A correlation beyond 1 is refused below, however large.
        correlation = np.clip(covariance / sigmas / sigmas[:, None], -2.0, 2.0)
    spreads, axes = np.linalg.eigh(correlation)
    noise = 4 * len(mean) * EPSILON * spreads[-1]
    kept = spreads > max(noise, len(mean) / _SINGULAR_CONDITION)
    negative = spreads[0] < -noise or covariance[variances <= 0].any()

    if negative or h is None or not kept.any() or h[variances == 0].any():
        raise _not_definite(variances, spreads[0] > noise)
    silent = axes[:, ~kept].T
    scaled_h, scaled_mean = h / sigmas[:, None], mean / sigmas
    if (abs(silent @ scaled_h) > _REDUNDANCY_TOLERANCE * abs(scaled_h).max(axis=0)).any():
        raise _not_definite(variances, spreads[0] > noise)
    if abs(silent @ scaled_mean).max(initial=0) > _REDUNDANCY_TOLERANCE * (
        1 + abs(scaled_mean).max()
    ):
        raise EstimateError(
            'the singular covariance says that some rows repeat others exactly, but their means '
            'disagree; drop the repeated rows'
        )
    lengths = np.sqrt(spreads[kept])
    return sigmas[:, None] * axes[:, kept] * lengths, (axes[:, kept] / lengths).T / sigmas


def split_axes(part: Array, factor: Array, whitener: Array) -> tuple[Array, Array]:
    """Return the shares s and the orthogonal U with `W part W' = U diag(s) U'`."""
    sigmas = np.linalg.norm(factor, axis=1)
    scales = np.outer(sigmas, sigmas)
    if (abs(part) <= 2 * scales).all():  # Otherwise the product could overflow.
        shares, axes = np.linalg.eigh(whitener @ part @ whitener.T)
        kept = (factor @ axes * shares) @ (factor @ axes).T  # A singular covariance drops some.
        is_whole = len(shares) == len(part) or (abs(kept - part) <= _SHARE_TOLERANCE * scales).all()
        if is_whole and shares[0] >= -_SHARE_TOLERANCE and shares[-1] <= 1 + _SHARE_TOLERANCE:
            return np.where(shares > 1 - _SHARE_ROUNDING, 1.0, shares.clip(0.0)), axes
    raise EstimateError(
        'independent does not lie between zero and the covariance; give the sum of both parts as '
        'the covariance, each of them positive semidefinite'
    )


def _not_definite(variances: Array, nearly: bool) -> EstimateError | IllConditionedError:
    if nearly:
        return IllConditionedError(
            'covariance is too close to singular for double precision; add a little variance '
            'to its diagonal'
        )
    worst = int(variances.argmin())
    if variances[worst] <= 0:
        return EstimateError(
            f'covariance is not positive definite: variance {worst} is {variances[worst]:g}; '
            'give a positive variance, or leave that component out'
        )
    return EstimateError(
        'covariance is not positive definite: some combination of its components has zero or '
        'negative variance; check the off-diagonal entries'
    )
