"""The rules for the inertial motion model, and what its keys imply."""

from dataclasses import fields

from . import _names as names
from ._checks import require
from ._derived import source_fields
from ._inertial_keys import InertialKeys
from ._schema import Config

_NAVIGATION = names.POSE + names.VELOCITY


def check_inertial(config: Config) -> tuple[str, ...]:
    """Return the components whose uncertainty the IMU accounts for; none under other models."""
    motion, state = config.motion, config.state
    if motion.model != 'inertial':
        for key in fields(InertialKeys):
            require(
                getattr(motion, key.name) == key.default,
                f'motion.{key.name}',
                'only the inertial model reads it; set motion.model: inertial, or remove it',
            )
        return ()
    require(
        not motion.imu_topic,
        'motion.imu_topic',
        'belongs to the odometry model; name the Imu topic in motion.topic',
    )
    require(
        # The first is the default, and so is what `ros2 param dump` writes.
        motion.type in (names.ODOMETRY_TYPE, names.IMU_TYPE),
        'motion.type',
        f'the inertial model reads {names.IMU_TYPE}; remove it',
    )
    require(motion.input == 'twist', 'motion.input', 'belongs to the odometry model; remove it')
    for name in ('fields', 'variance', 'min_variance', 'imu_variance'):
        require(
            not getattr(motion, name),
            f'motion.{name}',
            'the inertial model takes all six axes, with the noise of '
            'accelerometer_noise_density and gyroscope_noise_density; remove it',
        )
    require(
        config.mode == 'recursive',
        'mode',
        "the inertial model must remember the IMU's biases; set mode: recursive",
    )
    require(
        set(_NAVIGATION) <= set(state),
        'state',
        f'the inertial model moves {" ".join(_NAVIGATION)}; add them all',
    )
    rates = tuple(name for name in names.TURN_RATE if name in state)
    require(
        len(rates) in (0, 3),
        'state',
        'the inertial model takes vroll, vpitch and vyaw together; add or remove turn rates',
    )
    return _NAVIGATION + rates


def is_world_level(config: Config) -> bool:
    """Whether gravity is known to point along -z of world_frame."""
    if config.motion.gravity_direction != 'auto':
        return config.motion.gravity_direction == 'down'
    sources = [each for each in config.sources.values() if not each.fallback]
    return any(each.type in (names.FIX_TYPE, names.IMU_TYPE) for each in sources) or not any(
        'roll' in source_fields(config, each) for each in sources
    )
