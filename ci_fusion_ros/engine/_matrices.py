"""Small covariance matrices: solving with them, factoring them and adding them."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from ..core import IllConditionedError
from ..geometry import Array


@lru_cache(maxsize=32)
def identity(size: int) -> Array:
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def solve(covariance: Array, right: Array) -> Array:
    _, solution, failed = dposv(covariance, right)
    if failed:
        raise IllConditionedError('a covariance is singular to working precision')
    return solution


def square_root(covariance: Array) -> Array:
    """A lower triangular L with L L' equal to it, up to round-off. It may be singular."""
    root, failed = dpotrf(covariance, lower=1)
    if failed:
        ridge = 1e-9 * np.abs(covariance.diagonal()) + 1e-12 * abs(covariance.trace()) + 1e-300
        root, failed = dpotrf(covariance + np.diag(ridge), lower=1)
    return np.diag(np.sqrt(np.abs(covariance.diagonal()))) if failed else root


def transformed(matrices: Array, jacobian: Array) -> Array:
    """J M J' of each symmetric matrix in a stack. Two plain products beat stacked ones."""
    (rows, size), count = jacobian.shape, len(matrices)
    half = matrices.reshape(-1, size).dot(jacobian.T).reshape(count, size, rows)
    return half.swapaxes(1, 2).reshape(-1, size).dot(jacobian.T).reshape(count, rows, rows)


def bound_of_sum(*covariances: Array) -> Array:
    """A covariance for a sum of errors that holds for any correlation between them."""
    if len(covariances) == 1:
        return covariances[0]
    stack = np.array(covariances)
    variances = np.abs(stack.diagonal(0, 1, 2))
    sizes = np.sqrt(variances.dot(1 / (sum(variances) + 1e-300))).tolist()
    total = sum(sizes)
    factors = [total / each if each else 1.0 for each in sizes]
    return np.dot(factors, stack.reshape(len(stack), -1)).reshape(stack.shape[1:])


def is_sound(covariance: Array, margin: float) -> bool:
    """Whether it is exactly symmetric, finite, and definite with `margin` off its correlations."""
    if covariance.tobytes() != covariance.tobytes('F'):
        return False
    factor, failed = dpotrf(covariance * _shrinking(len(covariance), margin))
    return not failed and 0 < sum(factor.diagonal().tolist()) < 1e150


def with_ridge(covariance: Array, share: float) -> Array:
    """With every variance raised by this share of itself."""
    return covariance + share * np.diag(covariance.diagonal())


def log_determinant(covariance: Array) -> float:
    factor, failed = dpotrf(covariance)
    return -math.inf if failed else 2 * sum(map(math.log, factor.diagonal().tolist()))


@lru_cache(maxsize=32)
def _shrinking(size: int, margin: float) -> Array:
    return 1 - margin * np.eye(size)
