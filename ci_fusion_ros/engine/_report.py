"""From a mode's solution to the output that users see."""

import math
from dataclasses import replace

import numpy as np

from ..config import Config
from ..core import IllConditionedError
from ..geometry import SECOND, Array
from ._intersection import Cost
from ._matrices import is_sound
from ._output import ErrorModel, Output, SourceState
from ._space import Belief, StateSpace
from ._streams import Solution, StreamRecord
from .integrity import Diagnosis, Protection, Redundancy, Referee, widened_by
from .motion import MotionModel

#: The least eigenvalue of a published correlation matrix: a few hundred times the round-off.
_MARGIN = 1e-13
#: The variance of a heading that may be anything, in rad^2.
_UNKNOWN_HEADING = math.pi**2 / 3
#: Where one sender has several streams, the first of these that any has is reported.
_PRECEDENCE = ('gated', 'fused', 'unused', 'waiting', 'stale', 'disabled')


class Reporter:
    def __init__(
        self, config: Config, space: StateSpace, motion: MotionModel, referee: Referee
    ) -> None:
        self._config, self._space, self._motion, self._referee = config, space, motion, referee
        self._cost, self._protection = Cost(config), Protection(config, space)
        self._redundancy = Redundancy(space, motion)

    def output(
        self, solution: Solution, diagnosis: Diagnosis, faults: dict[str, str], stamp: int
    ) -> Output:
        """`faults` has the cause of each input's recent warning, and gains those that show here."""
        config, belief, motion = self._config, solution.belief, self._motion.report(stamp)
        states: dict[tuple[str, str], SourceState] = {}
        disputed, heard, observations, in_use = set(motion.disputed), set(), [], []
        for stream in sorted(solution.streams):
            record = solution.streams[stream]
            if stream[0] not in config.sources:
                continue
            state = _state_of(config, record, stamp, belief is not None)
            if record.rejection and record.observation.model.anchor is not None:
                state = state._replace(sender=stream[2])  # It is named, and the others go on.
            key = state[:2]
            states[key] = _merged(states[key], state) if key in states else state
            heard.add(state.source)
            observations.append(record.observation)
            if state.status in ('fused', 'unused'):
                in_use.append(record)
                if record.is_strained and not record.is_silent(stamp):
                    faults.setdefault(state.source, 'no_majority')
            elif state.status == 'gated' and belief is not None:
                belief, is_disputed = self._referee.covering(belief, record, solution.streams)
                disputed |= {state.name} if is_disputed else set()
                if record.is_outlier(stamp):
                    in_use.append(record)
                elif is_disputed or not record.is_silent(stamp):
                    faults.setdefault(state.source, record.refusal.cause)

        for state in motion.sources:
            states[state[:2]] = state
            heard.add(state.source)
            if state.status == 'gated':
                faults[state.source] = 'outvoted'
        for name, source in config.sources.items():
            if name not in heard:
                states[name, ''] = SourceState(
                    name, '', 'waiting' if source.enabled else 'disabled', 0.0, -1.0, 0.0
                )
        covariance, cost = None, solution.cost
        if belief is not None:
            belief = widened_by(self._space, belief, diagnosis.doubt)
            covariance = _definite(_on_circle(self._space, belief.covariance))
            cost = self._cost.of(covariance) if cost is None else cost
        models = {**motion.error_models, **solution.error_models}
        if 'motion' in motion.error_models and 'motion' in solution.error_models:
            models['motion'] = ErrorModel(motion.error_models['motion'][0], *models['motion'][1:])
        is_checked = self._redundancy.exists(in_use, motion.live, stamp)
        return Output(
            stamp=stamp,
            mean=None if belief is None else belief.point.values.copy(),
            covariance=covariance,
            rotation=None if belief is None else belief.point.rotation,
            missing=solution.missing,
            sources=sorted(states.values()),
            disputed=tuple(sorted(disputed)),
            cost=cost or 0.0,
            optimality_gap=solution.optimality_gap,
            observations=observations,
            calibration=dict(solution.calibration),
            error_models=models,
            status=self._protection.status(covariance, solution.missing, faults, is_checked),
        )

    def revised(self, output: Output, belief: Belief) -> Output:
        """With another estimate. What it says of the inputs stays."""
        covariance = _definite(_on_circle(self._space, belief.covariance))
        levels = self._protection.status(covariance, (), {}, True)
        status = replace(
            output.status,
            protection_distance=levels.protection_distance,
            protection_angle=levels.protection_angle,
        )
        mean, rotation, *_ = belief.point
        cost = self._cost.of(covariance)
        return replace(
            output, mean=mean, covariance=covariance, rotation=rotation, cost=cost, status=status
        )


def _state_of(config: Config, latest: StreamRecord, stamp: int, solved: bool) -> SourceState:
    observation = latest.observation
    source, age = config.sources[observation.source], (stamp - observation.stamp) / SECOND
    weight = latest.weight
    if not source.enabled:
        status, weight = 'disabled', 0.0
    elif 0 < source.timeout < age:
        status, weight = 'stale', 0.0
    elif latest.rejection:
        status = 'gated'
    elif solved:
        status = 'fused' if weight > 0 or source.independent else 'unused'
    else:
        status = 'waiting'
    return SourceState(observation.source, observation.sender, status, weight, age, latest.distance)


def _merged(first: SourceState, second: SourceState) -> SourceState:
    return SourceState(
        first.source,
        first.sender,
        min(first.status, second.status, key=_PRECEDENCE.index),
        min(first.weight + second.weight, 1.0),
        min(first.age, second.age),
        max(first.distance, second.distance),
    )


def _on_circle(space: StateSpace, covariance: Array) -> Array:
    """A heading cannot be less certain than unknown, and then says nothing about the rest."""
    yaw = space.yaw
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
