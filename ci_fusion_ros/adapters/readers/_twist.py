"""geometry_msgs/TwistWithCovarianceStamped."""

from typing import Any

from ._reader import MessageReader, RawTwist, twist_values


class Reader(MessageReader):
    def twist(self, message: Any) -> RawTwist:
        twist = message.twist
        return RawTwist(twist_values(twist.twist), twist.covariance, message.header.frame_id)
