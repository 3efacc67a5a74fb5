"""Two information matrices, diagonalised together.

In a basis V with `V' S_1 V = diag(l)` and `V' S_2 V = diag(m)`, the fused covariance is
`V diag(1 / (f_1 l + f_2 m)) V'`. Both costs are then sums over the directions of V.
"""

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dgeqrf, dgesdd, dorgqr, dsyev

from ._arrays import LARGEST_VARIANCE, Array
from ._estimate import Estimate
from ._solvers import LARGEST_RATIO, QR_BLOCK, inverse_root
from ._whitening import BENIGN_CONDITION, squared_norm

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
    split, size = first._root.shape
    rows = split + len(second._root)
    if rows < size:
        return None
    if trace_weights is None:
        # Cholesky is quicker than QR, where it is accurate.
        one, other = first._root.T, second._root.T
        total = dgemm(1.0, other, other, 1.0, dgemm(1.0, one, one, 0.0, None, 0, 1), 0, 1, 1)
        if (inverted := inverse_root(total)) and inverted[1] < BENIGN_CONDITION:
            return _determinant_spectrum(dgemm(1.0, one, inverted[0], 0.0, None, 1), rows)
    packed, reflectors, _, _ = dgeqrf(np.concatenate((first._root, second._root)), QR_BLOCK * size)
    orthonormal = dorgqr(packed, reflectors, QR_BLOCK * size)[0]
    top = orthonormal[:split]
    if trace_weights is None:
        return _determinant_spectrum(top, rows)

    vectors = dsyev(top.T.dot(top))[1]
    axes = dtrsm(1.0, packed[:size], vectors)
    if not squared_norm(axes) < LARGEST_VARIANCE:
        return None
    # Mixed units can put the best weight near 1e-12, where `m = 1 - l` has too few digits.
    parts = orthonormal.dot(vectors) ** 2
    columns = parts[:split].sum(axis=0), parts[split:].sum(axis=0), trace_weights.dot(axes * axes)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _determinant_spectrum(top: Array, rows: int) -> Spectrum:
    """`top` is `A_1` where `S_1 + S_2` is the identity. The two estimates have `rows` in all."""
    split, size = top.shape
    # Of the two Gram matrices, the smaller lacks only eigenvalues that are zero.
    narrow = split < size
    values = dsyev(dgemm(1.0, top, top, 0.0, None, not narrow, narrow), 0)[0].tolist()
    # The second estimate has too few rows to observe this many of them, the last.
    unshared = size + split - rows
    directions = []
    for value in values[:-unshared] if unshared > 0 else values:
        directions.append((abs(value), abs(1.0 - value), 1.0))
    if unshared > 0:
        directions.append((1.0, 0.0, float(unshared)))
    if narrow:
        directions.append((0.0, 1.0, float(size - split)))
    return directions
