"""geometry_msgs/PoseWithCovarianceStamped."""

from typing import Any

from .._message_fields import vector_of
from ._reader import MessageReader, RawPose, square


class Reader(MessageReader):
    def pose(self, message: Any, stamp: int) -> RawPose:
        pose, covariance = message.pose.pose, square(message.pose.covariance, 6)
        position, frame = vector_of(pose.position), message.header.frame_id
        return RawPose(position, pose.orientation, covariance, self._mount(stamp), frame)
