"""Reading the small messages that the others are made of."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine import Refusal
from ..geometry import SECOND, Array, so3

#: Takes a warning about a message that is used all the same.
Warn = Callable[[Refusal], None]
#: A smaller entry of a rotation is round-off, and passes no fault from one axis to another.
NEGLIGIBLE_WEIGHT = 1e-9
#: Of a unit quaternion. Rounding it to two decimals stays within this.
_LENGTH_ERROR = 0.01


def stamp_of(message: Any) -> int:
    time = message.header.stamp
    return int(time.sec * SECOND + time.nanosec)


def nanoseconds(time: Any) -> int:
    return int(time.sec * SECOND + time.nanosec)


def set_stamp(time: Any, stamp: int) -> None:
    time.sec, time.nanosec = divmod(stamp, SECOND)


def vector_of(vector: Any) -> Array:
    return np.array((vector.x, vector.y, vector.z), dtype=float)


def transform_values(transform: Any) -> tuple[float, ...]:
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w


def rotation_of(quaternion: Any, warn: Warn | None = None) -> Array:
    if quaternion is None:
        raise Refusal('not_measured', 'the message has no orientation')
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    norm = math.hypot(x, y, z, w)
    if not 1e-9 < norm < math.inf:
        raise Refusal('bad_quaternion', f'the quaternion is ({x:g}, {y:g}, {z:g}, {w:g})')
    if warn and abs(norm - 1) > _LENGTH_ERROR:
        warn(Refusal('unnormalised', f'a quaternion of length {norm:.4g} was normalised'))
    return so3.from_quaternion(x / norm, y / norm, z / norm, w / norm)


def frame_of(frame_id: str, assumed: str, warn: Warn) -> str:
    if frame := frame_id.lstrip('/'):
        return frame
    warn(Refusal('assumed_frame', f"an empty frame is taken to be '{assumed}'"))
    return assumed


def rotate(rotation: Array, vector: Array) -> Array:
    """Rotate, letting a bad entry spoil only the axes that it contributes to."""
    if math.hypot(*vector.tolist()) < 1e100:
        return rotation.dot(vector)
    bad = ~(np.abs(vector) < 1e100)
    result = rotation @ np.where(bad, 0.0, vector)
    result[(np.abs(rotation[:, bad]) > NEGLIGIBLE_WEIGHT).any(axis=1)] = np.nan
    return result


def check_values(values: Array, names: list[str], largest: float) -> None:
    for index, value in enumerate(values.tolist()):
        if not -largest < value < largest:
            raise Refusal('bad_value', f'{names[index]} is {value:g}')


def has_orientation(imu: Any) -> bool:
    """An Imu message that was never filled in has the identity, and no variance."""
    turn, variance = imu.orientation, imu.orientation_covariance[0]
    return bool(variance != -1 and (variance or turn.x or turn.y or turn.z))
