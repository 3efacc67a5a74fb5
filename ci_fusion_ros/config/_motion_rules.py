"""The rules for the motion model and the noise that goes with it."""

from . import _names as names
from ._checks import check_length, check_matrix, check_variances, require
from ._derived import motion_fields, odometry_axes
from ._inertial_rules import check_inertial
from ._models import find_model
from ._motion_keys import MOTION_MODELS
from ._schema import Config

_READERS = {'topic': ('odometry', 'inertial'), 'imu_topic': ('odometry',), 'gyro': ('odometry',)}


def check_motion(config: Config) -> None:
    motion, state = config.motion, config.state
    if motion.model not in MOTION_MODELS:
        find_model('motion', motion.model, 'motion.model', MOTION_MODELS)
    moved = check_inertial(config)
    if motion.model == 'odometry':
        moved = _check_odometry(config)
    elif motion.model == 'increments':
        moved = _check_increments(config)
    for key, readers in _READERS.items():
        require(
            motion.model in readers or not getattr(motion, key),
            f'motion.{key}',
            f'this model does not read it; set motion.model: {" or ".join(readers)}, or remove it',
        )
    if motion.model == 'linear':
        require(motion.a, 'motion.a', 'is missing; give the matrix A of dx/dt = A x + b')
        check_matrix(motion.a, 'motion.a', len(state), state)
        check_length(motion.b, 'motion.b', state)
        require(
            'roll' not in state,
            'motion.model',
            'a 3D orientation does not move linearly; use constant_velocity or odometry',
        )
    else:
        require(not (motion.a or motion.b), 'motion.model', 'set it to linear, or remove a and b')
    require(
        motion.model != 'constant_velocity'
        or any(name in state and f'v{name}' in state for name in names.POSE),
        'state',
        'constant_velocity needs a twist in the state; add vx, vy, vyaw or others',
    )
    still = [name for name in state if name not in moved]
    require(
        config.process_noise or not still,
        'process_noise',
        f'is missing; give the variance that {" ".join(still[:15])} gain a second (zeros allowed)',
    )


def _check_dead_reckoning(config: Config) -> tuple[str, ...]:
    """Return the pose components, all of which the state must have."""
    moved = tuple(axis[1:] for axis in odometry_axes(config))
    require(
        set(moved) <= set(config.state),
        'state',
        f'the {config.motion.model} model moves {" ".join(moved)}; add them all',
    )
    for key in ('translation_noise', 'rotation_noise'):
        require(
            len(getattr(config.motion, key)) == 2,
            f'motion.{key}',
            'give two values: for each metre and for each radian',
        )
    return moved


def _check_increments(config: Config) -> tuple[str, ...]:
    require(config.mode == 'recursive', 'mode', 'the increments model needs mode: recursive')
    require(
        any(source.drifting for source in config.sources.values()),
        'sources',
        'the increments model follows the drifting ones; set drifting: true on at least one',
    )
    require(
        len(config.motion.persistent_drift) == 2,
        'motion.persistent_drift',
        'give two values: metres and radians for each metre',
    )
    return _check_dead_reckoning(config)


def _check_odometry(config: Config) -> tuple[str, ...]:
    """Return the components whose uncertainty the odometry accounts for."""
    motion, axes = config.motion, odometry_axes(config)
    moved = _check_dead_reckoning(config)
    types = names.POSE_TYPES if motion.input == 'pose' else names.TWIST_TYPES
    require(
        motion.type in types, 'motion.type', f'with input: {motion.input}, use {" or ".join(types)}'
    )
    if motion.input == 'pose':
        for key in ('imu_topic', 'gyro', 'fields', 'variance', 'min_variance'):
            require(not getattr(motion, key), f'motion.{key}', 'needs input: twist; remove it')
        return moved
    rates = tuple(axis for axis in axes if axis in names.TURN_RATE) if motion.has_gyro else ()
    usable = [axis for axis in axes if axis not in rates]
    fields = motion_fields(config)
    for field in fields:
        require(field in usable, 'motion.fields', f"remove '{field}'; pick from {' '.join(usable)}")
    check_variances(motion, 'motion', fields)
    check_length(motion.imu_variance, 'motion.imu_variance', rates, or_one=True)
    # Leaving out vy says that the robot does not slip sideways.
    return tuple(axis[1:] for axis in (*fields, *rates, 'vy'))
