"""The odomN, poseN, twistN and imuN inputs, as robot_localization reads them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, NamedTuple

from ..config import names
from ..config import readers as read
from . import _masks
from ._parameters import Parameters
from ._recording import Recording
from ._settings import NO_ACCELERATIONS, FrameNames

ACCELERATION = ('ax', 'ay', 'az')
#: The order of the masks, the covariances and initial_state.
COMPONENTS = names.STANDARD + ACCELERATION
PLANAR = names.PLANAR_POSE + names.PLANAR_TWIST

_TYPES = {
    'odom': names.ODOMETRY_TYPE,
    'pose': names.POSE_TYPE,
    'twist': names.TWIST_TYPE,
    'imu': names.IMU_TYPE,
}
_UNUSED_SUFFIXES = {
    'nodelay': 'ROS 2 has no such transport option',
    'pose_use_child_frame': 'no pose is taken from an Odometry message of this input',
    'remove_gravitational_acceleration': NO_ACCELERATIONS,
    'linear_acceleration_rejection_threshold': NO_ACCELERATIONS,
}


class Filter(NamedTuple):
    """A filter node, with all that its inputs' meaning depends on."""

    parameters: Parameters
    planar: bool
    frames: FrameNames
    recording: Recording
    #: The key of the IMU that drives the inertial model, if one does.
    inertial: str = ''


@dataclass(frozen=True)
class Part:
    """The pose or the twist of an input. robot_localization gates the two separately."""

    key: str
    topic: str
    type: str
    fields: tuple[str, ...]
    threshold_key: str
    #: 'relative', 'differential' or empty.
    manner: str = ''
    #: Further keys of its source: name, value and comment.
    extras: tuple[tuple[str, str | float, str], ...] = ()

    @property
    def observes(self) -> tuple[str, ...]:
        return tuple(f'v{name}' if self.manner == 'differential' else name for name in self.fields)

    @property
    def is_rate(self) -> bool:
        return self.observes[0] in names.TWIST


def input_keys(parameters: Parameters, kind: str) -> Iterator[str]:
    return takewhile(parameters.__contains__, (f'{kind}{index}' for index in count()))


def read_mask(parameters: Parameters, key: str) -> tuple[str, ...]:
    return parameters.get(f'{key}_config', _mask, ())


def read_parts(node: Filter) -> list[Part]:
    parts: list[Part] = []
    parameters, read_keys = node.parameters, set()
    for kind in _TYPES:
        for key in input_keys(parameters, kind):
            parts += _parts_of(node, key, kind)
            read_keys.add(key)
    for key in parameters.entries:
        match = re.fullmatch(rf'(({"|".join(_TYPES)})\d+)(_(.*))?', key)
        if match and match[1] not in read_keys:
            parameters.dropped(key, 'inputs are read only up to the first number without a topic')
        elif match and match[4] in _UNUSED_SUFFIXES:
            parameters.reasons.setdefault(key, _UNUSED_SUFFIXES[match[4]])
    return parts


def _parts_of(node: Filter, key: str, kind: str) -> Iterator[Part]:
    parameters = node.parameters
    whole = Part(key, parameters.get(key, read.topic, ''), _TYPES[kind], (), '')
    if not (fields := _fields(node, whole)):
        parameters.reasons[key] = 'its mask selects nothing that can be fused'
        for other in parameters.entries:
            if other.startswith(f'{key}_'):
                parameters.reasons[other] = f'{key} is not used'
        return
    for half, group in (('pose', names.POSE), ('twist', names.TWIST)):
        own = tuple(name for name in fields if name in group)
        manner = _manner(parameters, key, bool(own)) if half == 'pose' else ''
        threshold = f'{key}_{"" if kind == half else f"{half}_"}rejection_threshold'
        if own:
            yield replace(whole, fields=own, threshold_key=threshold, manner=manner)
        else:
            parameters.dropped(threshold, f'no {half} is taken from {key}')


def _fields(node: Filter, whole: Part) -> tuple[str, ...]:
    parameters, mask_key = node.parameters, f'{whole.key}_config'

    def keep(fields: tuple[str, ...], usable: tuple[str, ...], reason: str) -> tuple[str, ...]:
        if lost := [name for name in fields if name not in usable]:
            parameters.dropped(mask_key, reason, ' '.join(lost))
        return tuple(name for name in fields if name in usable)

    fields = read_mask(parameters, whole.key)
    if whole.key == node.inertial:
        fields = tuple(name for name in fields if name not in ACCELERATION)
    fields = keep(fields, names.STANDARD, NO_ACCELERATIONS)
    fields = keep(fields, names.FIELDS_OF_TYPE[whole.type], 'the message has no such field')
    fields = _in_our_axes(node, whole, fields)
    return keep(fields, PLANAR if node.planar else names.STANDARD, 'two_d_mode ignores it')


def _in_our_axes(node: Filter, whole: Part, mask: tuple[str, ...]) -> tuple[str, ...]:
    key, recording, (world, _, base) = f'{whole.key}_config', node.recording, node.frames
    mount = recording.rotation(base, recording.frame(whole.topic, child=True))
    if whole.type == names.IMU_TYPE:
        of_pose = None if mount is None else _masks.about_vertical(mount)
    else:
        of_pose = recording.rotation(world, recording.frame(whole.topic))
    fields: list[str] = []
    doubtful: list[str] = []
    for group, rotation, is_mounted in (
        (names.POSITION, of_pose, False),
        (names.ORIENTATION, of_pose, whole.type == names.IMU_TYPE),
        (names.VELOCITY, mount, True),
        (names.TURN_RATE, mount, True),
    ):
        selected = [name for name in mask if name in group]
        fields += selected if rotation is None else _masks.rotated(selected, group, rotation)
        # A heading, or a whole tilt, is the same for every yaw of the mount.
        is_whole = len(selected) == len(group) or selected in (['yaw'], ['roll', 'pitch'])
        if rotation is None and is_mounted and not is_whole:
            doubtful += selected
    result = _masks.likely_planar(fields) if node.planar and mount is None else tuple(fields)
    if result != mask:
        how = 'by the recorded mount' if mount is not None or not doubtful else 'by a GUESS'
        node.parameters.differs(
            key, f"the sensor's {' '.join(mask)} became {' '.join(result)} of the robot, {how}"
        )
    if doubtful:
        node.parameters.differs(
            key,
            f"{' '.join(doubtful)} is in the sensor's frame there, and `fields` are in {base}. If "
            'the sensor is mounted rotated, check them, or import again with --bag',
        )
    return result


def _mask(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or len(value) != len(COMPONENTS):
        raise ValueError(f'give a list of 15 switches, for {" ".join(COMPONENTS)}')
    return tuple(name for name, each in zip(COMPONENTS, value, strict=True) if read.flag(each))


def _manner(parameters: Parameters, key: str, has_pose: bool) -> str:
    chosen = ''
    for manner in ('differential', 'relative'):
        switch = f'{key}_{manner}'
        if not parameters.get(switch, read.flag, False):
            parameters.converted(switch, 'off, which is the default')
        elif not has_pose:
            parameters.dropped(switch, f'no pose is taken from {key}')
        elif chosen:
            parameters.dropped(switch, 'differential overrides it, as in robot_localization')
        else:
            chosen = manner
    return chosen
