"""The rules for the sources."""

import numpy as np

from ..core import MAX_ESTIMATES
from . import _names as names
from ._checks import check_matrix, check_variances, require
from ._derived import (
    inputs_of,
    is_anchored,
    observed_name,
    parent_frame_of,
    published_child,
    source_fields,
)
from ._errors import suggestion
from ._models import find_model
from ._motion_keys import MotionConfig
from ._reading_rules import check_readings
from ._schema import Config
from ._source_keys import SourceConfig

_KEYS_OF_ONE_TYPE = {
    'yaw_offset': names.IMU_TYPE,
    'magnetic_declination': names.IMU_TYPE,
    'fallback': names.IMU_TYPE,
    'accept_unknown_status': names.FIX_TYPE,
    'accept_unknown_covariance': names.FIX_TYPE,
}
#: What only a source that is fused as an estimate can take.
_KEYS_OF_ESTIMATES = (
    'relative', 'differential', 'h', 'model', 'independent', 'min_variance', 'rule',
    'student_t_dof',
)  # fmt: skip


def check_sources(config: Config) -> None:
    require(
        config.sources or (config.initial.mean and config.motion.model == 'odometry'),
        'sources',
        'there are none; add one, or set initial and the odometry model to dead-reckon',
    )
    require(config.sources or config.rate, 'rate', '0 publishes nothing without sources; set one')
    require(
        len(config.sources) <= MAX_ESTIMATES, 'sources', f'list at most {MAX_ESTIMATES} sources'
    )
    for name, source in config.sources.items():
        key = f'sources.{name}'
        require(name not in ('motion', 'initial'), key, 'this name is reserved; choose another')
        check_readings(config, source, key)
        if not is_anchored(source):
            _check_fields(config, source, key)
        _check_type_keys(source, key)
        _check_drifting(config, source, key)
        if source.reseed_topic:
            _check_reseeding(config, source, key)
        require(
            source.convention == 'native' or source.relative or source.differential,
            f'{key}.convention',
            'applies to a relative or differential source only; remove it',
        )
        if source.relative or source.differential:
            _check_relative(config, source, key)
    for name, settings in inputs_of(config).items():
        key = f'sources.{name}' if isinstance(settings, SourceConfig) else 'motion'
        _check_covariance_is_given(settings, key)
        _check_transform_input(config, settings, key)


def _check_reseeding(config: Config, source: SourceConfig, key: str) -> None:
    key = f'{key}.reseed_topic'
    require(set(names.PLANAR_POSE) <= set(config.state), key, 'needs x, y and yaw in the state')
    require(
        not (source.drifting or source.relative or source.differential),
        key,
        'is for a localizer, whose poses are in world_frame; remove it',
    )
    require(
        source.reseed_topic not in (each.topic for each in inputs_of(config).values()),
        key,
        'is the topic of an input; name the one on which the localizer takes a start pose',
    )
    require(
        not source.group,
        key,
        'hands it the errors of the others, so it is not independent of them; remove its `group`',
    )


def _check_relative(config: Config, source: SourceConfig, key: str) -> None:
    which = f'{key}.{"relative" if source.relative else "differential"}'
    require(
        not (source.relative and source.differential),
        which,
        'set only one of relative and differential',
    )
    require(
        set(source_fields(config, source)) & set(names.POSE) and source.type != names.ESTIMATE_TYPE,
        which,
        'needs pose fields of a standard message; remove it',
    )
    require(
        not source.differential or 'yaw' in names.FIELDS_OF_TYPE[source.type],
        which,
        'a position has no heading to give a twist its axes; remove it',
    )


def _check_type_keys(source: SourceConfig, key: str) -> None:
    for name, kind in _KEYS_OF_ONE_TYPE.items():
        require(
            source.type == kind or not getattr(source, name),
            f'{key}.{name}',
            f'applies to {kind} only; remove it',
        )


