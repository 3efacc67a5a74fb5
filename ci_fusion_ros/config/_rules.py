"""The rules that span several parameters."""

from collections.abc import Sized

import numpy as np

from ..core import MAX_ESTIMATES, MAX_STATE_SIZE, Estimate, fuse
from . import _names as names
from ._derived import motion_fields, observed_name, odometry_axes, resolve_cost, source_fields
from ._errors import ConfigError, suggestion
from ._schema import Config, InputConfig, SourceConfig
from ._values import Matrix


def check_config(config: Config) -> None:
    _check_state(config)
    _check_sources(config)
    _check_motion(config)
    _check_frames(config)
    _check_cost(config)


def _require(holds: object, key: str, message: str) -> None:
    if not holds:
        raise ConfigError(message, key)


def _check_length(values: Sized, key: str, of: tuple[str, ...], *, or_one: bool = False) -> None:
    _require(
        len(values) in (0, len(of), 1 if or_one else 0),
        key,
        f'has {len(values)} values; give {"one, or " if or_one else ""}one for each of '
        f'{" ".join(of[:15])}{" ..." if len(of) > 15 else ""}',
    )


def _check_state(config: Config) -> None:
    state, initial = config.state, config.initial
    _require(0 < len(state) <= MAX_STATE_SIZE, 'state', f'list 1 to {MAX_STATE_SIZE} components')
    _require(
        {'roll', 'pitch'}.isdisjoint(state) or set(names.ORIENTATION) <= set(state),
        'state',
        'an orientation is yaw alone or roll, pitch and yaw together; add or remove angles',
    )
    _require(
        config.rate == 0 or config.rate >= 1e-3, 'rate', 'is too low; give 0 or at least 0.001'
    )
    _check_length(config.process_noise, 'process_noise', state, or_one=True)
    _check_length(initial.mean, 'initial.mean', state)
    _check_length(initial.variance, 'initial.variance', state, or_one=True)
    _require(
        bool(initial.mean) == bool(initial.variance),
        'initial',
        'needs both mean and variance; add the other',
    )


def _check_sources(config: Config) -> None:
    _require(
        config.sources or (config.initial.mean and config.motion.model == 'odometry'),
        'sources',
        'there are none; add one, or set initial and the odometry model to dead-reckon',
    )
    _require(config.sources or config.rate, 'rate', '0 publishes nothing without sources; set one')
    _require(
        len(config.sources) <= MAX_ESTIMATES, 'sources', f'list at most {MAX_ESTIMATES} sources'
    )
    for name, source in config.sources.items():
        key = f'sources.{name}'
        _require(name not in ('motion', 'initial'), key, 'this name is reserved; choose another')
        _require(source.topic, f'{key}.topic', 'is missing; name the topic')
        _check_fields(config, source, key)
        if source.relative or source.differential:
            which = f'{key}.{"relative" if source.relative else "differential"}'
            _require(
                not (source.relative and source.differential),
                which,
                'set only one of relative and differential',
            )
            _require(
                set(source_fields(config, source)) & set(names.POSE)
                and source.type != names.ESTIMATE_TYPE,
                which,
                'needs pose fields of a standard message; remove it',
            )
            _require(
                not (source.differential and source.type == names.FIX_TYPE),
                which,
                'a fix has no heading to give a twist its axes; remove it',
            )


def _check_fields(config: Config, source: SourceConfig, key: str) -> None:
    offered = names.FIELDS_OF_TYPE[source.type]
    fields = source_fields(config, source)
    for field in source.fields:
        _require(
            not offered or field in offered,
            f'{key}.fields',
            f"{source.type} has no '{field}'; {suggestion(field, offered)}",
        )
        observed = observed_name(source, field)
        _require(
            source.h or observed in config.state,
            f'{key}.fields',
            f"'{observed}' is not in the state; add it there, remove '{field}' here, or give h",
        )
    if source.h:
        _require(source.fields or not offered, f'{key}.fields', 'is missing; name the rows of h')
        rows = _check_matrix(source.h, f'{key}.h', len(fields), config.state)
        _require(
            np.reshape(source.h, (rows, -1)).any(axis=1).all(),
            f'{key}.h',
            'has a row of zeros; remove it and its field',
        )
        fields = fields or tuple(f'row{index + 1}' for index in range(rows))
    _require(
        fields or not offered,
        f'{key}.fields',
        f'{source.type} has no component of the state; give fields and h',
    )
    if fields:
        _check_variances(source, key, fields)


def _check_variances(settings: InputConfig, key: str, fields: tuple[str, ...]) -> None:
    _check_length(settings.variance, f'{key}.variance', fields, or_one=True)
    _check_length(settings.min_variance, f'{key}.min_variance', fields, or_one=True)


def _check_matrix(matrix: Matrix, key: str, rows: int, state: tuple[str, ...]) -> int:
    """Return the number of rows; `rows` is 0 if any number will do."""
    height, width = len(matrix), len(matrix[0])
    if height == 1 and width % len(state) == 0:
        height, width = width // len(state), len(state)
    _require(
        width == len(state) and rows in (0, height),
        key,
        f'is {height} x {width}; give {rows or "some"} row(s) of {len(state)} columns, one for '
        'each state component, with ; between rows',
    )
    return height


