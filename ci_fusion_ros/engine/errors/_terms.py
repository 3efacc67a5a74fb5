"""Bounds on a sum of errors whose correlations are unknown.

If cov(e_i) <= M_i, then cov(sum e_i) <= sum M_i / w_i for any positive weights that add up to 1.
Every choice made here affects how tight a bound is, and none whether it holds.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dsyev, dtrtri

from ...geometry import Array
from .._matrices import identity, transformed

#: Fixed-point steps for the determinant. Each quarters the excess over the least cost.
_STEPS = 4
#: Keeps a term that is zero from getting no weight at all, relative to their sum.
_LEAST_WEIGHT = 1e-12
#: An envelope takes the 2^this-th power. It is then at most 12% above the largest of six variances.
_SQUARINGS = 4
_pairs = lru_cache(maxsize=8)(partial(np.triu_indices, k=1))


class Correlations(NamedTuple):
    """What the user knows of the correlations between inputs, and how a bound is to be chosen."""

    #: The largest correlation between two inputs of one group.
    largest: float = 1.0
    #: The group of the motion input.
    motion_group: str = ''
    #: The bound has the least trace with these weights; None for the least determinant.
    trace_weights: Array | None = None


class Owners(NamedTuple):
    """Whose each term is: its group, or None if it may be correlated with every group."""

    groups: Sequence[str | None]
    #: So many leading terms are each all of one input. The rest are of one input in each group.
    whole: int


def tightest_bound(
    terms: Array, independent: Array, owners: Owners, known: Correlations
) -> tuple[Array, list[float]]:
    """The bound on the terms and an `independent` error, and the factor 1 / w on each term."""
    flat, rest, shape = terms.reshape(len(terms), -1), independent.ravel(), independent.shape
    if known.trace_weights is not None:
        variances = terms.diagonal(axis1=1, axis2=2).dot(known.trace_weights)
        chosen = factors(variances.tolist(), owners, known.largest)
    else:
        chosen = factors([1.0] * len(terms), owners, known.largest)
        for _ in range(_STEPS if len(terms) > 1 else 0):
            total = (np.dot(chosen, flat) + rest).reshape(shape)
            _, inverse, failed = dposv(total, identity(len(total)))
            if failed:
                break
            chosen = factors(flat.dot(inverse.ravel('K')).tolist(), owners, known.largest)
    return (np.dot(chosen, flat) + rest).reshape(shape), chosen


def factors(variances: list[float], owners: Owners, largest: float) -> list[float]:
    """Those that minimise the bound on a scalar: intersect within a group, add across groups."""
    sizes = [math.sqrt(abs(each)) for each in variances]
    least = _LEAST_WEIGHT * sum(sizes) or 1.0
    sizes = [each + least for each in sizes]
    groups = set(owners.groups) - {None}
    if len(groups) <= 1 and largest == 1:
        total = sum(sizes)
        return [total / each for each in sizes]

    inner, variance = [0.0] * len(sizes), 0.0
    for group in groups:
        members = [at for at, each in enumerate(owners.groups) if each == group]
        total = sum(sizes[at] for at in members)
        rest = sum(sizes[at] for at in members if at >= owners.whole)
        for at in members:
            own = sizes[at] if at < owners.whole else rest
            inner[at] = ((1 - largest) * own + largest * total) / sizes[at]
            variance += inner[at] * sizes[at] ** 2
    grouped = math.sqrt(variance)
    total = grouped + sum(size for size, factor in zip(sizes, inner, strict=True) if not factor)
    return [
        factor * total / grouped if factor else total / size
        for size, factor in zip(sizes, inner, strict=True)
    ]


def envelope(family: Array) -> Array:
    """A covariance that is at least as large as each of several.

    It is (sum M^p)^(1/p), which lies above each M because the p-th root keeps the order of
    matrices. The sum of the members gives the units.
    """
    if family[0].tobytes() == family[-1].tobytes():  # No time has told the members apart.
        return family[0]
    total = np.add.reduce(family)
    variances = np.abs(total.diagonal())
    ridge = 1e-8 * variances + (1e-20 * max(variances.tolist()) + 1e-150)
    root, failed = dpotrf(total + identity(len(total)) * ridge, lower=1)
    if failed:
        return total
    powers = transformed(family, dtrtri(root, lower=1)[0])
    if not np.vdot(powers, powers) < 2 * len(total):  # No member exceeds the sum, but by round-off.
        return total
    ceiling = powers[-1] + 1e-12 * identity(len(total))
    if not any(dpotrf(ceiling - each)[1] for each in powers[-2::-1]):  # A bias is often the worst.
        return family[-1]
    for _ in range(_SQUARINGS - 1):
        powers = powers @ powers
    stacked = powers.reshape(-1, len(total))
    values, vectors, failed = dsyev(stacked.T.dot(stacked))
    # The floor stands for what round-off has taken from the smallest eigenvalues.
    half = root.dot(vectors) * (np.abs(values) + 1e-14) ** (0.5 ** (_SQUARINGS + 1))
    return total if failed else half.dot(half.T)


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
