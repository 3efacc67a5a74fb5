"""An error as a sum of terms whose correlations are unknown.

If cov(e_i) <= M_i, then cov(sum e_i) <= sum M_i / w_i for any positive weights that add up to 1.
The terms are stacked in one array. Every choice made here affects how tight the bound is, and none
whether it holds.
"""

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from ...geometry import Array

#: Fixed-point steps for the determinant. Each quarters the excess over the least cost.
_STEPS = 4
#: Keeps a term that is zero from getting no weight at all, relative to their sum.
_LEAST_WEIGHT = 1e-12


def best_weights(terms: Array, extra: Array, trace_weights: Array | None) -> Array:
    """Weights that make `bound` small: its weighted trace, or else its determinant."""
    count, size = len(terms), len(extra)
    if count == 1:
        return np.ones(1)
    if trace_weights is not None:
        return _normalised(terms.diagonal(axis1=1, axis2=2) @ trace_weights)
    flat, identity = terms.reshape(count, -1), np.eye(size)
    weights = np.full(count, 1 / count)
    for _ in range(_STEPS):
        _, inverse, failed = dposv((1 / weights).dot(flat).reshape(size, size) + extra, identity)
        if failed:
            break
        weights = _normalised(flat.dot(inverse.ravel()))
    return weights


def _normalised(squares: Array) -> Array:
    roots = np.sqrt(np.abs(squares))
    total = sum(roots.tolist())  # Quicker than NumPy's, for so few.
    least = _LEAST_WEIGHT * total or 1.0
    return (roots + least) / (total + least * len(roots))


def bound(terms: Array, extra: Array, weights: Array) -> Array:
    """Of the terms, plus an error of covariance `extra` that is independent of them all."""
    return (1 / weights).dot(terms.reshape(len(terms), -1)).reshape(extra.shape) + extra


def merged(terms: Array, count: int) -> Array:
    """The same sum of errors in `count` terms, which is at least half as many.

    Terms of sizes s and t become (s + t)(M / s + N / t). That loses nothing if their shapes are
    proportional, and little if one of them is small, so such pairs go first.
    """
    total = terms.sum(axis=0)
    total.flat[:: len(total) + 1] = np.abs(total.diagonal()) * (1 + 1e-9) + 1e-300
    root, failed = dpotrf(total, lower=1)
    whitening = np.diag(total.diagonal() ** -0.5) if failed else dtrtri(root, lower=1)[0]
    whitened = whitening @ terms @ whitening.T
    sizes = np.sqrt(np.abs(whitened.trace(axis1=1, axis2=2))) + 1e-100
    shapes = whitened.reshape(len(terms), -1) / (sizes * sizes)[:, None]
    products = shapes @ shapes.T
    squares = products.diagonal()
    losses = (squares + squares[:, None] - 2 * products) / (1 / sizes + 1 / sizes[:, None])

    factors, unpaired = np.eye(len(terms)), set(range(len(terms)))
    kept = list(unpaired)
    for pair in losses.argsort(axis=None).tolist():
        first, second = divmod(pair, len(terms))
        if first != second and first in unpaired and second in unpaired:
            factors[first, first] = 1 + sizes[second] / sizes[first]
            factors[first, second] = 1 + sizes[first] / sizes[second]
            unpaired -= {first, second}
            kept.remove(second)
            if len(kept) <= count:
                break
    return (factors[kept] @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])
