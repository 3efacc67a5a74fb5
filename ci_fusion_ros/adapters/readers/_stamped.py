"""geometry_msgs' stamped poses, points, transforms and twists, which have no covariance."""

from typing import Any

from ...config import names
from .._message_fields import vector_of
from ._reader import NO_COVARIANCE, MessageReader, RawPose, RawTwist, twist_values


class Reader(MessageReader):
    def pose(self, message: Any, stamp: int) -> RawPose:
        kind, child = self._settings.type, None
        if kind == names.POINT_TYPE:
            position, quaternion = message.point, None
        elif kind == names.TRANSFORM_TYPE:
            position, quaternion = message.transform.translation, message.transform.rotation
            child = message.child_frame_id
        else:
            position, quaternion = message.pose.position, message.pose.orientation
        mount, frame = self._mount(stamp, child), message.header.frame_id
        return RawPose(vector_of(position), quaternion, NO_COVARIANCE, mount, frame)

    def twist(self, message: Any) -> RawTwist:
        return RawTwist(twist_values(message.twist), NO_COVARIANCE, message.header.frame_id)
