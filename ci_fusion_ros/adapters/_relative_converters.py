"""Poses relative to a source's first one, and twists from its successive ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..config import SourceConfig
from ..engine import Refusal, bound_of_sum
from ..geometry import IDENTITY, SECOND, Array, Transform, adjoint, so3
from ._measurement import Measurement, ReaderContext
from ._message_fields import rotation_of
from ._pose_converter import PoseConverter
from .readers import MAX_POSITION, RawPose

#: rad^2, of an angle that may be anything. A larger variance is a placeholder.
_UNIFORM_ANGLE = math.pi**2 / 3


class StartPose(NamedTuple):
    stamp: int
    pose: Transform
    #: 6 x 6, in the world's axes.
    covariance: Array


class _Origin(NamedTuple):
    stamp: int
    to_world: Transform
    #: Where it lies in the world, and its 6 x 6 covariance in the world's axes.
    position: Array
    covariance: Array


class RelativeConverter(PoseConverter):
    """The message's own frame plays no part: the first pose is the origin, or the start pose."""

    def __init__(self, context: ReaderContext, settings: SourceConfig) -> None:
        super().__init__(context, settings)
        self._origin: _Origin | None = None
        self._start: StartPose | None = None
        self._last: tuple[RawPose, int] | None = None

    def start_from(self, start: StartPose) -> None:
        self._origin, self._start = None, start

    def read(self, message: Any, stamp: int) -> Measurement:
        raw, start = self._reader.pose(message, stamp), self._start
        if self._origin is None:
            nearest = raw, stamp
            if start and self._last and start.stamp - self._last[1] < abs(stamp - start.stamp):
                nearest = self._last
            self._origin = self._as_origin(*nearest, start)
        part = self._from_origin(raw, stamp, self._origin)
        self._last = raw, stamp
        return part

    def _as_origin(self, raw: RawPose, stamp: int, start: StartPose | None = None) -> _Origin:
        axes, rotation = self._convert(raw, stamp, None).selection.axes, so3.IDENTITY
        target, unfused = start.pose if start else IDENTITY, self._unfused_angles(raw, axes)
        axes = [*axes, *unfused]
        if self._settings.differential or {3, 4, 5} <= set(axes):
            rotation = self._orientation(raw, None)
        elif 5 in axes:
            rotation = so3.about_z(so3.heading(self._orientation(raw, None)))
            target = target._replace(rotation=so3.about_z(so3.heading(target.rotation)))
        else:  # Without a heading, its axes stay those of the world.
            target = target._replace(rotation=so3.IDENTITY)
        position = np.where(np.abs(raw.position) < MAX_POSITION, raw.position, 0.0)
        if raw.mount is not None:
            # Without a heading of its own, the sensor is where the start pose puts it.
            turned = start.pose.rotation if start and 5 not in axes else rotation
            position = position - turned @ raw.mount.translation
        to_world = target @ Transform(position, rotation).inverse()
        seen = self._convert(raw, stamp, to_world)
        block, covariance = np.ix_(seen.selection.axes, seen.selection.axes), np.zeros((6, 6))
        covariance[block] = seen.covariance
        if unfused:
            covariance[unfused, unfused] = _largest_variance(raw, unfused)
            block = np.ix_(*2 * [[*seen.selection.axes, *unfused]])
        if start:  # A person's click is independent of the source.
            covariance[block] += start.covariance[block]
        return _Origin(stamp, to_world, target.translation, covariance)

    def _unfused_angles(self, raw: RawPose, axes: list[int]) -> list[int]:
        """Those by which robot_localization turns the poses, although its mask lacks them."""
        if self._settings.convention == 'native' or self._settings.differential:
            return []
        try:
            rotation_of(raw.quaternion)
        except Refusal:  # A source of positions need not fill it in.
            return []
        return [axis for axis in ((3, 4, 5) if self._spatial else (5,)) if axis not in axes]

    def _from_origin(self, raw: RawPose, stamp: int, origin: _Origin) -> Measurement:
        """The origin's own error stays in every pose, and may be correlated with it."""
        part = self._convert(raw, stamp, origin.to_world)
        axes, values = part.selection.axes, np.pad(origin.position, (0, 3))
        values[axes] = part.mean
        lever = adjoint(values[:3] - origin.position)
        inherited = (lever @ origin.covariance @ lever.T)[np.ix_(axes, axes)]
        return part._replace(covariance=bound_of_sum(part.covariance, inherited))


def _largest_variance(raw: RawPose, angles: list[int]) -> float:
    """Of the angles that the message has a variance for. The others are taken as they come."""
    variances = raw.covariance.diagonal()[angles].tolist()
    return max((each for each in variances if 0 < each < _UNIFORM_ANGLE), default=0.0)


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
        part, seconds = self._from_origin(raw, stamp, last), (stamp - last.stamp) / SECOND
        axes, move = part.selection.axes, np.zeros(6)
        move[axes] = part.mean
        rotation = self._orientation(raw, last.to_world)
        if part.offset is not None:
            move[:3] -= rotation @ part.offset
        move[3:] = so3.log(rotation)
        move[:3] = np.linalg.solve(so3.left_jacobian(move[3:]), move[:3])
        self.midpoint = (stamp + last.stamp) // 2
        # The move's covariance is the bound 2 (C1 + C2). robot_localization gives the twist
        # (C1 + C2) dt, which suits dead-reckoned poses, whose errors cancel in a difference.
        scale = 1 / seconds**2 if self._settings.convention == 'native' else seconds / 2
        return Measurement(part.selection, move[axes] / seconds, part.covariance * scale)
