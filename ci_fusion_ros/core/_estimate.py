"""One estimate of a state, or of a part of it, and the checks on a list of them."""

from collections.abc import Iterable
from itertools import islice
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from ._arrays import LARGEST, MAX_ESTIMATES, MAX_STATE_SIZE, Array, magnitude_error, real_array
from ._errors import EstimateError, FusionError, LimitError
from ._whitening import reduced_roots, square_roots, symmetrised


class Estimate:
    """An unbiased estimate of `H x`, with a covariance that is at least its true one.

    It is checked and factorised once, copies its arguments and cannot be changed.

    Args:
        mean: The p values.
        covariance: p x p, symmetric and positive definite. It may be singular where rows of `h`
            repeat others.
        h: p x n. The default is the identity: an estimate of the whole state.
        independent: The share of the covariance, from 0 to 1, that is known to be independent
            of every other estimate.
        name: What error messages call this estimate.

    Raises:
        EstimateError, IllConditionedError, LimitError
    """

    # The rest of the package computes with the square roots: `_factor` L with L L' = P,
    # `_whitener` W with W L = I, and `_root` A = W H, whose Gram matrix A' A is the information.
    __slots__ = ('_covariance', '_factor', '_h', '_mean', '_name', '_root', '_share', '_whitener')

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        h: ArrayLike | None = None,
        *,
        independent: float = 0.0,
        name: str | None = None,
    ) -> None:
        self._name = name
        try:
            self._share = checked_share(independent)
            self._mean = mean = real_array(mean, 'mean', EstimateError)
            covariance = real_array(covariance, 'covariance', EstimateError)
            self._h = h = None if h is None else real_array(h, 'h', EstimateError)
            _check_arrays(mean, covariance, h)
            if covariance.tobytes() != covariance.tobytes('F'):
                covariance = symmetrised(covariance)
            self._covariance = covariance
            roots = square_roots(covariance) or reduced_roots(mean, covariance, h)
            self._factor, self._whitener = roots
            self._root = root = self._whitener if h is None else self._whitener.dot(h)
            if not dasum(root.T) < LARGEST:
                raise magnitude_error(root, 'h over the standard deviation', EstimateError)
        except FusionError as error:
            label = 'estimate' if name is None else f'estimate {name!r}'
            raise type(error)(f'{label}: {error}') from None

    @property
    def mean(self) -> Array:
        """The p values, read-only."""
        return _read_only(self._mean)

    @property
    def covariance(self) -> Array:
        """p x p, read-only."""
        return _read_only(self._covariance)

    @property
    def h(self) -> Array:
        """p x n, read-only; the identity if none was given."""
        return _read_only(np.eye(len(self._mean)) if self._h is None else self._h)

    @property
    def independent(self) -> float:
        """The share of the covariance that is independent of every other estimate."""
        return self._share

    @property
    def name(self) -> str | None:
        """What error messages call this estimate."""
        return self._name

    def __repr__(self) -> str:
        return (
            f'Estimate({self._mean!r}, {self._covariance!r}, {self._h!r}, '
            f'independent={self._share!r}, name={self._name!r})'
        )


def checked_estimates(estimates: Iterable[Estimate]) -> tuple[list[Estimate], int]:
    """Return the estimates as a list, and the size of the state that they all describe."""
    try:
        bounded = islice(estimates, MAX_ESTIMATES + 1)
    except TypeError:
        raise EstimateError(f'give a list of estimates, not {type(estimates).__name__}') from None
    checked = list(bounded)
    if not checked:
        raise EstimateError('there is nothing to fuse; give at least one estimate')
    if len(checked) > MAX_ESTIMATES:
        raise LimitError(f'there are more than {MAX_ESTIMATES} estimates; fuse them in groups')
    size = 0
    for index, estimate in enumerate(checked):
        if not isinstance(estimate, Estimate):
            raise EstimateError(
                f'estimate {index} is of type {type(estimate).__name__}; '
                'give Estimate(mean, covariance, h)'
            )
        columns = estimate._root.shape[1]
        if index and columns != size:
            raise EstimateError(
                f'{describe(estimate, index)} is of a state of {columns} components, but '
                f'{describe(checked[0], 0)} of {size}; give each partial estimate an h with one '
                'column for each component of the state'
            )
        size = columns
    return checked, size


def describe(estimate: Estimate, index: int) -> str:
    """Return the words by which a message refers to an estimate."""
    return f'estimate {index}' if estimate._name is None else f'estimate {estimate._name!r}'


def checked_share(share: float) -> float:
    """Return `independent` as a float from 0 to 1."""
    if type(share) is float and 0.0 <= share <= 1.0:  # Real is slow to test.
        return share
    if isinstance(share, Real) and 0 <= share <= 1:
        return float(share)
    raise EstimateError(f'independent is {share!r}; give one number from 0 to 1')


def _check_arrays(mean: Array, covariance: Array, h: Array | None) -> None:
    rows = mean.size
    if mean.ndim != 1 or not rows:
        raise EstimateError(f'mean has shape {mean.shape}; give a flat list of one or more values')
    if rows > MAX_STATE_SIZE:
        raise LimitError(f'mean has {rows} values; give at most {MAX_STATE_SIZE}')
    if covariance.shape != (rows, rows):
        raise EstimateError(
            f'covariance has shape {covariance.shape}; give shape {(rows, rows)} to match the mean'
        )
    if not dasum(mean) < LARGEST:
        raise magnitude_error(mean, 'mean', EstimateError)
    if h is None:
        return
    if h.ndim != 2 or len(h) != rows or not h.size:
        raise EstimateError(f'h has shape {h.shape}; give shape ({rows}, n) to match the mean')
    if h.size > rows * MAX_STATE_SIZE:
        raise LimitError(f'h has {h.shape[1]} columns; give at most {MAX_STATE_SIZE}')
    if not dasum(h.T) < LARGEST:
        raise magnitude_error(h, 'h', EstimateError)


def _read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array.view()  # Unlike its owner, a view cannot be made writable again.
