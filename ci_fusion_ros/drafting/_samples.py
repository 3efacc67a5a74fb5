"""A message of any supported type as values and variances by name."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..adapters import rotation_of, vector_of
from ..config import names
from ..core import MAX_STATE_SIZE
from ..engine import Refusal
from ..geometry import Array, so3

#: The types that hold a position, in a frame that the message names; and those with a twist only.
POSITION_TYPES = (*names.POSE_TYPES, names.POINT_TYPE)
TWIST_ONLY_TYPES = (names.TWIST_TYPE, names.TWIST_STAMPED_TYPE)

#: An IMU's accelerometer.
GRAVITY = ('gravity x', 'gravity y', 'gravity z')
#: A twist, summed over time.
DRIVEN = ('driven x', 'driven y', 'driven z')
TURNED = ('turned x', 'turned y', 'turned z')
#: Where a fix is. Its x, y and z are filled in once all fixes are known.
GEODETIC = ('fix latitude', 'fix longitude', 'fix altitude')
#: Whether a fix leaves its status, or the type of its covariance, at the message's default.
UNKNOWN_STATUS, UNKNOWN_COVARIANCE = 'unknown status', 'unknown covariance'
_UNKNOWN_STATUS = -2


class Content(NamedTuple):
    """Keys with a space are not components of a state."""

    values: dict[str, float]
    variances: dict[str, float]
    #: The components that the h of an Estimate spans.
    spans: tuple[str, ...] = ()

    def put(self, keys: tuple[str, ...], values: Any, variances: Any = ()) -> None:
        self.values.update(zip(keys, map(float, values), strict=True))
        self.variances.update(zip(keys, map(float, variances), strict=False))


def content_of(type_name: str, message: Any) -> Content:
    if type_name == names.ESTIMATE_TYPE:
        return _estimate(message)
    content = Content({}, {})
    if type_name == names.FIX_TYPE:
        content.put(GEODETIC, _place(message))
        content.put(names.POSITION, [math.nan] * 3, message.position_covariance[::4])
        flags = message.status.status == _UNKNOWN_STATUS, not message.position_covariance_type
        content.put((UNKNOWN_STATUS, UNKNOWN_COVARIANCE), flags)
    elif type_name == names.IMU_TYPE:
        if message.linear_acceleration_covariance[0] != -1:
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
    elif type_name == names.POINT_TYPE:
        content.put(names.POSITION, vector_of(message.point), [0.0] * 3)
    elif type_name in POSITION_TYPES:
        position, orientation = _pose_of(type_name, message)
        variances = _variances(getattr(message, 'pose', None))
        content.put(names.POSE, (*vector_of(position), *_angles(orientation)), variances)
    if type_name in (*TWIST_ONLY_TYPES, names.ODOMETRY_TYPE):
        content.put(names.TWIST, twist_of(type_name, message), _variances(message.twist))
    return content


def twist_of(type_name: str, message: Any) -> Array | None:
    if type_name == names.IMU_TYPE:
        rate = message.angular_velocity
        return np.array((0.0, 0.0, 0.0, rate.x, rate.y, rate.z))
    if type_name not in (*TWIST_ONLY_TYPES, names.ODOMETRY_TYPE):
        return None
    twist = getattr(message.twist, 'twist', message.twist)
    along, rate = twist.linear, twist.angular
    return np.array((along.x, along.y, along.z, rate.x, rate.y, rate.z))


def signature_of(type_name: str, message: Any) -> bytes:
    """The values that a republished copy would share, whatever its stamp, frame and type."""
    if type_name == names.ESTIMATE_TYPE:
        values = message.mean
    elif type_name == names.FIX_TYPE:
        values = message.latitude, message.longitude
    elif type_name == names.IMU_TYPE:
        values = message.orientation.z, message.angular_velocity.x, message.angular_velocity.z
    elif type_name in TWIST_ONLY_TYPES:
        twist = getattr(message.twist, 'twist', message.twist)
        values = twist.linear.x, twist.angular.z
    elif type_name == names.POINT_TYPE:
        values = message.point.x, message.point.y
    else:
        position, _ = _pose_of(type_name, message)
        values = position.x, position.y
    return np.asarray(values, dtype=float).tobytes()


def _pose_of(type_name: str, message: Any) -> tuple[Any, Any]:
    if type_name == names.TRANSFORM_TYPE:
        return message.transform.translation, message.transform.rotation
    pose = getattr(message.pose, 'pose', message.pose)
    return pose.position, pose.orientation


def _variances(part: Any) -> Any:
    """A type without covariance reads like one whose covariance is left at zero."""
    return part.covariance[::7] if hasattr(part, 'covariance') else [0.0] * 6


def _angles(quaternion: Any) -> tuple[float, ...]:
    try:
        return so3.to_euler(rotation_of(quaternion))
    except Refusal:
        return (math.nan,) * 3


def _place(fix: Any) -> tuple[float, ...]:
    has_fix = fix.status.status >= 0 or fix.status.status == _UNKNOWN_STATUS
    # Receivers without a fix report 0, 0.
    is_on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
    if not (has_fix and is_on_earth and (fix.latitude or fix.longitude)):
        return (math.nan,) * 3
    return fix.latitude, fix.longitude, fix.altitude if abs(fix.altitude) < 1e6 else math.nan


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
