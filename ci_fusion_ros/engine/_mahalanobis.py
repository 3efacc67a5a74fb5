"""Mahalanobis distances, in standard deviations."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from ..core import IllConditionedError
from ..geometry import Array

_POSE_SIZE = 6


def solve(covariance: Array, right: Array) -> Array:
    _, solution, failed = dposv(covariance, right)
    if failed:
        raise IllConditionedError('a covariance is singular to working precision')
    return solution


def mahalanobis(residual: Array, covariance: Array) -> float:
    """The Mahalanobis distance."""
    distance = math.sqrt(abs(residual.dot(solve(covariance, residual))))
    return for_any_size(distance, residual, covariance)


def separation(difference: Array, first: Array, second: Array) -> float:
    """How many sigmas two estimates are apart, whatever the correlation of their errors.

    Along a direction u their difference has a standard deviation of at most the sum of theirs.
    If each is within k sigmas of the truth, the result is at most k, for any u.
    """
    u = solve(first + second, difference)
    spread = math.sqrt(abs(u.dot(first).dot(u))) + math.sqrt(abs(u.dot(second).dot(u)))
    distance = float(u.dot(difference)) / spread if spread else 0.0
    return for_any_size(distance, difference, first, second)


def for_any_size(distance: float, difference: Array, *covariances: Array) -> float:
    """A sound estimate is about sqrt(size) sigmas off, so a large one is scaled to count as a pose.

    That would hide one wild value among many, hence the look at each by itself.
    """
    if len(difference) > _POSE_SIZE:
        deviations = sum(np.sqrt(np.abs(each.diagonal())) for each in covariances) + 1e-150
        wildest = float(np.abs(difference / deviations).max())
        distance = max(distance / math.sqrt(len(difference) / _POSE_SIZE), wildest)
    return distance if distance < 1e150 else 1e150
