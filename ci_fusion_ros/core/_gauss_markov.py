"""Fusion when the correlation between the estimates is known."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, finite_array
from ._costs import DETERMINANT
from ._errors import EstimateError
from ._estimate import Estimate, checked_estimates, describe
from ._result import FusionResult
from ._rule import combine

_BLOCK_TOLERANCE = 1e-6  # Of correlations; wide enough for single precision.


def fuse_gauss_markov(estimates: Iterable[Estimate], joint_covariance: ArrayLike) -> FusionResult:
    """Return the best unbiased linear fusion for a known joint covariance `C`.

        P = (H' C^-1 H)^-1        K = P H' C^-1

    For two whole states this is the Bar-Shalom/Campo formula. The result is only as good as `C`:
    unlike that of `fuse`, it is not conservative for any other correlation.

    Args:
        estimates: One or more estimates of the same state. `independent` and `group` play no part.
        joint_covariance: The covariance of all their errors, stacked in order. Its diagonal
            blocks are the covariances of the estimates.

    Returns:
        A result with equal `weights`, which play no part, a gap of 0 and `log det P` as its cost.

    Raises:
        EstimateError, UnobservableError, IllConditionedError, LimitError
    """
    checked, _ = checked_estimates(estimates)
    stops = np.cumsum([len(e.mean) for e in checked]).tolist()
    joint = finite_array(joint_covariance, (stops[-1],) * 2, 'joint_covariance', EstimateError)
    for index, (estimate, stop) in enumerate(zip(checked, stops, strict=True)):
        rows = slice(stop - len(estimate.mean), stop)
        if not _agree(joint[rows, rows], estimate.covariance):
            raise EstimateError(
                f'rows {rows.start} to {stop - 1} of joint_covariance differ from the covariance '
                f'of {describe(estimate, index)}; stack the estimates in the order of the list'
            )
    stacked = Estimate(
        np.concatenate([e.mean for e in checked]),
        joint,
        np.concatenate([e.h for e in checked]),
        name='joint_covariance',
    )
    result = combine([stacked], [1.0], DETERMINANT)
    gains = tuple(np.split(result.gains[0], stops[:-1], axis=1))
    return replace(result, weights=np.full(len(gains), 1 / len(gains)), gains=gains)


def _agree(block: Array, covariance: Array) -> bool:
    sigmas = np.sqrt(covariance.diagonal())
    return bool((abs(block - covariance) <= _BLOCK_TOLERANCE * np.outer(sigmas, sigmas)).all())
