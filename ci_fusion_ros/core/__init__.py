"""Optimal Covariance Intersection of partial-state estimates: arrays in, arrays out."""

from ._arrays import MAX_ESTIMATES, MAX_STATE_SIZE
from ._batch import fuse_batch
from ._certificate import Certificate, check_conservative
from ._errors import (
    CostError,
    EstimateError,
    FusionError,
    GainError,
    IllConditionedError,
    LimitError,
    SolverError,
    UndecidedError,
    UnobservableError,
    WeightError,
)
from ._estimate import Estimate
from ._fuse import fuse, fuse_at_weights
from ._gauss_markov import fuse_gauss_markov
from ._result import BatchResult, FusionResult
from ._sdp import MAX_SDP_SIZE, fuse_sdp

__all__ = [
    'MAX_ESTIMATES',
    'MAX_SDP_SIZE',
    'MAX_STATE_SIZE',
    'BatchResult',
    'Certificate',
    'CostError',
    'Estimate',
    'EstimateError',
    'FusionError',
    'FusionResult',
    'GainError',
    'IllConditionedError',
    'LimitError',
    'SolverError',
    'UndecidedError',
    'UnobservableError',
    'WeightError',
    'check_conservative',
    'fuse',
    'fuse_at_weights',
    'fuse_batch',
    'fuse_gauss_markov',
    'fuse_sdp',
]
