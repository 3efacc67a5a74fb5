"""A message of any supported type as values and variances by name."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..adapters import LocalTangentPlane, rotation_of, vector_of
from ..config import names
from ..core import MAX_STATE_SIZE
from ..engine import Refusal
from ..geometry import so3

#: An IMU's accelerometer, and its turn rates summed over time.
GRAVITY = ('gravity x', 'gravity y', 'gravity z')
TURNED = ('turned x', 'turned y', 'turned z')


class Content(NamedTuple):
    """Keys with a space are not components of a state."""

    values: dict[str, float]
    variances: dict[str, float]
    #: The components that the h of an Estimate spans.
    spans: tuple[str, ...] = ()

    def put(self, keys: tuple[str, ...], values: Any, variances: Any = ()) -> None:
        self.values.update(zip(keys, map(float, values), strict=True))
        self.variances.update(zip(keys, map(float, variances), strict=False))


def content_of(type_name: str, message: Any, plane: LocalTangentPlane) -> Content:
    if type_name == names.ESTIMATE_TYPE:
        return _estimate(message)
    content = Content({}, {})
    if type_name == names.FIX_TYPE:
        content.put(names.POSITION, _place(message, plane), message.position_covariance[::4])
    elif type_name == names.IMU_TYPE:
        content.put(GRAVITY, vector_of(message.linear_acceleration))
        for keys, values, covariance in (
            (names.ORIENTATION, _angles(message.orientation), message.orientation_covariance),
            (
                names.TURN_RATE,
                vector_of(message.angular_velocity),
                message.angular_velocity_covariance,
            ),
        ):
            content.put(keys, values, [-1.0] * 3 if covariance[0] == -1 else covariance[::4])
    if type_name in (names.POSE_TYPE, names.ODOMETRY_TYPE):
        pose = message.pose.pose
        values = (*vector_of(pose.position), *_angles(pose.orientation))
        content.put(names.POSE, values, message.pose.covariance[::7])
    if type_name in (names.TWIST_TYPE, names.ODOMETRY_TYPE):
        twist = message.twist.twist
        values = (*vector_of(twist.linear), *vector_of(twist.angular))
        content.put(names.TWIST, values, message.twist.covariance[::7])
    return content


def signature_of(type_name: str, message: Any) -> bytes:
    """The values that a republished copy would share, whatever its stamp and frame."""
    if type_name == names.ESTIMATE_TYPE:
        values = message.mean
    elif type_name == names.FIX_TYPE:
        values = message.latitude, message.longitude
    elif type_name == names.IMU_TYPE:
        values = message.orientation.z, message.angular_velocity.x, message.angular_velocity.z
    elif type_name == names.TWIST_TYPE:
        values = message.twist.twist.linear.x, message.twist.twist.angular.z
    else:
        values = message.pose.pose.position.x, message.pose.pose.position.y
    return np.asarray(values, dtype=float).tobytes()


def _angles(quaternion: Any) -> tuple[float, ...]:
    try:
        return so3.to_euler(rotation_of(quaternion))
    except Refusal:
        return (math.nan,) * 3


def _place(fix: Any, plane: LocalTangentPlane) -> Any:
    try:
        plane.check(fix)
    except Refusal:
        return (math.nan,) * 3
    return plane.locate(fix)


def _estimate(message: Any) -> Content:
    size, labels = len(message.mean), tuple(message.names)
    if not 0 < size <= MAX_STATE_SIZE or len(message.covariance) != size**2:
        return Content({}, {})
    width = len(message.h) // size or size
    if width > MAX_STATE_SIZE or len(labels) not in (0, width):
        return Content({}, {})
    labels = labels or tuple(f's{index + 1}' for index in range(width))
    content = Content({}, {}, labels if len(message.h) else ())
    keys = tuple(f'row {index + 1}' for index in range(size)) if content.spans else labels
    content.put(keys, message.mean, message.covariance[:: size + 1])
    return content
