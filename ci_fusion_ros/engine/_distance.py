"""Distances in sigmas."""

import math

from scipy.linalg.lapack import dposv

from ..core import IllConditionedError
from ._rotations import Array


def solve(covariance: Array, right: Array) -> Array:
    _, solution, failed = dposv(covariance, right)
    if failed:
        raise IllConditionedError('a covariance is singular to working precision')
    return solution


def sigmas(residual: Array, covariance: Array) -> float:
    """The Mahalanobis distance."""
    return _scaled(math.sqrt(abs(residual.dot(solve(covariance, residual)))), len(residual))


def separation(difference: Array, first: Array, second: Array) -> float:
    """How many sigmas two estimates are apart, whatever the correlation of their errors.

    Along a direction u their difference has a standard deviation of at most the sum of theirs.
    If each is within k sigmas of the truth, the result is at most k, for any u.
    """
    u = solve(first + second, difference)
    spread = math.sqrt(abs(u.dot(first).dot(u))) + math.sqrt(abs(u.dot(second).dot(u)))
    return _scaled(u.dot(difference) / spread, len(difference)) if spread else 0.0


def _scaled(distance: float, size: int) -> float:
    """A sound estimate is about sqrt(size) sigmas off, so large ones count like a pose."""
    distance = float(distance) / math.sqrt(max(size / 6, 1.0))
    return distance if distance < 1e150 else 1e150
