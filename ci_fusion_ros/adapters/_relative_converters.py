"""Poses relative to a source's first one, and twists from its successive ones."""

from typing import Any, NamedTuple

import numpy as np

from ..config import SourceConfig
from ..engine import Refusal, bound_of_sum
from ..geometry import SECOND, Array, Transform, so3
from ._measurement import Measurement, ReaderContext
from ._pose_converter import PoseConverter
from .readers import MAX_POSITION, RawPose


class _Origin(NamedTuple):
    stamp: int
    inverse: Transform
    #: 6 x 6, in its own axes.
    covariance: Array


class RelativeConverter(PoseConverter):
    """The message's own frame plays no part: the first pose is the origin."""

    def __init__(self, context: ReaderContext, settings: SourceConfig) -> None:
        super().__init__(context, settings)
        self._origin: _Origin | None = None

    def read(self, message: Any, stamp: int) -> Measurement:
        raw = self._reader.pose(message, stamp)
        self._origin = self._origin or self._as_origin(raw, stamp)
        return self._from_origin(raw, self._origin)

    def _as_origin(self, raw: RawPose, stamp: int) -> _Origin:
        axes, rotation = self._convert(raw, None).selection.axes, so3.IDENTITY
        if self._settings.differential or {3, 4, 5} <= set(axes):
            rotation = self._orientation(raw, None)
        elif 5 in axes:
            rotation = so3.about_z(so3.heading(self._orientation(raw, None)))
        position = np.where(np.abs(raw.position) < MAX_POSITION, raw.position, 0.0)
        if raw.mount is not None:
            position = position - rotation @ raw.mount.translation
        inverse = Transform(position, rotation).inverse()
        seen = self._convert(raw, inverse)
        covariance = np.zeros((6, 6))
        covariance[np.ix_(seen.selection.axes, seen.selection.axes)] = seen.covariance
        return _Origin(stamp, inverse, covariance)

    def _from_origin(self, raw: RawPose, origin: _Origin) -> Measurement:
        """The origin's own error stays in every pose, and may be correlated with it."""
        part = self._convert(raw, origin.inverse)
        axes, values, lever = part.selection.axes, np.zeros(6), np.eye(6)
        values[axes] = part.mean
        lever[:3, 3:] = -so3.skew(values[:3])
        inherited = (lever @ origin.covariance @ lever.T)[np.ix_(axes, axes)]
        return part._replace(covariance=bound_of_sum(part.covariance, inherited))


class DifferentialConverter(RelativeConverter):
    """The axes of the result are those of the twist, and it holds midway between the poses."""

    midpoint = 0

    def read(self, message: Any, stamp: int) -> Measurement:
        raw, last = self._reader.pose(message, stamp), self._origin
        if last is not None and stamp <= last.stamp:
            raise Refusal('repeated_stamp', 'a difference needs stamps that increase')
        self._origin = self._as_origin(raw, stamp)
        if last is None:
            raise Refusal('first_pose', 'this is the first pose')
        part, seconds = self._from_origin(raw, last), (stamp - last.stamp) / SECOND
        axes, move = part.selection.axes, np.zeros(6)
        move[axes] = part.mean
        rotation = self._orientation(raw, last.inverse)
        if part.offset is not None:
            move[:3] -= rotation @ part.offset
        move[3:] = so3.log(rotation)
        move[:3] = np.linalg.solve(so3.left_jacobian(move[3:]), move[:3])
        self.midpoint = (stamp + last.stamp) // 2
        return Measurement(part.selection, move[axes] / seconds, part.covariance / seconds**2)
