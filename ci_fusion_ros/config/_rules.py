"""The rules that span several parameters."""

import numpy as np

from ..core import MAX_STATE_SIZE, Estimate, fuse
from . import _names as names
from ._checks import check_length, require
from ._derived import inputs_of, resolve_cost
from ._errors import ConfigError
from ._motion_rules import check_motion
from ._schema import Config
from ._source_rules import check_sources
from ._values import frame


def check_config(config: Config) -> None:
    _check_state(config)
    check_sources(config)
    check_motion(config)
    _check_frames(config)
    _check_cost(config)


def check_topics(config: Config) -> None:
    for name, settings in inputs_of(config).items():
        keys = {'motion': 'motion.topic', 'motion.imu': 'motion.imu_topic'}
        key = keys.get(name, f'sources.{name}.topic')
        require(settings.topic, key, 'is missing; name the topic that its messages come on')


def _check_state(config: Config) -> None:
    state, initial = config.state, config.initial
    require(0 < len(state) <= MAX_STATE_SIZE, 'state', f'list 1 to {MAX_STATE_SIZE} components')
    require(
        {'roll', 'pitch'}.isdisjoint(state) or set(names.ORIENTATION) <= set(state),
        'state',
        'an orientation is yaw alone or roll, pitch and yaw together; add or remove angles',
    )
    for name in config.angles:
        require(
            name in state and name not in names.POSITION + names.TWIST,
            'angles',
            f"'{name}' is not one of your own components of the state; remove it",
        )
    require(config.rate == 0 or config.rate >= 1e-3, 'rate', 'is too low; give 0 or at least 0.001')
    check_length(config.process_noise, 'process_noise', state, or_one=True)
    check_length(initial.mean, 'initial.mean', state)
    check_length(initial.variance, 'initial.variance', state, or_one=True)
    require(
        bool(initial.mean) == bool(initial.variance),
        'initial',
        'needs both mean and variance; add the other',
    )


def _check_frames(config: Config) -> None:
    require(config.base_frame != config.world_frame, 'base_frame', 'must differ from world_frame')
    require(
        not config.publish_tf or config.base_frame != config.odom_frame,
        'odom_frame',
        'must differ from base_frame',
    )
    require(
        not config.publish_tf or set(names.PLANAR_POSE) <= set(config.state),
        'publish_tf',
        'a transform needs x, y and yaw in the state; add them or turn it off',
    )
    require(
        not config.publish_fix or {'x', 'y'} <= set(config.state),
        'publish_fix',
        'a fix needs x and y in the state; add them or turn it off',
    )
    datum = config.datum
    require(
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
        require(len(transform.xyz) == 3, f'{key}.xyz', 'give three values')
        require(len(transform.rpy) == 3, f'{key}.rpy', 'give three values')
        child, above = transform.child or name, transform.parent or config.base_frame
        try:
            frame(child)
        except ValueError as error:
            raise ConfigError(str(error), key) from None
        require(child not in parents, key, f"'{child}' has two parents; remove one")
        parents[child] = above
        while above in parents and above != child:
            above = parents[above]
        require(above != child, key, f"'{child}' would be its own parent; remove it")


def _check_cost(config: Config) -> None:
    cost = resolve_cost(config.cost)
    check_length(config.cost_weights, 'cost_weights', config.state)
    require(not config.cost_weights or cost == 'trace', 'cost_weights', 'needs cost: trace')
    if callable(cost):
        size = len(config.state)
        try:
            fuse([Estimate(np.zeros(size), np.eye(size))], cost)
        except Exception as error:  # The user's function may raise anything.
            raise ConfigError(
                f'fails on an identity covariance ({error}); it must return one number', 'cost'
            ) from None
