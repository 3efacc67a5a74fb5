"""Whether a covariance is definite, and making it so."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..geometry import Array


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
