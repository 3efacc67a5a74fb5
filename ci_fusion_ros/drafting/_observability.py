"""Which components a configuration determines: directly, through the motion, or not at all."""

import numpy as np

from ..config import (
    MOTION_MODELS,
    Config,
    SourceConfig,
    fold,
    is_anchored,
    names,
    source_fields,
    source_h,
)
from ..engine import StateSpace
from ..geometry import Array


def observability(config: Config) -> list[str]:
    space = StateSpace(config.state)
    absolute = [each for each in config.sources.values() if each.enabled and not each.drifting]
    matrices = [_seen_by(config, source) for source in absolute]
    if config.motion.model == 'inertial':
        matrices += _selection(config, names.TURN_RATE)
    if not (missing := space.missing(matrices)):
        return ['Observable: the whole state.']
    seen = [name for name in config.state if name not in missing]
    lines = [
        f'Observable: {" ".join(seen) or "nothing"}. Not observable directly: {" ".join(missing)}.'
    ]
    if config.motion.model not in MOTION_MODELS or any(each.model for each in absolute):
        start = (
            '' if config.initial.mean else ' A measurement model gives no start; `initial` does.'
        )
        return [*lines, f'Your own model may supply the rest.{start}']
    if any(not len(h) for h in matrices):
        return [*lines, 'Estimate messages may supply the rest.']
    unreached = space.missing(_through_motion(config, matrices))
    if config.mode == 'recursive' and (
        found := [name for name in missing if name not in unreached]
    ):
        lines.append(f'{" ".join(found)} will follow from the motion, once the robot moves.')
        missing = unreached
    if missing and config.initial.mean:
        return [
            *lines,
            f'{" ".join(missing)} will be carried on from `initial`, ever less certain.',
        ]
    if carried := [name for name in missing if name in _started_by_drift(config, seen)]:
        origin = "a drifting source's first pose"
        lines.append(f'{" ".join(carried)} will be carried on from {origin}, ever less certain.')
    if lost := [name for name in missing if name not in carried]:
        other = 'set `initial`' if unreached else 'set mode: recursive'
        lines.append(
            f'WARNING: nothing will be published. Add a source for {" ".join(lost)}, or {other}.'
        )
    return lines


def _seen_by(config: Config, source: SourceConfig) -> Array:
    """Enough anchors give the position, and bearings to them the heading too."""
    if is_anchored(source):
        has_bearings = 'bearing' in source_fields(config, source)
        return _selection(config, names.POSITION + ('yaw',) * has_bearings)[0]
    return source_h(config, source) * (not any(source.offset_variance))


def _started_by_drift(config: Config, seen: list[str]) -> tuple[str, ...]:
    """Beside a source of position, drifting sources give only the height and the tilt."""
    if not any(each.drifting and each.enabled for each in config.sources.values()):
        return ()
    return ('z', 'roll', 'pitch') if {'x', 'y'} & set(seen) else config.state


def _selection(config: Config, wanted: tuple[str, ...]) -> list[Array]:
    rows = [index for index, name in enumerate(config.state) if name in wanted]
    return [np.eye(len(config.state))[rows]] if rows else []


def _through_motion(config: Config, matrices: list[Array]) -> list[Array]:
    """H and H A: what the same estimates at two times determine."""
    state, model = config.state, config.motion.model
    system = np.zeros((len(state), len(state)))
    if model == 'linear':
        system = fold(config.motion.a, len(state))
    elif model in ('odometry', 'increments'):
        system[state.index('y'), state.index('yaw')] = 1.0
    elif model in ('constant_velocity', 'inertial'):
        for name in names.POSE:
            if name in state and f'v{name}' in state:
                system[state.index(name), state.index(f'v{name}')] = 1.0
    once = [h @ system for h in matrices]
    if model != 'inertial':
        return matrices + once
    # Gravity shows the tilt, and an acceleration that the positions show too gives the heading.
    sees_position = not {'x', 'y'} & set(StateSpace(state).missing(matrices))
    return (
        matrices
        + once
        + _selection(config, names.ORIENTATION if sees_position else ('roll', 'pitch'))
    )