def _check_drifting(config: Config, source: SourceConfig, key: str) -> None:
    for name in ('translation_noise', 'rotation_noise'):
        values = getattr(source, name)
        require(source.drifting or not values, f'{key}.{name}', 'needs drifting: true; remove it')
        require(
            len(values) in (0, 2),
            f'{key}.{name}',
            'give two values: for each metre and for each radian',
        )
    if not source.drifting:
        return
    require(
        config.motion.model == 'increments',
        f'{key}.drifting',
        'needs motion.model: increments; set that, or remove this',
    )
    require(
        source.type in names.POSE_TYPES,
        f'{key}.type',
        f'a drifting source needs a whole pose; use one of {", ".join(names.POSE_TYPES)}',
    )
    require(
        set(source.fields) <= set(names.POSE),
        f'{key}.fields',
        'only the pose of a drifting source is used; remove the twist',
    )
    plain = SourceConfig(type=source.type)
    for name in _KEYS_OF_ESTIMATES:
        require(
            getattr(source, name) == getattr(plain, name),
            f'{key}.{name}',
            'does not apply to a drifting source; remove it',
        )


def _check_covariance_is_given(settings: SourceConfig | MotionConfig, key: str) -> None:
    is_mapped = isinstance(settings, SourceConfig) and bool(settings.value_field)
    if is_mapped or settings.type not in names.MESSAGE_TYPES:
        return
    by_increments = (
        settings.drifting if isinstance(settings, SourceConfig) else settings.input == 'pose'
    )
    require(
        by_increments or settings.variance or names.MESSAGE_TYPES[settings.type].has_covariance,
        f'{key}.variance',
        f'is missing, and {settings.type} has no covariance; give one variance, or one for each '
        'field (`ci-fusion init` estimates them from a recording)',
    )


def _check_transform_input(config: Config, settings: SourceConfig | MotionConfig, key: str) -> None:
    if settings.type != names.TF_TYPE:
        for name in ('parent_frame', 'child_frame'):
            require(
                not getattr(settings, name), f'{key}.{name}', 'needs type: TFMessage; remove it'
            )
        return
    parent, ours = parent_frame_of(config, settings), published_child(config)
    require(
        parent not in (settings.child_frame, config.base_frame),
        f'{key}.parent_frame',
        f"'{parent}' cannot be the parent; name the fixed frame that the robot moves in",
    )
    require(
        not (config.publish_tf and settings.topic in ('/tf', 'tf'))
        or (parent, settings.child_frame or ours) != (config.world_frame, ours),
        key,
        f'would read {parent} -> {ours} from /tf, which publish_tf writes; set publish_tf: false, '
        "or switch the other node's transform off and read its pose topic",
    )


def _check_fields(config: Config, source: SourceConfig, key: str) -> None:
    offered = () if source.value_field else names.FIELDS_OF_TYPE.get(source.type, ())
    fields = source_fields(config, source)
    for field in source.fields:
        require(
            not offered or field in offered,
            f'{key}.fields',
            f"{source.type} has no '{field}'; {suggestion(field, offered)}",
        )
        observed = observed_name(source, field)
        require(
            source.h or source.model or observed in config.state,
            f'{key}.fields',
            f"'{observed}' is not in the state; add it there, remove '{field}' here, or give h",
        )
    if source.model:
        require(not source.h, f'{key}.h', 'the model takes its place; remove one of them')
        require(source.fields or not offered, f'{key}.fields', 'is missing; name what is predicted')
        find_model('measurement', source.model, f'{key}.model')
    if source.h:
        require(source.fields or not offered, f'{key}.fields', 'is missing; name the rows of h')
        rows = check_matrix(source.h, f'{key}.h', len(fields), config.state)
        require(
            np.reshape(source.h, (rows, -1)).any(axis=1).all(),
            f'{key}.h',
            'has a row of zeros; remove it and its field',
        )
        fields = fields or tuple(f'row{index + 1}' for index in range(rows))
    require(
        fields or not offered,
        f'{key}.fields',
        f'{source.type} has no component of the state; give fields and h',
    )
    if fields:
        check_variances(source, key, fields)
