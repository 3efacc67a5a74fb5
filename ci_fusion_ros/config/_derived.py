"""What a configuration implies: default fields, the IMU's input, matrices and the cost."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ._errors import ConfigError
from ._motion_keys import MotionConfig
from ._names import (
    ANCHOR_TYPES,
    FIELDS_OF_TYPE,
    IMU_TYPE,
    PLANAR_TWIST,
    POSE,
    RANGE_TYPE,
    SIGHTED,
    SIGHTING_TYPE,
    TURN_RATE,
    TWIST,
)
from ._schema import Config
from ._source_keys import SourceConfig
from ._values import Matrix


def observed_name(source: SourceConfig, field: str) -> str:
    """The state component that a field observes when there is no `h`."""
    return f'v{field}' if source.differential and field in POSE else field


def is_anchored(source: SourceConfig) -> bool:
    """Whether it measures ranges or bearings to anchors. `h` or `model` overrule that."""
    if source.type in ANCHOR_TYPES and not source.fields:
        return True
    is_read = bool(source.value_field) or source.type in ANCHOR_TYPES
    return (
        is_read
        and bool(source.fields)
        and set(source.fields) <= set(SIGHTED)
        and not (source.h or source.model)
    )


def reading_keys(source: SourceConfig) -> SourceConfig:
    """With the field paths that its type implies."""
    if source.type == SIGHTING_TYPE:
        return replace(source, id_field=source.id_field or 'target')
    return _range_keys(source) if source.type == RANGE_TYPE else source


@lru_cache(maxsize=256)
def _range_keys(source: SourceConfig) -> SourceConfig:
    is_named = source.anchor_frame and '{id}' not in source.anchor_frame
    return replace(
        source,
        value_field=source.value_field or ('range',),
        variance_field=source.variance_field or ('variance',),
        id_field=source.id_field or ('' if is_named else 'header.frame_id'),
    )


def anchor_frame_of(source: SourceConfig, anchor: str | int) -> str:
    if isinstance(anchor, int) and len(frames := source.anchor_frame.split()) > 1:
        return frames[anchor] if 0 <= anchor < len(frames) else str(anchor)
    pattern = source.anchor_frame or ('{id}' if isinstance(anchor, str) else 'anchor_{id}')
    return pattern.replace('{id}', str(anchor))


def source_fields(config: Config, source: SourceConfig) -> tuple[str, ...]:
    """The fields taken from a source; empty if its Estimate messages decide."""
    if source.type in ANCHOR_TYPES and not source.fields:
        return ANCHOR_TYPES[source.type]
    if source.fields or source.value_field or not FIELDS_OF_TYPE.get(source.type):
        return source.fields
    offered = FIELDS_OF_TYPE[source.type]
    if source.differential or source.drifting:
        offered = tuple(name for name in offered if name in POSE)
    return tuple(name for name in offered if observed_name(source, name) in config.state)


def source_h(config: Config, source: SourceConfig) -> NDArray[np.float64]:
    """H with one row for each field; no rows if the source's Estimate messages decide."""
    if is_anchored(source):
        return np.zeros((1, len(config.state)))
    if source.h:
        return fold(source.h, len(config.state))
    if source.model:  # It states no component outright.
        return np.zeros((len(source.fields), len(config.state)))
    rows = [observed_name(source, name) for name in source_fields(config, source)]
    return np.eye(len(config.state))[[config.state.index(name) for name in rows]]


def parent_frame_of(config: Config, settings: SourceConfig | MotionConfig) -> str:
    """The parent of the transform that an input of TFMessages reads."""
    is_localizer = isinstance(settings, SourceConfig) and not settings.drifting
    return settings.parent_frame or (config.world_frame if is_localizer else config.odom_frame)


def published_child(config: Config) -> str:
    """The child frame of the transform that the node publishes, by REP-105."""
    return config.base_frame if config.odom_frame == config.world_frame else config.odom_frame


def fold(matrix: Matrix, columns: int) -> NDArray[np.float64]:
    return np.array(matrix, dtype=float).reshape(-1, columns)


def odometry_axes(config: Config) -> tuple[str, ...]:
    """The twist that the odometry model integrates."""
    return TWIST if 'roll' in config.state else PLANAR_TWIST


def motion_fields(config: Config) -> tuple[str, ...]:
    """The twist components taken from the odometry topic."""
    motion = config.motion
    return motion.fields or tuple(
        name for name in odometry_axes(config) if not (motion.has_gyro and name in TURN_RATE)
    )


def imu_input(config: Config) -> MotionConfig:
    """The settings of the IMU that gives the odometry model its turn rate."""
    motion = config.motion
    return MotionConfig(
        topic=motion.imu_topic,
        type=IMU_TYPE,
        fields=tuple(name for name in odometry_axes(config) if name in TURN_RATE),
        variance=motion.imu_variance,
        stamp=motion.stamp,
        time_offset=motion.imu_time_offset,
        queue_size=motion.queue_size,
        enabled=motion.enabled,
    )


def inputs_of(config: Config) -> dict[str, SourceConfig | MotionConfig]:
    """Everything that is subscribed to, by the name it has in diagnostics and summaries."""
    inputs: dict[str, SourceConfig | MotionConfig] = {}
    if config.motion.model == 'odometry':
        inputs['motion'] = config.motion
        if config.motion.has_gyro:
            inputs['motion.imu'] = imu_input(config)
    elif config.motion.model == 'inertial':
        inputs['motion'] = replace(config.motion, type=IMU_TYPE)
    return inputs | dict(config.sources)


def resolve_cost(cost: str) -> str | Callable[[NDArray[np.float64]], float]:
    if cost.lower() in ('det', 'trace'):
        return cost.lower()
    module, colon, name = cost.partition(':')
    if not colon:
        raise ConfigError(f'{cost!r} is unknown; use det, trace or package.module:function', 'cost')
    try:
        function = getattr(importlib.import_module(module), name)
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise ConfigError(
            f'cannot load {cost!r} ({error}); check the name and PYTHONPATH', 'cost'
        ) from None
    if not callable(function):
        raise ConfigError(f'{cost!r} is not a function; name one that takes P', 'cost')
    return function
