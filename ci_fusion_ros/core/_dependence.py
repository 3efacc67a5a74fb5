"""What is known about the correlation between estimates, in the one form that the rule needs.

Each whitened row of an estimate has an independent share s, and each group has weights that sum
to 1. The row then counts with the variance `(1 - s) / w + s`. A number gives all rows one share, a
matrix gives each its own, and a bound r on correlation turns each share into `1 - r (1 - s)`.
"""

from collections.abc import Sequence
from copy import copy
from numbers import Real

import numpy as np

from ._arrays import Array
from ._errors import EstimateError
from ._estimate import Estimate


def with_max_correlation(estimates: list[Estimate], bound: float) -> list[Estimate]:
    """Return estimates whose shares have the same worst case as that bound.

    If the dependent parts have the deviations a_i along some direction, their sum has a variance of
    at most `sum a_i^2 + r sum_{i != j} a_i a_j = (1 - r) sum a_i^2 + r (sum a_i)^2`.
    """
    if not (isinstance(bound, (float, Real)) and 0 <= bound <= 1):
        raise EstimateError(f'max_correlation is {bound!r}; give one number from 0 to 1')
    if bound == 1:
        return estimates
    bounded = [copy(estimate) for estimate in estimates]
    for estimate in bounded:
        estimate._share = 1 - float(bound) * (1 - estimate._share)
    return bounded


def needs_weight(estimate: Estimate) -> bool:
    """Tell whether any of its error may be correlated with another's."""
    share = estimate._share
    return share < 1 if isinstance(share, float) else bool(share.min() < 1)


def row_shares(estimates: Sequence[Estimate]) -> Array:
    """Return the independent share of each whitened row."""
    return np.concatenate([np.full(len(e._root), e._share) for e in estimates])


def groups_of(estimates: Sequence[Estimate]) -> Array:
    """Return a matrix with a row for each group, which is 1 at its members and 0 elsewhere."""
    labels = [estimate._group for estimate in estimates]
    return np.array([[label == each for each in labels] for label in dict.fromkeys(labels)], float)


def normalised(weights: Array, groups: Array) -> Array:
    """Scale the weights to sum to 1 in each group. A group without any gets equal ones."""
    if not all((sums := groups.dot(weights)).tolist()):
        weights = weights + (sums == 0).dot(groups)
        sums = groups.dot(weights)
    return weights / sums.dot(groups)
