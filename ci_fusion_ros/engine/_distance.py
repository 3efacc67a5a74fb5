"""Distances in standard deviations. `separation` is the one statistic that every gate uses."""

import math
from collections.abc import Callable

import numpy as np

from ..geometry import Array
from ._matrices import solve

_POSE_SIZE = 6


def mahalanobis(residual: Array, covariance: Array) -> float:
    """The separation from a point that is exact."""
    distance = math.sqrt(abs(residual.dot(solve(covariance, residual))))
    return _for_any_size(distance, residual, covariance)


def separation(
    difference: Array,
    first: Array,
    second: Array,
    deviation_along: Callable[[Array], float] | None = None,
) -> float:
    """How many sigmas two estimates are apart, whatever the correlation of their errors.

    Along a direction u their difference has a standard deviation of at most the sum of theirs.
    If each is within k sigmas of the truth, the result is at most k, for any u. Where the bound on
    the first is known only by direction, `deviation_along` gives it, and `first` just chooses u.
    """
    u = solve(first + second, difference)
    own = deviation_along(u) if deviation_along else math.sqrt(abs(u.dot(first).dot(u)))
    spread = own + math.sqrt(abs(u.dot(second).dot(u)))
    distance = float(u.dot(difference)) / spread if spread else 0.0
    return _for_any_size(distance, difference, first, second)


def _for_any_size(distance: float, difference: Array, *covariances: Array) -> float:
    """A sound estimate is about sqrt(size) sigmas off, so a large one is scaled to count as a pose.

    That would hide one wild value among many, hence the look at each by itself.
    """
    if len(difference) > _POSE_SIZE:
        deviations = sum(np.sqrt(np.abs(each.diagonal())) for each in covariances) + 1e-150
        wildest = float(np.abs(difference / deviations).max())
        distance = max(distance / math.sqrt(len(difference) / _POSE_SIZE), wildest)
    return distance if distance < 1e150 else 1e150
