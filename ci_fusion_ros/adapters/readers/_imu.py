"""sensor_msgs/Imu: an orientation and a turn rate. A first variance of -1 means "not given"."""

from typing import Any

import numpy as np

from ...engine import Refusal
from ._reader import MessageReader, RawPose, RawTwist, square


class Reader(MessageReader):
    def pose(self, message: Any, stamp: int) -> RawPose:
        mount = self._mount(stamp, message.header.frame_id)
        if message.orientation_covariance[0] == -1:
            raise Refusal('not_measured', 'the IMU says that it has no orientation')
        covariance = np.zeros((6, 6))
        covariance[3:, 3:] = square(message.orientation_covariance, 3)
        axes = None if mount is None else mount.rotation
        return RawPose(np.zeros(3), message.orientation, covariance, mount, None, axes)

    def twist(self, message: Any) -> RawTwist:
        rate, covariance = message.angular_velocity, message.angular_velocity_covariance
        if covariance[0] == -1:
            raise Refusal('not_measured', 'the IMU says that it has no turn rate')
        values = 0.0, 0.0, 0.0, rate.x, rate.y, rate.z
        return RawTwist(values, covariance, message.header.frame_id)
