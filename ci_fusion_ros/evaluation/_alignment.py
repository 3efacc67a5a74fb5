"""The transform that lays the truth on a track of estimates.

Moving the truth, and not the estimates, leaves each covariance in the axes that it belongs to.
The errors and their NEES are those of moving each pose and rotating its covariance with it.
A scale is applied to the estimates instead, so that errors are in the truth's metres.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..config import POSITION, VELOCITY
from ..engine import Observation, StateSpace
from ..geometry import Array, Transform, so3
from ._trajectory import States

Alignment = Literal['rigid', 'yaw', 'origin', 'similarity']

#: A track that is narrower than this share of its length does not show a rotation about itself.
_STRAIGHT = 0.01
#: Nor does one whose positions have a smaller standard deviation (m) show any.
_STATIONARY = 0.01


class Similarity(Transform):
    """The pose of the truth's frame among estimates whose lengths are multiplied by `scale`."""

    scale: float


def scale_of(frame: Transform) -> float:
    return frame.scale if isinstance(frame, Similarity) else 1.0


def scaled(estimate: Observation, scale: float, space: StateSpace) -> Observation:
    if scale == 1:
        return estimate
    is_length = np.isin(space.names, (*POSITION, *VELOCITY))
    factors = np.where(estimate.h[:, is_length].any(axis=1), scale, 1.0)
    covariance = np.outer(factors, factors) * estimate.covariance
    return replace(estimate, mean=factors * estimate.mean, covariance=covariance)


def fit_alignment(method: Alignment, estimates: States, truth: States) -> Transform | None:
    """The pose of the truth's frame in that of the estimates; None if they share no x and y."""
    own, true = estimates.positions, truth.positions
    shared = ~np.isnan(own + true)
    is_level = not shared.all(axis=1).any()
    rows = shared[:, :2].all(axis=1) if is_level else shared.all(axis=1)
    if not rows.any():
        return None
    oriented = rows & estimates.is_oriented & truth.is_oriented
    if method == 'origin':
        first = (oriented if oriented.any() else rows).argmax()
        rows = np.arange(len(rows)) == first
        oriented &= rows
    own, true = (np.where([True, True, not is_level], each[rows], 0.0) for each in (own, true))
    turns = estimates.rotations[oriented] @ truth.rotations[oriented].transpose(0, 2, 1)
    turn = turns.mean(axis=0) if len(turns) else so3.IDENTITY

    moment = _moment(own - own.mean(axis=0), true - true.mean(axis=0), turn)
    space = truth.space
    if method == 'yaw' or is_level or (space.yaw is not None and not space.spatial):
        rotation = so3.about_z(so3.turn_about_z(moment))
    else:
        rotation = _nearest_rotation(moment)
    if method != 'similarity':
        return Transform(own.mean(axis=0) - rotation @ true.mean(axis=0), rotation)
    scale = _scale(own - own.mean(axis=0), (true - true.mean(axis=0)) @ rotation.T)
    frame = Similarity(scale * own.mean(axis=0) - rotation @ true.mean(axis=0), rotation)
    frame.scale = scale
    return frame


def _scale(own: Array, true: Array) -> float:
    """The least-squares factor on the estimates; 1 where a track shows none."""
    product, is_moving = np.sum(own * true), np.sum(true**2) > len(true) * _STATIONARY**2
    return float(product / np.sum(own**2)) if is_moving and product > 0 else 1.0


def _moment(own: Array, true: Array, turn: Array) -> Array:
    """The matrix whose nearest rotation fits the centred positions best (Umeyama, 1991).

    `turn` is the rotation that the orientations suggest. It settles what the positions leave open.
    """
    variances, axes = np.linalg.eigh(true.T @ true / len(true))
    if variances[-1] < _STATIONARY**2:
        return turn
    moment = own.T @ true / len(true)
    if variances[-2] < _STRAIGHT**2 * variances[-1]:
        left, singular, _ = np.linalg.svd(moment)
        across = left[:, 1:] @ left[:, 1:].T @ turn @ axes[:, :2] @ axes[:, :2].T
        moment += _STRAIGHT * singular[0] * across
    return moment


def _nearest_rotation(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left * [1.0, 1.0, np.linalg.det(left @ right)] @ right
