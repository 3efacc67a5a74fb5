"""Filling in the messages of a simulated robot."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..adapters import set_stamp
from ..config import ODOMETRY_TYPE
from ..geometry import Array, Transform, so3

TRUTH_TOPIC, WHEEL_TOPIC = 'ground_truth', 'wheel/odom'


class Delivery(NamedTuple):
    """A message, and the time at which it arrives."""

    time: int
    topic: str
    message: Any


class Messages:
    """`blank(type_name)` makes an empty rclpy or rosbags message."""

    def __init__(self, blank: Callable[[str], Any]) -> None:
        self._blank = blank

    def stamped(self, type_name: str, stamp: int, frame: str) -> Any:
        message = self._blank(type_name)
        set_stamp(message.header.stamp, stamp)
        message.header.frame_id = frame
        if type_name == ODOMETRY_TYPE:
            message.child_frame_id = 'base_link'
        return message

    def pose(self, type_name: str, stamp: int, pose: Transform, covariance: Array | float) -> Any:
        message = self.stamped(type_name, stamp, 'map')
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        place.x, place.y, place.z = pose.translation.tolist()
        turn.x, turn.y, turn.z, turn.w = so3.to_quaternion(pose.rotation)
        message.pose.covariance[:] = np.ravel(covariance)
        return message

    def twist(self, stamp: int, twist: Array, deviations: Array) -> Any:
        message = self.stamped(ODOMETRY_TYPE, stamp, 'odom')
        along, rate = message.twist.twist.linear, message.twist.twist.angular
        along.x, along.y, along.z, rate.x, rate.y, rate.z = twist.tolist()
        message.twist.covariance[::7] = np.square(deviations)
        return message
