"""An error as a sum of terms whose correlations are unknown.

If cov(e_i) <= M_i, then cov(sum e_i) <= sum M_i / w_i for any positive weights that add up to 1.
The terms are stacked in one array. Every choice made here affects how tight the bound is, and none
whether it holds.
"""

from functools import lru_cache, partial

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from ...geometry import Array

#: Fixed-point steps for the determinant. Each quarters the excess over the least cost.
_STEPS = 4
#: Keeps a term that is zero from getting no weight at all, relative to their sum.
_LEAST_WEIGHT = 1e-12


def transformed(matrices: Array, jacobian: Array) -> Array:
    """J M J' of each symmetric matrix. Two plain products are quicker than stacked ones."""
    (rows, size), count = jacobian.shape, len(matrices)
    half = matrices.reshape(-1, size).dot(jacobian.T).reshape(count, size, rows)
    return half.swapaxes(1, 2).reshape(-1, size).dot(jacobian.T).reshape(count, rows, rows)


def tightest_bound(terms: Array, extra: Array, trace_weights: Array | None) -> tuple[Array, Array]:
    """The bound of least weighted trace, or else of least determinant, and its weights.

    It includes an error of covariance `extra` that is independent of all terms.
    """
    count, flat, rest = len(terms), terms.reshape(len(terms), -1), extra.ravel()
    if trace_weights is not None:
        factors = _factors(terms.diagonal(axis1=1, axis2=2).dot(trace_weights))
    else:
        factors, identity = np.full(count, float(count)), _identity(len(extra))
        for _ in range(_STEPS if count > 1 else 0):
            _, inverse, failed = dposv((factors.dot(flat) + rest).reshape(extra.shape), identity)
            if failed:
                break
            factors = _factors(flat.dot(inverse.ravel('K')))
    return (factors.dot(flat) + rest).reshape(extra.shape), 1 / factors


_identity = lru_cache(maxsize=8)(np.eye)
_pairs = lru_cache(maxsize=8)(partial(np.triu_indices, k=1))


def _factors(squares: Array) -> Array:
    """The reciprocals of weights that are proportional to the square roots."""
    roots = np.sqrt(np.abs(squares))
    total = sum(roots.tolist())  # Quicker than NumPy's, for so few.
    least = _LEAST_WEIGHT * total or 1.0
    return (total + least * len(roots)) / (roots + least)


def merged(terms: Array, count: int) -> Array:
    """The same sum of errors in `count` terms, which is at least half as many.

    Terms of sizes s and t become (s + t)(M / s + N / t). That loses nothing if their shapes are
    proportional, and little if one of them is small, so such pairs go first.
    """
    total = terms.sum(axis=0)
    total.flat[:: len(total) + 1] = np.abs(total.diagonal()) * (1 + 1e-9) + 1e-300
    root, failed = dpotrf(total, lower=1)
    whitening = np.diag(total.diagonal() ** -0.5) if failed else dtrtri(root, lower=1)[0]
    whitened = transformed(terms, whitening)
    sizes = np.sqrt(np.abs(whitened.trace(axis1=1, axis2=2))) + 1e-100
    shapes = whitened.reshape(len(terms), -1) / (sizes * sizes)[:, None]
    products = shapes @ shapes.T
    squares = products.diagonal()
    losses = (squares + squares[:, None] - 2 * products) / (1 / sizes + 1 / sizes[:, None])

    firsts, seconds = _pairs(len(terms))
    order = losses[firsts, seconds].argsort()
    factors, size_of = np.eye(len(terms)), sizes.tolist()
    paired, kept = [False] * len(terms), list(range(len(terms)))
    for first, second in zip(firsts[order].tolist(), seconds[order].tolist(), strict=True):
        if not (paired[first] or paired[second]):
            factors[first, first] = 1 + size_of[second] / size_of[first]
            factors[first, second] = 1 + size_of[first] / size_of[second]
            paired[first] = paired[second] = True
            kept.remove(second)
            if len(kept) <= count:
                break
    return (factors[kept] @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])
