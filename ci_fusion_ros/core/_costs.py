"""The measure of a covariance that the weights minimise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import LARGEST, Array, finite_array
from ._errors import CostError

CostLike = str | Callable[[Array], float]


class Cost(NamedTuple):
    """The determinant if both fields are None."""

    trace_weights: Array | None = None
    function: Callable[[Array], float] | None = None

    def value(self, covariance: Array, log_det: float) -> float:
        """Return the cost of a covariance whose log determinant is already known."""
        if self.trace_weights is not None:
            return float(self.trace_weights.dot(covariance.diagonal()))
        return log_det if self.function is None else _call(self.function, covariance)


DETERMINANT = Cost()


def checked_cost(cost: CostLike, cost_weights: ArrayLike | None, size: int) -> Cost:
    """Interpret the `cost` and `cost_weights` arguments for a state of this size."""
    name = cost if isinstance(cost, str) else None
    if name == 'trace':
        return Cost(np.ones(size) if cost_weights is None else _checked_weights(cost_weights, size))
    if name != 'det' and not callable(cost):
        raise CostError(f"cost is {cost!r}; give 'det', 'trace' or a function of the covariance")
    if cost_weights is not None:
        raise CostError("cost_weights apply only to the trace; drop them, or give cost='trace'")
    return Cost(function=cost) if callable(cost) else DETERMINANT


def _checked_weights(value: ArrayLike, size: int) -> Array:
    weights = finite_array(value, (size,), 'cost_weights', CostError)
    if not 1 / LARGEST < weights.min() <= weights.max() < LARGEST:
        raise CostError(
            f'cost_weights run from {weights.min():g} to {weights.max():g}; give positive numbers '
            f'between {1 / LARGEST:.0e} and {LARGEST:.0e}'
        )
    return weights


def _call(function: Callable[[Array], float], covariance: Array) -> float:
    try:
        value = np.asarray(function(covariance.copy()))
    except Exception as cause:
        raise CostError(
            f'the cost function raised {cause!r}; it must accept any {covariance.shape} covariance'
        ) from cause
    if value.shape or value.dtype.kind not in 'iuf' or not value > -math.inf:
        raise CostError(f'the cost function returned {value!r}; it must return one real number')
    return float(value)
