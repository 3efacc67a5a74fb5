"""Limits on size and magnitude, and the conversion of a caller's numbers to checked arrays."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from ._errors import FusionError

Array = np.ndarray

MAX_STATE_SIZE = 2048
"""The most components in a state, and the most rows in one estimate."""

MAX_ESTIMATES = 256
"""The most estimates in one call."""

# Means and standard deviations stay below this, so that a product of three cannot overflow.
LARGEST = 1e100
LARGEST_VARIANCE = LARGEST**2

EPSILON = float(np.finfo(float).eps)
_FLOAT = np.dtype(float)


def real_array(value: ArrayLike, what: str, error: type[FusionError]) -> Array:
    """Return a float64 copy, refusing the text and complex numbers that NumPy would coerce."""
    if type(value) is Array and value.dtype is _FLOAT:
        return value.copy()
    try:
        array = np.array(value)
    except (TypeError, ValueError) as cause:
        raise error(f'{what} is not a rectangular array; give rows of equal length') from cause
    if array.dtype.kind not in 'biuf':
        raise error(f'{what} holds {array.dtype} values; give a rectangular array of real numbers')
    return array.astype(float, copy=False)


def checked_magnitude(
    array: Array, what: str, error: type[FusionError], largest: float = LARGEST
) -> float:
    """Return the sum of absolute values: one BLAS call finds NaN, infinity and overflow alike."""
    magnitude = dasum(array.ravel('K'))
    if magnitude < largest:
        return magnitude
    raise magnitude_error(array, what, error, largest)


def magnitude_error(
    array: Array, what: str, error: type[FusionError], largest: float = LARGEST
) -> FusionError:
    """Say why an array's sum of absolute values is not below `largest`."""
    if np.isfinite(array).all():
        return error(f'{what} exceeds {largest:.0e}; use larger units')
    return error(f'{what} holds NaN or infinity; give finite numbers')


def finite_array(
    value: ArrayLike, shape: tuple[int, ...], what: str, error: type[FusionError]
) -> Array:
    """Return a finite float64 copy of exactly this shape."""
    array = real_array(value, what, error)
    if array.shape != shape:
        raise error(f'{what} has shape {array.shape}; give shape {shape}')
    checked_magnitude(array, what, error, LARGEST_VARIANCE)
    return array
