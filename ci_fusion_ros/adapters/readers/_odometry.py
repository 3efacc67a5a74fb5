"""nav_msgs/Odometry: the pose and the twist of child_frame_id."""

from typing import Any

from .._message_fields import vector_of
from ._reader import MessageReader, RawPose, RawTwist, square, twist_values


class Reader(MessageReader):
    def pose(self, message: Any, stamp: int) -> RawPose:
        pose, covariance = message.pose.pose, square(message.pose.covariance, 6)
        position, mount = vector_of(pose.position), self._mount(stamp, message.child_frame_id)
        return RawPose(position, pose.orientation, covariance, mount, message.header.frame_id)

    def twist(self, message: Any) -> RawTwist:
        twist, quaternion = message.twist, message.pose.pose.orientation
        return RawTwist(
            twist_values(twist.twist), twist.covariance, message.child_frame_id, quaternion
        )
