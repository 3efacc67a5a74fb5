"""Two information matrices, diagonalised together.

In a basis V with `V' S_1 V = diag(l)` and `V' S_2 V = diag(m)`, the fused covariance is
`V diag(1 / (f_1 l + f_2 m)) V'`. Both costs are then sums over the directions of V.
"""

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dgeqrf, dgesdd, dorgqr, dsyev

from ._arrays import LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._solvers import LARGEST_RATIO, QR_BLOCK
from ._whitening import squared_norm

Spectrum = list[tuple[float, float, float]]
"""For each direction: the information l, the information m, and its part c in the cost.

The determinant cost is `-sum c log(f_1 l + f_2 m)`, so c counts directions that are alike.
The trace is `sum c / (f_1 l + f_2 m)`, so c is their weighted squared length.
"""


def spectrum(first: Estimate, second: Estimate, trace_weights: Array | None) -> Spectrum | None:
    """Diagonalise a pair; return None if it is plain that they do not observe the state."""
    if first._h is None:
        if found := _against_whole_state(first, second, trace_weights):
            return found
    elif second._h is None and (found := _against_whole_state(second, first, trace_weights)):
        return swapped(found)
    return _against_sum(first, second, trace_weights)


def swapped(directions: Spectrum) -> Spectrum:
    """Return the spectrum of the same estimates in the other order."""
    return [(second, first, importance) for first, second, importance in directions]


def _against_whole_state(
    whole: Estimate, other: Estimate, trace_weights: Array | None
) -> Spectrum | None:
    """Make `S_1` the identity. Only the p directions that the other observes need any work."""
    relative = dgemm(1.0, other._root, whole._factor)
    if not 1 / LARGEST_VARIANCE < squared_norm(relative) < LARGEST_RATIO**2:
        return None
    _, ratios, right, _ = dgesdd(relative, trace_weights is not None, 0)
    unseen = len(whole._mean) - len(ratios)
    if trace_weights is None:
        seen, rest = [(1.0, ratio * ratio, 1.0) for ratio in ratios.tolist()], float(unseen)
    else:
        axes = whole._factor.dot(right.T)
        lengths = trace_weights.dot(axes * axes).tolist()
        seen = [(1.0, r * r, length) for r, length in zip(ratios.tolist(), lengths, strict=True)]
        remainder = whole._factor - axes.dot(right)
        rest = sum(trace_weights.dot(remainder * remainder).tolist())
    return [*seen, (1.0, 0.0, rest)] if unseen else seen


def _against_sum(first: Estimate, second: Estimate, trace_weights: Array | None) -> Spectrum | None:
    """Make `S_1 + S_2` the identity, which works when neither is invertible."""
    stack = np.concatenate((first._root, second._root))
    (rows, size), split = stack.shape, len(first._root)
    if rows < size:
        return None
    packed, reflectors, _, _ = dgeqrf(stack, QR_BLOCK * size)
    orthonormal = dorgqr(packed, reflectors, QR_BLOCK * size)[0]
    top = orthonormal[:split]
    if trace_weights is None:
        # Of the two Gram matrices, the smaller lacks only eigenvalues that are zero.
        values = dsyev(dsyrk(1.0, top if split < size else top.T), 0)[0].tolist()
        # The second estimate has too few rows to observe the last `size + split - rows` of them.
        shared = values[: len(values) - max(size + split - rows, 0)]
        directions = [(abs(value), abs(1 - value), 1.0) for value in shared]
        if len(shared) < len(values):
            directions.append((1.0, 0.0, float(len(values) - len(shared))))
        return [*directions, (0.0, 1.0, float(size - split))] if split < size else directions

    vectors = dsyev(top.T.dot(top))[1]
    axes = dtrsm(1.0, packed[:size], vectors)
    if not squared_norm(axes) < LARGEST_VARIANCE:
        return None
    # Mixed units can put the best weight near 1e-12, where `m = 1 - l` has too few digits.
    parts = orthonormal.dot(vectors) ** 2
    columns = parts[:split].sum(axis=0), parts[split:].sum(axis=0), trace_weights.dot(axes * axes)
    return list(zip(*(column.tolist() for column in columns), strict=True))
