"""Rigid transforms, and how they act on pose errors and twists."""

from typing import NamedTuple

import numpy as np

from . import _rotations as so3
from ._rotations import Array


class Transform(NamedTuple):
    """The pose of a child frame in its parent."""

    translation: Array
    rotation: Array

    def __matmul__(self, other: 'Transform') -> 'Transform':
        return Transform(
            self.translation + self.rotation @ other.translation, self.rotation @ other.rotation
        )

    def inverse(self) -> 'Transform':
        return Transform(-self.rotation.T @ self.translation, self.rotation.T)

    def towards(self, other: 'Transform', share: float) -> 'Transform':
        turn = so3.exp(share * so3.log(self.rotation.T @ other.rotation))
        shift = share * (other.translation - self.translation)
        return Transform(self.translation + shift, self.rotation @ turn)


IDENTITY = Transform(np.zeros(3), so3.IDENTITY)


def pose_rotation(rotation: Array) -> Array:
    """The rotation of a pose error or a twist: of its linear and of its angular half."""
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    return matrix


def adjoint(position: Array) -> Array:
    """Maps a small rigid motion about the origin to the pose error that it causes at `position`."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -so3.skew(position)
    return matrix
