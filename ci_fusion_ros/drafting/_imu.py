"""How an IMU is mounted, and whether its heading and its turn rate can be believed."""

import math
from typing import NamedTuple

import numpy as np

from ..config import names
from ..geometry import Array, so3
from ._samples import GRAVITY, TURNED
from ._stream import MEASURED, ZERO, Stream
from ._tracks import Series, side_by_side, wrapped

_UP = np.array([0.0, 0.0, 1.0])
#: Angles (rad) that are this close agree, given that a course is only roughly a heading.
_AGREEMENT = 0.15
#: A change of heading (rad) that counts as a turn, and how many make a fair sample.
_TURN, _FEWEST = 0.3, 5
#: Seconds between samples: 50 Hz, less some jitter. Slower ones alias the vibration of a vehicle.
_SLOWEST_RAW = 0.022


class Imu(NamedTuple):
    stream: Stream
    #: Its rotation in base_frame.
    mount: Array
    #: Why the heading, or the turn rate, cannot be used; empty if it can.
    heading_fault: str
    rate_fault: str
    #: Its roll and pitch agree with its accelerometer.
    is_level: bool


def is_raw(stream: Stream) -> bool:
    """Whether it is an IMU with all six axes, fast enough to be integrated."""
    if stream.type != names.IMU_TYPE or not 0 < stream.period <= _SLOWEST_RAW:
        return False
    return stream.is_ever_nonzero(GRAVITY) and _gives(stream, names.TURN_RATE)


def assess_imu(
    stream: Stream, mount: Array | None, heading: Series | None, turning: Series | None
) -> Imu:
    """`heading` is the robot's in the world. Of `turning`, only the changes need be right."""
    times, angles = stream.series(names.ORIENTATION)
    if not _gives(stream, names.ORIENTATION):
        times, angles = times[:0], angles[:0]
    rotations = [so3.from_euler(*each) for each in angles.tolist()]
    felt, claimed = _direction(stream.series(GRAVITY)[1]), _direction([r[2] for r in rotations])
    is_level = claimed is not None and (felt is None or felt @ claimed > math.cos(2 * _AGREEMENT))
    is_guess = mount is None
    if mount is None:
        mount = _upright(next(each for each in (felt, claimed, _UP) if each is not None))

    if not rotations:
        fault = 'it gives no orientation'
    elif not is_level:
        fault = 'its orientation contradicts its accelerometer'
    elif heading is None:
        fault = 'nothing in the bag shows where its yaw is zero'
    else:
        own = Series(times, np.unwrap([so3.heading(each @ mount.T) for each in rotations]))
        offset, fault = _heading_offset(heading, own, may_turn=is_guess)
        mount = so3.about_z(offset) @ mount
    return Imu(stream, mount, fault, _rate_fault(stream, mount[2], turning), is_level)


def _gives(stream: Stream, keys: tuple[str, ...]) -> bool:
    """Drivers leave what they do not measure at zero, with zero covariance."""
    kind = stream.kinds.get(keys[-1])
    return kind == MEASURED or (kind == ZERO and stream.extent(keys) > 0)


def _direction(vectors: Array | list[Array]) -> Array | None:
    middle = np.median(vectors, axis=0) if len(vectors) else np.zeros(3)
    length = np.linalg.norm(middle)
    return middle / length if length > 0.5 else None


def _upright(up: Array) -> Array:
    """The least rotation that turns `up` to z. Near an axis, the rest is put down to the ground."""
    if np.abs(up).max() > math.cos(2 * _AGREEMENT):
        up = np.round(up)
    axis = np.cross(up, _UP)
    sine = float(np.linalg.norm(axis))
    return so3.exp(math.atan2(sine, up[2]) * (axis / sine if sine else np.array([1.0, 0.0, 0.0])))


def _heading_offset(heading: Series, own: Series, *, may_turn: bool) -> tuple[float, str]:
    """The yaw of the mount that makes the IMU's heading the robot's, or why there is none."""
    true, measured = side_by_side(heading, own)
    if len(true) < _FEWEST:
        return 0.0, 'the robot moves too little to check its yaw'
    offsets = measured - true
    if heading.is_axial:
        offsets = offsets + math.pi * _is_reversing(offsets)
    offset = float(np.angle(np.exp(1j * offsets).sum()))
    scatter = np.percentile(np.abs(wrapped(offsets - offset)), 75)
    if scatter > _AGREEMENT:
        return 0.0, f'its yaw strays from the track by {math.degrees(scatter):.0f} degrees'
    # Mounts come in right angles. Any other offset is that of a yaw which starts at power-on.
    square = round(offset / (math.pi / 2)) * math.pi / 2 if may_turn else 0.0
    if abs(offset - square) > _AGREEMENT / 2:
        return 0.0, f'its yaw is {math.degrees(offset):.0f} degrees off the track'
    return square, ''


def _is_reversing(offsets: Array) -> Array:
    """Offsets from a course fall into two opposite groups. The smaller is taken as reversing."""
    is_opposed = np.cos(offsets - np.angle(np.exp(2j * offsets).sum()) / 2) < 0
    return ~is_opposed if is_opposed.mean() > 0.5 else is_opposed


def _rate_fault(stream: Stream, up: Array, turning: Series | None) -> str:
    if not _gives(stream, names.TURN_RATE):
        return 'it gives no turn rate'
    if turning is None:
        return ''
    times, turned = stream.series(TURNED)
    true, measured = side_by_side(turning, Series(times, turned @ up))
    if turning.is_axial:
        true = np.unwrap(true, period=math.pi)
    # Compare turn by turn, so that neither noise nor a slow bias decides.
    ratios, start = [], 0
    for end in range(len(true)):
        if abs(turn := true[end] - true[start]) >= _TURN:
            ratios.append((measured[end] - measured[start]) / turn)
            start = end
    if len(ratios) < _FEWEST or 0.5 < (ratio := np.median(ratios)) < 1.5:
        return ''
    return f"its turn rate is {ratio:.2g} times the robot's"
