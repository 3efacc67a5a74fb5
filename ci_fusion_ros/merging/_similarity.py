"""The change of frame and unit between two tracks."""

from typing import NamedTuple

import numpy as np

from ..geometry import Array, so3

#: A track is straight if its width is below this share of its length, and below so many times the
#: misfit: the width is then mostly error, which must not be laid on the other's.
_STRAIGHT, _WIGGLE = 0.05, 3.0


class Similarity(NamedTuple):
    scale: float = 1.0
    rotation: Array = so3.IDENTITY
    shift: Array = np.zeros(3)

    def __call__(self, positions: Array) -> Array:
        return positions @ (self.scale * self.rotation.T) + self.shift

    def after(self, other: 'Similarity') -> 'Similarity':
        return Similarity(
            self.scale * other.scale, self.rotation @ other.rotation, self(other.shift)
        )

    def inverse(self) -> 'Similarity':
        back = self.rotation.T
        return Similarity(1 / self.scale, back, -back @ self.shift / self.scale)


def fit(
    moved: Array, fixed: Array, weights: Array | None = None, hint: Array | None = None
) -> Similarity:
    """Lay `moved` on `fixed` (Horn, 1987).

    The scale is the ratio of their sizes, which treats both alike; least squares would shrink a
    track that fits badly. About a straight track, the rotation is that of `hint`.
    """
    weights = np.ones(len(moved)) if weights is None else weights
    weights = weights / weights.sum()
    centres = weights @ moved, weights @ fixed
    one, other = moved - centres[0], fixed - centres[1]
    sizes = weights @ squares(one), weights @ squares(other)
    if not min(sizes) > 0:
        return Similarity(shift=centres[1] - centres[0])
    moment = (other.T * weights) @ one / np.sqrt(sizes[0] * sizes[1])
    left, shares, right = np.linalg.svd(moment)
    misfit = 2 * (1 - shares.sum())
    if hint is not None and shares[1] < min(_STRAIGHT**2, _WIGGLE**2 * misfit + 1e-12):
        across = left[:, 1:] @ left[:, 1:].T @ hint @ right[1:].T @ right[1:]
        moment = np.outer(left[:, 0], right[0]) + across / 2
    rotation, scale = nearest_rotation(moment), float(np.sqrt(sizes[1] / sizes[0]))
    return Similarity(scale, rotation, centres[1] - scale * rotation @ centres[0])


def nearest_rotation(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left * [1.0, 1.0, np.linalg.det(left @ right)] @ right


def squares(vectors: Array) -> Array:
    return np.einsum('...i,...i->...', vectors, vectors)


def radius(positions: Array) -> float:
    """The RMS distance from their centre."""
    return float(np.sqrt(positions.var(axis=0).sum()))


def path_length(positions: Array) -> Array:
    """The distance travelled up to each of them."""
    return np.concatenate([[0.0], np.sqrt(squares(np.diff(positions, axis=0))).cumsum()])
