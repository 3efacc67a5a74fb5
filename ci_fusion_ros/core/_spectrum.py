"""Two information matrices, diagonalised together.

In a basis V with `V' S_1 V = diag(l)` and `V' S_2 V = diag(m)`, the fused covariance is
`V diag(1 / (f_1 l + f_2 m)) V'`. Both costs are then sums over the directions of V.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dgeqrf, dgesdd, dorgqr, dsyev

from ._arrays import LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._rule import LARGEST_RATIO
from ._whitening import squared_norm


class Spectrum(NamedTuple):
    """For each direction: the information l, the information m, and its part c in the cost.

    The determinant cost is `-sum c log(f_1 l + f_2 m)`, so c counts directions that are alike.
    The trace is `sum c / (f_1 l + f_2 m)`, so c is their weighted squared length.
    """

    first: list[float]
    second: list[float]
    importance: list[float]

    def swapped(self) -> 'Spectrum':
        """Return the spectrum of the same estimates in the other order."""
        return Spectrum(self.second, self.first, self.importance)


def spectrum(first: Estimate, second: Estimate, trace_weights: Array | None) -> Spectrum | None:
    """Diagonalise a pair; return None if it is plain that they do not observe the state."""
    if first._h is None:
        if found := _against_whole_state(first, second, trace_weights):
            return found
    elif second._h is None and (found := _against_whole_state(second, first, trace_weights)):
        return found.swapped()
    return _against_sum(first, second, trace_weights)


def _against_whole_state(
    whole: Estimate, other: Estimate, trace_weights: Array | None
) -> Spectrum | None:
    """Make `S_1` the identity. Only the p directions that the other observes need any work."""
    relative = dgemm(1.0, other._root, whole._factor)
    if not 1 / LARGEST_VARIANCE < squared_norm(relative) < LARGEST_RATIO**2:
        return None
    _, ratios, right, _ = dgesdd(relative, trace_weights is not None, 0)
    second = [ratio * ratio for ratio in ratios.tolist()]
    unseen = len(whole._mean) - len(second)
    if trace_weights is None:
        importance, rest = [1.0] * len(second), float(unseen)
    else:
        axes = whole._factor.dot(right.T)
        importance = trace_weights.dot(axes * axes).tolist()
        remainder = whole._factor - axes.dot(right)
        rest = float(trace_weights.dot(remainder * remainder).sum())
    if unseen:
        second.append(0.0)
        importance.append(rest)
    return Spectrum([1.0] * len(second), second, importance)


def _against_sum(first: Estimate, second: Estimate, trace_weights: Array | None) -> Spectrum | None:
    """Make `S_1 + S_2` the identity, which works when neither is invertible."""
    stack = np.concatenate((first._root, second._root))
    rows, size = stack.shape
    if rows < size:
        return None
    packed, reflectors, _, _ = dgeqrf(stack, 32 * size)
    orthonormal = dorgqr(packed, reflectors, 32 * size)[0]
    split = len(first._root)
    top = orthonormal[:split]
    values, vectors, _ = dsyev(top.T.dot(top), trace_weights is not None)
    if trace_weights is None:
        shares = [0.0 if v < 0 else 1.0 if v > 1 else v for v in values.tolist()]
        return Spectrum(shares, [1 - share for share in shares], [1.0] * size)

    axes = dtrsm(1.0, packed[:size], vectors)
    if not squared_norm(axes) < LARGEST_VARIANCE:
        return None
    # Mixed units can put the best weight near 1e-12, where `m = 1 - l` has too few digits.
    parts = orthonormal.dot(vectors) ** 2
    return Spectrum(
        parts[:split].sum(axis=0).tolist(),
        parts[split:].sum(axis=0).tolist(),
        trace_weights.dot(axes * axes).tolist(),
    )
