"""One estimate of a state, or of a part of it, and the checks on a list of them."""

from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from ._arrays import (
    LARGEST,
    MAX_ESTIMATES,
    MAX_STATE_SIZE,
    Array,
    finite_array,
    magnitude_error,
    real_array,
)
from ._errors import EstimateError, FusionError, LimitError
from ._whitening import reduced_roots, split_axes, square_roots, symmetrised


class Estimate:
    """An unbiased estimate of `H x`, with a covariance that is at least its true one.

    It is checked and factorised once, copies its arguments and cannot be changed.

    Args:
        mean: The p values.
        covariance: p x p, symmetric and positive definite. It may be singular where rows of `h`
            repeat others.
        h: p x n. The default is the identity: an estimate of the whole state.
        independent: The part of the covariance that is known to be independent of every other
            estimate: a share from 0 to 1, or a p x p matrix from zero up to `covariance`.
        group: Estimates in different groups are known to be independent of each other. Those
            without a group form one together.
        name: What error messages call this estimate.

    Raises:
        EstimateError, IllConditionedError, LimitError
    """

    # The rest of the package computes with the square roots: `_factor` L with L L' = P,
    # `_whitener` W with W L = I, and `_root` A = W H, whose Gram matrix A' A is the information.
    # They are triangular if `_h` is None. `_share` is a float, or has an entry for each row of A.
    __slots__ = (
        '_covariance',
        '_factor',
        '_group',
        '_h',
        '_independent',
        '_mean',
        '_name',
        '_root',
        '_share',
        '_whitener',
    )
    _share: Any
    _independent: Array

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        h: ArrayLike | None = None,
        *,
        independent: float | ArrayLike = 0.0,
        group: str | None = None,
        name: str | None = None,
    ) -> None:
        self._name, self._group, self._share = name, group, independent
        try:
            if group is not None and not isinstance(group, str):
                raise EstimateError(f'group is {group!r}; give a name, or None')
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
            if not (type(independent) is float and 0.0 <= independent <= 1.0):
                self._split(independent)
        except FusionError as error:
            label = 'estimate' if name is None else f'estimate {name!r}'
            raise type(error)(f'{label}: {error}') from None

    def _split(self, independent: Any) -> None:
        """For a matrix, turn the whitened rows to the axes along which both parts are diagonal."""
        is_array = isinstance(independent, list | tuple) or np.ndim(independent) > 0
        if not is_array or real_array(independent, 'independent', EstimateError).ndim != 2:
            self._share = checked_share(independent, ', or a matrix')
            return
        part = finite_array(independent, self._covariance.shape, 'independent', EstimateError)
        self._independent = symmetrised(part, 'independent')
        self._share, axes = split_axes(self._independent, self._factor, self._whitener)
        self._h, self._factor = self.h, self._factor @ axes
        self._whitener, self._root = axes.T @ self._whitener, axes.T @ self._root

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
    def independent(self) -> float | Array:
        """The share, or the read-only part, of the covariance that is independent of all others."""
        return self._share if isinstance(self._share, float) else _read_only(self._independent)

    @property
    def group(self) -> str | None:
        """It is independent of every estimate in another group."""
        return self._group

    @property
    def name(self) -> str | None:
        """What error messages call this estimate."""
        return self._name

    def __repr__(self) -> str:
        group = '' if self._group is None else f'group={self._group!r}, '
        return (
            f'Estimate({self._mean!r}, {self._covariance!r}, {self._h!r}, '
            f'independent={self.independent!r}, {group}name={self._name!r})'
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


def checked_share(share: float, otherwise: str = '') -> float:
    """Return `independent` as a float from 0 to 1."""
    if isinstance(share, Real) and 0 <= share <= 1:
        return float(share)
    raise EstimateError(f'independent is {share!r}; give one number from 0 to 1{otherwise}')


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
