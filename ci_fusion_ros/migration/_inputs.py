"""The odomN, poseN, twistN and imuN inputs, as robot_localization reads them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any

from ..config import names
from ..config import readers as read
from ._parameters import Parameters

#: The order of the masks, the covariances and initial_state.
COMPONENTS = (*names.STANDARD, 'ax', 'ay', 'az')
PLANAR = names.PLANAR_POSE + names.PLANAR_TWIST

_TYPES = {
    'odom': names.ODOMETRY_TYPE,
    'pose': names.POSE_TYPE,
    'twist': names.TWIST_TYPE,
    'imu': names.IMU_TYPE,
}
_UNUSED_SUFFIXES = {
    'nodelay': 'ROS 2 has no such transport option',
    'pose_use_child_frame': "an Odometry's child frame is always taken into account",
    'remove_gravitational_acceleration': 'accelerations are not fused',
    'linear_acceleration_rejection_threshold': 'accelerations are not fused',
}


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

    @property
    def observes(self) -> tuple[str, ...]:
        return tuple(f'v{name}' if self.manner == 'differential' else name for name in self.fields)

    @property
    def is_rate(self) -> bool:
        return self.observes[0] in names.TWIST


def read_parts(parameters: Parameters, planar: bool) -> list[Part]:
    parts: list[Part] = []
    read_keys = set()
    for kind in _TYPES:
        for key in takewhile(parameters.__contains__, (f'{kind}{index}' for index in count())):
            parts += _parts_of(parameters, key, kind, planar)
            read_keys.add(key)
    for key in parameters.entries:
        match = re.fullmatch(rf'(({"|".join(_TYPES)})\d+)(_(.*))?', key)
        if match and match[1] not in read_keys:
            parameters.dropped(key, 'inputs are read only up to the first number without a topic')
        elif match and match[4] in _UNUSED_SUFFIXES:
            parameters.dropped(key, _UNUSED_SUFFIXES[match[4]])
    return parts


def _parts_of(parameters: Parameters, key: str, kind: str, planar: bool) -> Iterator[Part]:
    fields = _fields(parameters, key, _TYPES[kind], planar)
    if not fields:
        parameters.dropped(key, 'its mask selects nothing that can be fused')
        parameters.drop_rest(f'{key} is not used', f'{key}_')
        return
    whole = Part(key, parameters.get(key, read.topic, ''), _TYPES[kind], fields, '')
    for half, group in (('pose', names.POSE), ('twist', names.TWIST)):
        own = tuple(name for name in fields if name in group)
        manner = _manner(parameters, key, bool(own)) if half == 'pose' else ''
        threshold = f'{key}_{"" if kind == half else f"{half}_"}rejection_threshold'
        if own:
            yield replace(whole, fields=own, threshold_key=threshold, manner=manner)
        else:
            parameters.dropped(threshold, f'no {half} is taken from {key}')


def _fields(parameters: Parameters, key: str, type_name: str, planar: bool) -> tuple[str, ...]:
    mask_key = f'{key}_config'
    fields = parameters.get(mask_key, _mask, ())
    for usable, reason in (
        (names.STANDARD, 'accelerations are not fused'),
        (names.FIELDS_OF_TYPE[type_name], 'the message has no such field'),
        (PLANAR if planar else names.STANDARD, 'two_d_mode ignores it'),
    ):
        if lost := [name for name in fields if name not in usable]:
            parameters.dropped(mask_key, reason, ' '.join(lost))
        fields = tuple(name for name in fields if name in usable)
    return fields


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
