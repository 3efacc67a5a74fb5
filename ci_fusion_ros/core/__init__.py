"""Optimal Covariance Intersection of partial-state estimates: arrays in, arrays out."""

from ._arrays import MAX_ESTIMATES, MAX_STATE_SIZE
from ._errors import (
    CostError,
    EstimateError,
    FusionError,
    GainError,
    IllConditionedError,
    LimitError,
    SolverError,
    UnobservableError,
    WeightError,
)
from ._estimate import Estimate
from ._fuse import fuse, fuse_at_weights
from ._result import FusionResult

__all__ = [
    'MAX_ESTIMATES',
    'MAX_STATE_SIZE',
    'CostError',
    'Estimate',
    'EstimateError',
    'FusionError',
    'FusionResult',
    'GainError',
    'IllConditionedError',
    'LimitError',
    'SolverError',
    'UnobservableError',
    'WeightError',
    'fuse',
    'fuse_at_weights',
]
