"""Many fusion problems of one shape in one call."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import MAX_ESTIMATES, MAX_STATE_SIZE, Array, real_array
from ._costs import CostLike, checked_cost
from ._errors import EstimateError, FusionError, LimitError
from ._estimate import Estimate, checked_share
from ._fuse import fuse
from ._result import BatchResult, FusionResult
from ._stacked import Source, fuse_pairs

# Beyond this size LAPACK on one problem at a time is the faster.
_LARGEST_STACKED = 24
# Problems are taken this many at a time, to keep the intermediates small and in the cache.
_CHUNK = 2048


def fuse_batch(
    means: Sequence[ArrayLike],
    covariances: Sequence[ArrayLike],
    hs: Sequence[ArrayLike | None] | None = None,
    cost: CostLike = 'det',
    *,
    cost_weights: ArrayLike | None = None,
    independent: Sequence[float] | None = None,
) -> BatchResult:
    """Solve B problems of the same shape, with the answers and the checks of `fuse`.

    Small pairs under 'det' or 'trace' are vectorised. Other problems are solved one by one.

    Args:
        means: For each source, B x p_i.
        covariances: For each source, B x p_i x p_i, or one p_i x p_i for all problems.
        hs: For each source, B x p_i x n, one p_i x n for all problems, or None for the identity.
        cost: As for `fuse`, and so is `cost_weights`.
        independent: For each source, its independent share.

    Raises:
        FusionError: The error of `fuse` for the first bad problem, with its index.
    """
    sources = _checked_sources(means, covariances, hs, independent)
    count, size = len(sources[0].means), sources[0].hs.shape[2]
    measure = checked_cost(cost, cost_weights, size)
    batch = BatchResult(
        mean=np.empty((count, size)),
        covariance=np.empty((count, size, size)),
        weights=np.empty((count, len(sources))),
        gains=tuple(np.empty((count, size, s.means.shape[1])) for s in sources),
        optimality_gap=np.empty(count),
        cost=np.empty(count),
    )
    solved = np.zeros(count, bool)
    small = all(max(s.hs.shape[1:]) <= _LARGEST_STACKED for s in sources)
    if len(sources) == 2 and small and measure.function is None:
        for start in range(0, count, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            part, solved[chunk] = fuse_pairs(
                [_select(source, chunk) for source in sources], measure.trace_weights
            )
            _store(batch, chunk, part)
    for index in np.flatnonzero(~solved).tolist():
        try:
            estimates = [_estimate(source, index, i) for i, source in enumerate(sources)]
            _store(batch, index, fuse(estimates, cost, cost_weights=cost_weights))
        except FusionError as error:
            error.args = (f'problem {index}: {error}',)
            raise
    return batch


def _select(source: Source, problems: slice) -> Source:
    covariances, hs = (a if len(a) == 1 else a[problems] for a in (source.covariances, source.hs))
    return Source(source.means[problems], covariances, hs, source.share)


def _estimate(source: Source, problem: int, position: int) -> Estimate:
    (mean,), (covariance,), (h,), share = _select(source, slice(problem, problem + 1))
    return Estimate(mean, covariance, h, independent=share, name=f'source {position}')


def _store(batch: BatchResult, where: int | slice, result: BatchResult | FusionResult) -> None:
    for field in ('mean', 'covariance', 'weights', 'optimality_gap', 'cost'):
        getattr(batch, field)[where] = getattr(result, field)
    for gains, gain in zip(batch.gains, result.gains, strict=True):
        gains[where] = gain


def _checked_sources(means: Any, covariances: Any, hs: Any, shares: Any) -> list[Source]:
    means = list(means) if isinstance(means, Iterable) else []
    if not means:
        raise EstimateError('there is nothing to fuse; give a list with the means of each source')
    if len(means) > MAX_ESTIMATES:
        raise LimitError(f'there are {len(means)} sources; give at most {MAX_ESTIMATES}')
    arguments = zip(
        means,
        _one_each(covariances, len(means), 'covariances'),
        _one_each([None] * len(means) if hs is None else hs, len(means), 'hs'),
        _one_each([0.0] * len(means) if shares is None else shares, len(means), 'independent'),
        strict=True,
    )
    sources = []
    for position, argument in enumerate(arguments):
        try:
            sources.append(_checked_source(*argument))
        except FusionError as error:
            raise type(error)(f'source {position}: {error}') from None
    shapes = [(len(source.means), source.hs.shape[2]) for source in sources]
    if len(set(shapes)) > 1:
        raise EstimateError(
            f'the sources have (problems, state size) {shapes}; give each the same number of '
            'means, and each partial source an h with one column for each component of the state'
        )
    return sources


def _one_each(values: Any, count: int, what: str) -> list:
    listed = list(values) if isinstance(values, Iterable) else []
    if len(listed) != count:
        raise EstimateError(f'{what} has {len(listed)} entries; give {count}, one for each source')
    return listed


def _checked_source(
    mean: ArrayLike, covariance: ArrayLike, h: ArrayLike | None, share: float
) -> Source:
    means = real_array(mean, 'means', EstimateError)
    if means.ndim != 2 or not means.shape[1]:
        raise EstimateError(f'means has shape {means.shape}; give one row for each problem')
    count, rows = means.shape
    if rows > MAX_STATE_SIZE:
        raise LimitError(f'each mean has {rows} values; give at most {MAX_STATE_SIZE}')
    hs = np.eye(rows) if h is None else real_array(h, 'h', EstimateError)
    size = max((*hs.shape[-1:], 1))
    if size > MAX_STATE_SIZE:
        raise LimitError(f'h has {size} columns; give at most {MAX_STATE_SIZE}')
    covariances = real_array(covariance, 'covariances', EstimateError)
    return Source(
        means,
        _stack(covariances, count, (rows, rows), 'covariances'),
        _stack(hs, count, (rows, size), 'h'),
        checked_share(share),
    )


def _stack(array: Array, count: int, shape: tuple[int, int], what: str) -> Array:
    if array.shape not in (shape, (count, *shape)):
        raise EstimateError(
            f'{what} has shape {array.shape}; give {(count, *shape)}, or {shape} for all problems'
        )
    return array.reshape(-1, *shape)
