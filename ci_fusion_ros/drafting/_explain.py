"""A configuration in words: what each source observes, and what that leaves open."""

from textwrap import indent

import numpy as np

from ..adapters import table
from ..config import POSE, Config, SourceConfig, fold, motion_fields, source_fields, source_h
from ..engine import StateSpace
from ..geometry import Array


def explain(config: Config) -> str:
    rate = f'at {config.rate:g} Hz' if config.rate else 'on each estimate'
    lines = [
        f'state: {" ".join(config.state)} of {config.base_frame} in {config.world_frame}',
        f'{config.mode} mode, cost {config.cost}, publishing {rate}',
        f'motion: {_motion(config)}',
    ]
    for name, source in config.sources.items():
        off = '' if source.enabled else ', disabled'
        lines += [
            '',
            f'{name}: {source.topic} ({source.type}{off})',
            indent(_h(config, source), '  '),
        ]
    return '\n'.join([*lines, '', *_observability(config)])


def _motion(config: Config) -> str:
    motion = config.motion
    if motion.model != 'odometry':
        return motion.model
    what = 'pose increments' if motion.input == 'pose' else ' '.join(motion_fields(config))
    imu = f', turn rate from {motion.imu_topic}' if motion.imu_topic else ''
    return f'odometry, {what} from {motion.topic}{imu}'


def _h(config: Config, source: SourceConfig) -> str:
    h = source_h(config, source)
    if not len(h):
        return 'H comes with each message, by its names or its h'
    names = source_fields(config, source) or [f'value {row + 1}' for row in range(len(h))]
    rows = [[name, *(f'{value:g}' for value in row)] for name, row in zip(names, h, strict=True)]
    return table([['H', *config.state], *rows], 1)


def _observability(config: Config) -> list[str]:
    space = StateSpace(config.state)
    matrices = [source_h(config, source) for source in config.sources.values() if source.enabled]
    if not (missing := space.missing(matrices)):
        return ['Observable: the whole state.']
    seen = [name for name in config.state if name not in missing]
    lines = [
        f'Observable: {" ".join(seen) or "nothing"}. Not observable directly: {" ".join(missing)}.'
    ]
    if any(not len(h) for h in matrices):
        return [*lines, 'Estimate messages may supply the rest.']
    unreached = space.missing(_through_motion(config, matrices))
    if config.mode == 'recursive' and (
        found := [name for name in missing if name not in unreached]
    ):
        lines.append(f'{" ".join(found)} will follow from the motion, once the robot moves.')
        missing = unreached
    if missing and config.initial.mean:
        lines.append(f'{" ".join(missing)} will be carried on from `initial`, ever less certain.')
    elif missing:
        other = 'set `initial`' if unreached else 'set mode: recursive'
        lines.append(
            f'WARNING: nothing will be published. Add a source for {" ".join(missing)}, or {other}.'
        )
    return lines


def _through_motion(config: Config, matrices: list[Array]) -> list[Array]:
    """H and H A: what the same estimates at two times determine."""
    state, model = config.state, config.motion.model
    system = np.zeros((len(state), len(state)))
    if model == 'linear':
        system = fold(config.motion.a, len(state))
    elif model == 'odometry':
        system[state.index('y'), state.index('yaw')] = 1.0
    elif model == 'constant_velocity':
        for name in POSE:
            if name in state and f'v{name}' in state:
                system[state.index(name), state.index(f'v{name}')] = 1.0
    return matrices + [h @ system for h in matrices]
