"""The rule on a stack of pairs at once, for the pairs that plain double precision suits.

Nothing here raises. A pair that is invalid, badly conditioned or not solved to full accuracy is
only marked, and `fuse` then deals with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._arrays import LARGEST, Array
from ._pair import is_tie, slopes
from ._result import BatchResult
from ._rule import factor_and_slopes
from ._whitening import BENIGN_CONDITION

_BISECTIONS = 44  # They leave 6e-14 of the range of a weight.
_GAP_TOLERANCE = 1e-10  # The fraction of the cost that may be left, as in `fuse`.
_ROUNDING = 1e-14  # A relative difference that a few dozen roundings explain.


class Source(NamedTuple):
    """One estimate of every problem. `covariances` and `hs` have length 1 if they are shared."""

    means: Array
    covariances: Array
    hs: Array
    share: float


@np.errstate(all='ignore')
def fuse_pairs(pair: Sequence[Source], trace_weights: Array | None) -> tuple[BatchResult, Array]:
    """Return the results, and a mask of those that can be trusted."""
    count, size = len(pair[0].means), pair[0].hs.shape[2]
    trusted = np.ones(count, bool)
    projections, information = [], []
    for source in pair:
        whitener, benign = _whiteners(source.covariances)
        trusted &= benign & _symmetric(source.covariances)
        trusted &= abs(source.means).sum(axis=1) < LARGEST
        root = whitener @ source.hs
        projections.append(_transposed(root) @ whitener)
        information.append(np.broadcast_to(_transposed(root) @ root, (count, size, size)))

    shares = pair[0].share, pair[1].share
    if 1 in shares:
        # A wholly independent estimate needs no weight, so the other takes it all.
        alpha = np.full(count, 0.5 if shares[0] == shares[1] else float(shares[1] == 1))
        gap = np.zeros(count)
    else:
        directions, benign = _directions(information, trace_weights)
        alpha, gap = _best_alpha(directions, shares, trace_weights is not None)
        trusted &= benign & (gap < _GAP_TOLERANCE)
    weights = np.stack([alpha, 1.0 - alpha], axis=1)

    factors = [
        1.0 if share == 1 else factor_and_slopes(weight, share)[0][:, None, None]
        for weight, share in zip(weights.T, shares, strict=True)
    ]
    spread, benign = _whiteners(factors[0] * information[0] + factors[1] * information[1])
    covariance = _transposed(spread) @ spread
    covariance = (covariance + _transposed(covariance)) / 2
    gains = tuple(f * (covariance @ p) for f, p in zip(factors, projections, strict=True))
    mean = np.zeros((count, size))
    for _ in range(3):  # Later passes, on the residuals, keep a far origin out of the mean.
        residuals = [source.means - _applied(source.hs, mean) for source in pair]
        mean = mean + sum(map(_applied, gains, residuals))
    if trace_weights is None:
        cost = 2 * np.log(_diagonals(spread)).sum(axis=1)
    else:
        cost = _diagonals(covariance) @ trace_weights
    return BatchResult(mean, covariance, weights, gains, gap, cost), trusted & benign


def _directions(
    information: list[Array], trace_weights: Array | None
) -> tuple[list[tuple[Array, Array, Array]], Array]:
    """Return (l, m, c) of each direction, as in `Spectrum`, and where they are accurate."""
    whitener, benign = _whiteners(information[0] + information[1])
    relative = whitener @ information[0] @ _transposed(whitener)
    relative[~benign] = 0.0  # One NaN would make the eigensolver refuse the whole stack.
    if trace_weights is None:
        first = np.linalg.eigvalsh(relative)
        importance = np.ones_like(first)
    else:
        first, vectors = np.linalg.eigh(relative)
        importance = (_transposed(vectors) @ whitener) ** 2 @ trace_weights
    first = first.T.copy().clip(0.0, 1.0)
    return list(zip(first, 1 - first, importance.T.copy(), strict=True)), benign


def _best_alpha(
    directions: list[tuple[Array, Array, Array]], shares: tuple[float, float], trace: bool
) -> tuple[Array, Array]:
    """Bisect on the sign of the slope, which takes the same steps for every problem."""
    middle = np.full(len(directions[0][0]), 0.5)
    alpha = middle.copy()
    for halving in range(2, _BISECTIONS + 2):
        alpha -= np.sign(slopes(directions, alpha, shares, trace)[0]) * 0.5**halving
    at_end = np.minimum(alpha, 1 - alpha) < 0.5**_BISECTIONS
    alpha[at_end] = alpha[at_end].round()
    alpha[is_tie(*slopes(directions, middle, shares, trace))] = 0.5
    slope = slopes(directions, alpha, shares, trace)[0]
    return alpha, np.maximum(alpha * slope, (alpha - 1) * slope)


def _whiteners(matrices: Array) -> tuple[Array, Array]:
    """Return each inverse Cholesky factor, row by row, and where it is real and accurate."""
    columns = np.moveaxis(matrices, 0, -1).copy()  # With the stack last, every loop is long.
    whitener = np.zeros_like(columns)
    for j in range(len(columns)):
        row = np.einsum('ikb,kb->ib', whitener[:j, :j], columns[j, :j])
        pivot = 1 / np.sqrt(columns[j, j] - np.einsum('ib,ib->b', row, row))
        whitener[j, :j] = np.einsum('ib,ikb->kb', row, whitener[:j, :j]) * -pivot
        whitener[j, j] = pivot
    variances, precisions = np.einsum('jjb->jb', columns), (whitener**2).sum(axis=0)
    in_range = (variances + precisions).sum(axis=0) < LARGEST
    benign = in_range & ((variances * precisions).sum(axis=0) < BENIGN_CONDITION)
    return np.moveaxis(whitener, -1, 0).copy(), benign


def _symmetric(matrices: Array) -> Array:
    """Mark what is so nearly symmetric that it does not matter which triangle is read."""
    sigmas = np.sqrt(_diagonals(matrices))
    allowed = _ROUNDING * sigmas[:, :, None] * sigmas[:, None, :]
    return (abs(matrices - _transposed(matrices)) <= allowed).all(axis=(1, 2))


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1).copy()  # matmul is much faster on contiguous stacks.


def _diagonals(matrices: Array) -> Array:
    return matrices.diagonal(axis1=1, axis2=2)


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum('...ij,...j->...i', matrices, vectors)
