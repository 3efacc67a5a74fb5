"""The one family of exceptions that the library raises."""

import numpy as np


class FusionError(ValueError):
    """Base of every error that bad input causes. The message gives the cause and a remedy."""


class EstimateError(FusionError):
    """A mean, covariance, h or share is malformed, or does not fit the other estimates."""


class UnobservableError(FusionError):
    """The estimates leave part of the state unobserved.

    Attributes:
        directions: k x n. Its rows have unit length and span the unobserved subspace.
    """

    def __init__(self, message: str, directions: np.ndarray) -> None:
        super().__init__(message)
        self.directions = directions

    def __reduce__(self) -> tuple:
        return type(self), (str(self), self.directions)


class IllConditionedError(FusionError):
    """Double precision cannot hold an accurate answer."""


class LimitError(FusionError):
    """The problem is larger than a stated limit."""


class CostError(FusionError):
    """The cost or its `cost_weights` cannot be used."""


class WeightError(FusionError):
    """Given weights are not a point of the simplex."""


class GainError(FusionError):
    """Given gains are malformed or biased."""


class SolverError(FusionError):
    """The semidefinite solver is not installed, or found no solution."""


class UndecidedError(FusionError):
    """A claim about three or more estimates could be neither proved nor broken."""
