"""Quick tests of a covariance."""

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


@lru_cache(maxsize=32)
def _shrinking(size: int, margin: float) -> Array:
    return 1 - margin * np.eye(size)
