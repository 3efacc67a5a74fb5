"""One transform of a tf2_msgs/TFMessage, extended down the tree to base_frame."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...config import POSITION
from ...geometry import Array, Transform, so3
from .._message_fields import check_values, rotation_of, transform_values, vector_of
from ._reader import MAX_POSITION, NO_COVARIANCE, DeadReckoning, MessageReader, RawPose


class Reader(MessageReader):
    """It is given the TransformStamped messages that a `TransformFilter` has picked."""

    #: The transform, and the position of base_frame, when the transform last changed.
    _correction: tuple[tuple[float, ...], Array] | None = None
    _last: Transform
    #: Metres and radians since then.
    _travel: Array

    def pose(self, message: Any, stamp: int) -> RawPose:
        context, transform = self._context, message.transform
        base = context.config.base_frame
        child = self._settings.sensor_frame or message.child_frame_id.lstrip('/')
        frame, position = message.header.frame_id, vector_of(transform.translation)
        if context.frames.is_rigid(child, base):
            mount = context.frames.lookup(base, child, stamp)
            return RawPose(position, transform.rotation, NO_COVARIANCE, mount, frame)
        odometry = context.frames.lookup(child, base, stamp)
        check_values(position, list(POSITION), MAX_POSITION)
        pose = Transform(position, rotation_of(transform.rotation, context.warn))
        if odometry is not None:
            pose = pose @ odometry
        quaternion = SimpleNamespace(
            **dict(zip('xyzw', so3.to_quaternion(pose.rotation), strict=True))
        )
        reckoned = self._since_correction(transform_values(transform), pose)
        return RawPose(pose.translation, quaternion, NO_COVARIANCE, None, frame, None, reckoned)

    def _since_correction(self, values: tuple[float, ...], pose: Transform) -> DeadReckoning | None:
        """While map -> odom stays the same, the pose moves by the odometry alone, and drifts."""
        if self._correction is None or self._correction[0] != values:
            self._correction, self._last = (values, pose.translation), pose
            self._travel = np.zeros(2)
            return None
        step, self._last = self._last.inverse() @ pose, pose
        self._travel += np.linalg.norm([step.translation, so3.log(step.rotation)], axis=1)
        motion = self._context.config.motion
        variances = [self._travel @ motion.translation_noise, self._travel @ motion.rotation_noise]
        return DeadReckoning(
            pose.translation - self._correction[1], np.diag(np.repeat(variances, 3))
        )
