"""Poses as serialised messages, which rclpy publishes in two thirds of the time."""

from collections.abc import Callable
from struct import Struct, pack
from typing import Any

from rclpy.serialization import serialize_message

from ..geometry import SECOND, Array

#: The middleware writes CDR in the machine's byte order. The stamp follows its 4 leading bytes.
_STAMP, _STAMP_AT = Struct('=iI'), 4
_DOUBLES_OF_POSE, _DOUBLES_OF_TWIST = 7 + 36, 6 + 36
#: Shows where the pose begins. No other field of a new message has these bytes.
_MARK = -1.2345678901234567e-300


def pose_encoder(message: Any) -> Callable[[int, Array], bytes]:
    """For an Odometry or a PoseWithCovarianceStamped, whose frames are set.

    rclpy serialises it once. The stamp, and the doubles that end it, are then replaced.
    """
    count = _DOUBLES_OF_POSE + _DOUBLES_OF_TWIST * hasattr(message, 'twist')
    message.pose.pose.position.x = _MARK
    data = serialize_message(message)
    start = data.rindex(pack('=d', _MARK))
    head, frames = data[:_STAMP_AT], data[_STAMP_AT + _STAMP.size : start]
    tail = data[start + 8 * count :]

    def encode(stamp: int, numbers: Array) -> bytes:
        time = _STAMP.pack(*divmod(stamp, SECOND))
        return b''.join((head, time, frames, numbers.tobytes()[: 8 * count], tail))

    return encode
