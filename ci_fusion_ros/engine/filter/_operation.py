"""What the filter has done to its error, for a smoother to go back through."""

from collections.abc import Callable
from typing import NamedTuple

from ...geometry import Array
from ..errors import ErrorBudget


class Correction(NamedTuple):
    """x <- x + `gain` r, for a residual r = v - H e."""

    residual: Array
    h: Array
    gain: Array
    #: The nominal covariance before it, and that of r if the gain is Kalman's.
    nominal: Array
    spread: Array | None = None
    #: Refers the error to the corrected point; None for I.
    reset: Array | None = None
    #: v may be correlated with earlier errors of other inputs.
    is_dependent: bool = False


class Operation(NamedTuple):
    """e <- `transition` e + K v. Without a correction K is I, and v enters after `seconds`."""

    transition: Array | None
    #: The covariance of the white part of v.
    white: Array | None = None
    #: Takes a budget and a matrix, and adds that matrix times the rest of v.
    add_rest: Callable[[ErrorBudget, Array], ErrorBudget] | None = None
    seconds: float = 0.0
    correction: Correction | None = None