def _check_motion(config: Config) -> None:
    motion, state = config.motion, config.state
    moved: tuple[str, ...] = ()
    if motion.model == 'odometry':
        moved = _check_odometry(config)
    for key in ('topic', 'imu_topic'):
        _require(
            motion.model == 'odometry' or not getattr(motion, key),
            f'motion.{key}',
            'only the odometry model reads a topic; set motion.model: odometry, or remove it',
        )
    if motion.model == 'linear':
        _require(motion.a, 'motion.a', 'is missing; give the matrix A of dx/dt = A x + b')
        _check_matrix(motion.a, 'motion.a', len(state), state)
        _check_length(motion.b, 'motion.b', state)
        _require(
            'roll' not in state,
            'motion.model',
            'a 3D orientation does not move linearly; use constant_velocity or odometry',
        )
    else:
        _require(not (motion.a or motion.b), 'motion.model', 'set it to linear, or remove a and b')
    _require(
        motion.model != 'constant_velocity'
        or any(name in state and f'v{name}' in state for name in names.POSE),
        'state',
        'constant_velocity needs a twist in the state; add vx, vy, vyaw or others',
    )
    still = [name for name in state if name not in moved]
    _require(
        config.process_noise or not still,
        'process_noise',
        f'is missing; give the variance that {" ".join(still[:15])} gain a second (zeros allowed)',
    )


def _check_odometry(config: Config) -> tuple[str, ...]:
    """Return the components whose uncertainty the odometry accounts for."""
    motion, axes = config.motion, odometry_axes(config)
    moved = tuple(axis[1:] for axis in axes)
    _require(motion.topic, 'motion.topic', 'is missing; name the odometry topic')
    _require(
        set(moved) <= set(config.state),
        'state',
        f'the odometry model moves {" ".join(moved)}; add them all',
    )
    other = names.POSE_TYPE if motion.input == 'pose' else names.TWIST_TYPE
    _require(
        motion.type in (names.ODOMETRY_TYPE, other),
        'motion.type',
        f'with input: {motion.input}, use {names.ODOMETRY_TYPE} or {other}',
    )
    for key in ('translation_noise', 'rotation_noise'):
        _require(
            len(getattr(motion, key)) == 2,
            f'motion.{key}',
            'give two values: for each metre and for each radian',
        )
    if motion.input == 'pose':
        for key in ('imu_topic', 'fields', 'variance', 'min_variance'):
            _require(not getattr(motion, key), f'motion.{key}', 'needs input: twist; remove it')
        return moved
    rates = tuple(axis for axis in axes if axis in names.TURN_RATE) if motion.imu_topic else ()
    usable = [axis for axis in axes if axis not in rates]
    fields = motion_fields(config)
    for field in fields:
        _require(
            field in usable, 'motion.fields', f"remove '{field}'; pick from {' '.join(usable)}"
        )
    _check_variances(motion, 'motion', fields)
    _check_length(motion.imu_variance, 'motion.imu_variance', rates, or_one=True)
    # Leaving out vy says that the robot does not slip sideways.
    return tuple(axis[1:] for axis in (*fields, *rates, 'vy'))


def _check_frames(config: Config) -> None:
    _require(config.base_frame != config.world_frame, 'base_frame', 'must differ from world_frame')
    _require(
        not config.publish_tf or config.base_frame != config.odom_frame,
        'odom_frame',
        'must differ from base_frame',
    )
    _require(
        not config.publish_tf or set(names.PLANAR_POSE) <= set(config.state),
        'publish_tf',
        'a transform needs x, y and yaw in the state; add them or turn it off',
    )
    datum = config.datum
    _require(
        not datum
        or (
            len(datum) == 3 and abs(datum[0]) <= 90 and abs(datum[1]) <= 360 and abs(datum[2]) < 1e6
        ),
        'datum',
        'give latitude and longitude in degrees and altitude in metres, as in [48.1, 11.6, 520.0]',
    )
    parents: dict[str, str] = {}
    for name, transform in config.transforms.items():
        key = f'transforms.{name}'
        _require(len(transform.xyz) == 3, f'{key}.xyz', 'give three values')
        _require(len(transform.rpy) == 3, f'{key}.rpy', 'give three values')
        child, above = transform.child or name, transform.parent or config.base_frame
        _require(child not in parents, key, f"'{child}' has two parents; remove one")
        parents[child] = above
        while above in parents and above != child:
            above = parents[above]
        _require(above != child, key, f"'{child}' would be its own parent; remove it")


def _check_cost(config: Config) -> None:
    cost = resolve_cost(config.cost)
    _check_length(config.cost_weights, 'cost_weights', config.state)
    _require(not config.cost_weights or cost == 'trace', 'cost_weights', 'needs cost: trace')
    if callable(cost):
        size = len(config.state)
        try:
            fuse([Estimate(np.zeros(size), np.eye(size))], cost)
        except Exception as error:  # The user's function may raise anything.
            raise ConfigError(
                f'fails on an identity covariance ({error}); it must return one number', 'cost'
            ) from None
