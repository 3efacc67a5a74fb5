"""Ground truth messages and poses as samples of the state."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..adapters import Frames, Noise, rotation_of, stamp_of, vector_of
from ..config import ESTIMATE_TYPE, ODOMETRY_TYPE, ORIENTATION, POSE, POSE_TYPE, TWIST, Config
from ..core import FusionError
from ..engine import Refusal, StateSpace
from ..geometry import Array, Transform, so3
from ._trajectory import Sample

TRUTH_TYPES = (ODOMETRY_TYPE, 'geometry_msgs/msg/PoseStamped', POSE_TYPE, ESTIMATE_TYPE)

_LARGEST = 1e50


class TruthError(FusionError):
    """The ground truth cannot be used."""


class TruthReader:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._space = StateSpace(config.state)
        self._frames = Frames(config)
        self._frames.patient = False
        #: Child frames that were taken for base_frame, for want of a transform.
        self.assumed_frames: set[str] = set()

    def read(self, message: Any) -> Sample:
        """Read a message of one of the `TRUTH_TYPES`."""
        stamp = stamp_of(message)
        to_world = self._to_world(message.header.frame_id, stamp)
        if hasattr(message, 'mean'):
            return self._sample(stamp, self._estimate_values(message, to_world))
        pose = getattr(message.pose, 'pose', message.pose)
        position, rotation = vector_of(pose.position), None
        with suppress(Refusal):  # A tracker of positions alone leaves the quaternion zero.
            rotation = rotation_of(pose.orientation)
        mount = self._mount(getattr(message, 'child_frame_id', ''), stamp)
        if mount is not None:
            if rotation is None:  # There is no telling which way the mount points.
                return self._sample(stamp, {})
            position, rotation = Transform(position, rotation) @ mount.inverse()
        if to_world is not None:
            position = to_world.rotation @ position + to_world.translation
            rotation = None if rotation is None else to_world.rotation @ rotation
        values = _measured(_pose_values(position, rotation), message.pose)
        if hasattr(message, 'twist') and mount is None:
            twist = message.twist.twist
            speeds = (*vector_of(twist.linear), *vector_of(twist.angular))
            values |= _measured(dict(zip(TWIST, speeds, strict=True)), message.twist)
        return self._sample(stamp, values)

    def pose(self, stamp: int, position: Array, rotation: Array | None) -> Sample:
        """Take the pose of base_frame in world_frame."""
        return self._sample(stamp, _pose_values(position, rotation))

    def _sample(self, stamp: int, given: dict[str, float]) -> Sample:
        space = self._space
        values = np.array([given.get(name, np.nan) for name in space.names], dtype=float)
        known = np.abs(values) < _LARGEST
        known[space.orientation.columns] = known[space.orientation.columns].all()
        return Sample(stamp, space.point(np.where(known, values, 0.0)), known)

    def _to_world(self, frame_id: str, stamp: int) -> Transform | None:
        world, frame = self._config.world_frame, frame_id.lstrip('/')
        if not (frame and self._space.pose.columns):
            return None
        try:
            return self._frames.lookup(world, frame, stamp)
        except Refusal:
            raise TruthError(
                f"the truth is in the frame '{frame}', not in '{world}'; say how they lie with "
                f'`transforms: {{truth: {{parent: {world}, child: {frame}}}}}`, plus xyz and rpy'
            ) from None

    def _mount(self, frame_id: str, stamp: int) -> Transform | None:
        base, frame = self._config.base_frame, frame_id.lstrip('/')
        try:
            return self._frames.lookup(base, frame or base, stamp)
        except Refusal:
            self.assumed_frames.add(frame)
            return None

    def _estimate_values(self, message: Any, to_world: Transform | None) -> dict[str, float]:
        names = tuple(message.names) or self._space.names
        if len(message.h) or len(names) != len(message.mean):
            raise TruthError('an Estimate that is the truth needs a name for each value, and no h')
        if to_world is not None:
            world = self._config.world_frame
            raise TruthError(f"an Estimate that is the truth must be given in the frame '{world}'")
        return dict(zip(names, message.mean, strict=True))


def _pose_values(position: Array, rotation: Array | None) -> dict[str, float]:
    angles = [np.nan] * len(ORIENTATION) if rotation is None else so3.to_euler(rotation)
    return dict(zip(POSE, (*position, *angles), strict=True))


def _measured(values: dict[str, float], holder: Any) -> dict[str, float]:
    """Leave out the axes that a placeholder variance marks as not measured."""
    if not hasattr(holder, 'covariance'):
        return values
    pairs = zip(values.items(), holder.covariance[::7], strict=True)
    return {name: value for (name, value), variance in pairs if variance < Noise().placeholder}


def without_blank_twist(space: StateSpace, samples: list[Sample]) -> list[Sample]:
    """A twist that is zero throughout, although the pose changes, was never filled in."""
    if not (samples and space.twist.columns):
        return samples
    values = np.array([sample.point.values for sample in samples])
    if values[:, space.twist.columns].any() or not np.ptp(values, axis=0).any():
        return samples
    filled = ~np.isin(space.names, TWIST)
    return [sample._replace(known=sample.known & filled) for sample in samples]
