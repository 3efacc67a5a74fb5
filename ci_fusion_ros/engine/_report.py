"""From a mode's solution to the output that users see."""

import math

import numpy as np

from ..config import Config
from ..core import IllConditionedError
from ..geometry import SECOND, Array
from ._definite import is_sound
from ._fusion import Fuser
from ._output import Output, SourceState
from ._solution import Solution
from ._stream_status import StreamStatus
from .faults import FaultMonitor

#: The least eigenvalue of a published correlation matrix: a few hundred times the round-off.
_MARGIN = 1e-13
#: The variance of a heading that may be anything, in rad^2.
_UNKNOWN_HEADING = math.pi**2 / 3
#: Where one sender has several streams, the first of these that any has is reported.
_PRECEDENCE = ('gated', 'fused', 'unused', 'waiting', 'stale', 'disabled')


def report(fuser: Fuser, faults: FaultMonitor, solution: Solution, stamp: int) -> Output:
    config, belief = fuser.config, solution.belief
    states: dict[tuple[str, str], SourceState] = {}
    disputed, observations = set(fuser.motion.disputed(stamp)), []
    for stream in sorted(solution.streams):
        latest = solution.streams[stream]
        if latest.observation.source not in config.sources:
            continue
        observations.append(latest.observation)
        state = _state_of(config, latest, stamp, belief is not None)
        states[stream[:2]] = _merged(states[stream[:2]], state) if stream[:2] in states else state
        if state.status == 'gated' and belief is not None:
            belief, is_disputed = faults.doubt(belief, latest, solution.streams.values())
            if is_disputed:
                disputed.add(state.name)

    states |= {state[:2]: state for state in fuser.motion.source_states(stamp)}
    heard = {source for source, _ in states}
    for name, source in config.sources.items():
        if name not in heard:
            status = 'waiting' if source.enabled else 'disabled'
            states[name, ''] = SourceState(name, '', status, 0.0, -1.0, 0.0)
    covariance = None if belief is None else _definite(_on_circle(fuser, belief.covariance))
    cost = (
        solution.cost
        if solution.cost is not None or covariance is None
        else fuser.cost_of(covariance)
    )
    return Output(
        stamp=stamp,
        mean=None if belief is None else belief.point.values.copy(),
        covariance=covariance,
        rotation=None if belief is None else belief.point.rotation,
        missing=solution.missing,
        sources=[states[key] for key in sorted(states)],
        disputed=tuple(sorted(disputed)),
        cost=cost or 0.0,
        optimality_gap=solution.optimality_gap,
        observations=observations,
        calibration=dict(solution.calibration),
    )


def _state_of(config: Config, latest: StreamStatus, stamp: int, solved: bool) -> SourceState:
    observation = latest.observation
    source, age = config.sources[observation.source], (stamp - observation.stamp) / SECOND
    weight = latest.weight
    if not source.enabled:
        status, weight = 'disabled', 0.0
    elif 0 < source.timeout < age:
        status, weight = 'stale', 0.0
    elif latest.gated:
        status = 'gated'
    elif solved:
        status = 'fused' if weight > 0 or source.independent else 'unused'
    else:
        status = 'waiting'
    return SourceState(observation.source, observation.sender, status, weight, age, latest.distance)


def _merged(first: SourceState, second: SourceState) -> SourceState:
    return first._replace(
        status=min(first.status, second.status, key=_PRECEDENCE.index),
        weight=min(first.weight + second.weight, 1.0),
        age=min(first.age, second.age),
        distance=max(first.distance, second.distance),
    )


def _on_circle(fuser: Fuser, covariance: Array) -> Array:
    """A heading cannot be less certain than unknown, and then says nothing about the rest."""
    yaw = fuser.space.yaw
    if yaw is None or covariance.item(yaw, yaw) <= _UNKNOWN_HEADING:
        return covariance
    covariance = covariance.copy()
    covariance[yaw] = covariance[:, yaw] = 0.0
    covariance[yaw, yaw] = _UNKNOWN_HEADING
    return covariance


def _definite(covariance: Array) -> Array:
    """A copy that passes everybody's test, even where round-off in the motion has spoilt it."""
    if is_sound(covariance, _MARGIN):
        return covariance.copy()
    covariance = (covariance + covariance.T) * 0.5
    if not is_sound(covariance, _MARGIN):
        covariance += np.diag(1e-9 * np.abs(covariance.diagonal()) + 1e-300)
        if not is_sound(covariance, _MARGIN):
            raise IllConditionedError('the covariance has overflowed, or is singular')
    return covariance
