"""Uncertain relative poses, and how they are chained."""

from typing import NamedTuple

import numpy as np

from ....geometry import IDENTITY, Array, Transform, adjoint, pose_rotation, so3
from ..._correlation import bound_of_sum


class RelativeMotion(NamedTuple):
    """Where the body ends up, and the error there, both along its axes at the start."""

    transform: Transform
    #: Two 6 x 6 covariances: of the random walk, and a bound on the error that may persist.
    errors: Array

    def then(self, later: 'RelativeMotion') -> 'RelativeMotion':
        rotation = self.transform.rotation
        lever, turn = adjoint(rotation @ later.transform.translation), pose_rotation(rotation)
        first, second = lever @ self.errors @ lever.T, turn @ later.errors @ turn.T
        errors = first + second
        errors[1] = bound_of_sum(first[1], second[1])
        return RelativeMotion(self.transform @ later.transform, errors)

    def inverse(self) -> 'RelativeMotion':
        transform = self.transform.inverse()
        jacobian = adjoint(transform.translation) @ pose_rotation(transform.rotation)
        return RelativeMotion(transform, jacobian @ self.errors @ jacobian.T)


STANDSTILL = RelativeMotion(IDENTITY, np.zeros((2, 6, 6)))


def part_of(increment: Array, errors: Array, first: float, last: float) -> RelativeMotion:
    """What lies between two shares of an increment whose errors arise evenly along it."""
    share = last - first
    travel = share * increment[:3]
    if first:
        travel = so3.exp(-first * increment[3:]) @ travel
    lever = adjoint(travel / 2)
    errors = errors * np.array([share, share * share])[:, None, None]
    return RelativeMotion(
        Transform(travel, so3.exp(share * increment[3:])), lever @ errors @ lever.T
    )
