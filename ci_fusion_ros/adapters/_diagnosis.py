"""REP-107 verdicts on each input and on the fusion, as plain data."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..config import MotionConfig
from ..engine import ErrorModel, Output, SourceState, Status
from ..geometry import SECOND
from ._health import FUSION, HARMLESS, QUIET, InputHealth
from ._pipeline import Pipeline
from ._status import LEVEL_NAMES

OK, WARN, ERROR = range(3)

#: Without a timeout, an input is stale after both. Random arrivals exceed 5 intervals 0.7% of the
#: time, and regular ones only if four messages in a row are lost.
_STALE_SECONDS, _STALE_INTERVALS = 1.0, 5
#: While these last, the input is of no use although its messages are accepted.
_SEVERE = frozenset(('imu_in_g', 'imu_in_degrees', 'imu_flipped', 'imu_gravity', 'imu_incomplete'))
#: These explain the faults that they cause, such as `gated`, and so are shown before them.
_EXPLAINING = frozenset(('compass_offset', 'frozen', 'stamp_offset', 'datum_moved', 'anchor_moved'))


class Verdict(NamedTuple):
    name: str
    level: int
    message: str
    values: dict[str, str]


def diagnose(pipeline: Pipeline, last: Output | None) -> list[Verdict]:
    states = last.sources if last else []
    return [_of_fusion(pipeline, last)] + [
        _of_input(pipeline, name, [state for state in states if state.source == name], last)
        for name in pipeline.inputs
    ]


def describe_model(model: ErrorModel) -> Mapping[str, str]:
    """The shares that it has, by name."""
    shares = model._asdict().items()
    return {key: ' '.join(f'{each:.2f}' for each in values) for key, values in shares if values}


def diagnose_status(status: Status) -> Verdict:
    """Its levels are those of REP-107. No source can have its name."""
    name = LEVEL_NAMES[status.level]
    values = {
        'inputs': ' '.join(status.inputs),
        'protection_distance': f'{status.protection_distance:.3g}',
        'protection_angle_degrees': f'{math.degrees(status.protection_angle):.3g}',
        'probability': f'{status.probability:.12g}',
    }
    message = f'{name}: {status.reason}' if status.reason else name
    return Verdict('fusion.status', status.level, message, values)


def describe_missing(output: Output) -> str:
    return (
        f'no estimate: {" ".join(output.missing)} not observable; '
        'add a source for them, fix one that is refused, or take them out of `state`'
    )


def describe_dispute(output: Output) -> str:
    return (
        f'{", ".join(output.disputed)} and the other sources disagree, with no majority; '
        'fix the one that is wrong, or add a third'
    )


def _of_fusion(pipeline: Pipeline, last: Output | None) -> Verdict:
    health, now = pipeline.health[FUSION], pipeline.engine.now
    values = {'clock_resets': str(pipeline.engine.clock_resets)} | _counts(health)
    if pipeline.datum:
        values['datum'] = ' '.join(f'{value:.9f}' for value in pipeline.datum)
    if not now:
        return Verdict('fusion', WARN, 'no time yet; publish /clock, or unset use_sim_time', values)
    if last is None:
        return Verdict('fusion', WARN, 'no estimate yet; see the sources', values)
    values |= {'cost': f'{last.cost:.6g}', 'optimality_gap': f'{last.optimality_gap:.3g}'}
    for name, (value, deviation) in last.calibration.items():
        values[f'calibration.{name}'] = f'{value:.6g} +- {deviation:.2g}'
    if last.missing:
        return Verdict('fusion', ERROR, describe_missing(last), values)
    if last.disputed:
        return Verdict('fusion', ERROR, describe_dispute(last), values)
    fault = _recent_fault(health, now)
    return Verdict('fusion', WARN if fault else OK, fault or 'publishing', values)


def _of_input(
    pipeline: Pipeline, name: str, states: list[SourceState], last: Output | None
) -> Verdict:
    settings, health, now = pipeline.inputs[name], pipeline.health[name], pipeline.engine.now
    silence = max(now - health.last_heard, 0) / SECOND if health.last_heard else 0.0
    stale = silence > (settings.timeout or max(_STALE_SECONDS, _STALE_INTERVALS * health.interval))
    interval = max(health.interval, silence if stale else 0.0)
    values = {
        'topic': settings.topic,
        'rate': f'{1 / interval if interval else 0.0:.2f}',
        'age': f'{silence:.3f}' if health.last_heard else '',
        'received': str(health.received),
        'accepted': str(health.accepted),
    }
    is_motion = isinstance(settings, MotionConfig)
    if not is_motion:
        values['weight'] = f'{sum(state.weight for state in states):.4f}'
    if last and name in last.error_models:
        values |= describe_model(last.error_models[name])
    values |= _counts(health)

    fault = _recent_fault(health, now)
    if not settings.enabled:
        level, message = OK, 'disabled'
    elif (stale or not health.received) and (partner := pipeline.taken_over_by(name)):
        level, message = OK, f'standing by: {partner} takes the messages of the IMU'
    elif not health.received:
        level, message = WARN, f'no message on {settings.topic}; check topic, type and qos'
    elif last and any(state.name in last.disputed for state in states):
        level, message = ERROR, describe_dispute(last)
    elif fault:
        is_usable = health.accepted and fault.partition(':')[0] not in _SEVERE
        level, message = WARN if is_usable else ERROR, fault
    elif not health.accepted:
        level, message = _of_unused(health)
    elif stale:
        level = ERROR if is_motion else WARN
        message = f'stale: silent for {silence:.1f} s, so uncertainty grows; check the publisher'
    else:
        level, message = OK, 'receiving'
    return Verdict(name, level, message, values)


def _of_unused(health: InputHealth) -> tuple[int, str]:
    """Nothing has been accepted, so the last refusal counts however long ago it was."""
    if not health.refused:
        return WARN, 'nothing accepted yet: it waits for a transform'
    cause = max(health.refused, key=lambda each: (each not in HARMLESS, health.last_fault[each]))
    level = WARN if cause in HARMLESS else ERROR
    return level, f'{cause}: nothing accepted yet: {health.reasons[cause]}'


def _counts(health: InputHealth) -> dict[str, str]:
    counts = {f'refused.{cause}': str(count) for cause, count in health.refused.items()}
    return counts | {f'warning.{cause}': str(count) for cause, count in health.warnings.items()}


def _recent_fault(health: InputHealth, now: int) -> str:
    recent = [
        (cause in _SEVERE or cause in _EXPLAINING, when, cause)
        for cause, when in health.last_fault.items()
        if cause not in HARMLESS and 0 <= now - when <= QUIET
    ]
    if not recent:
        return ''
    cause = max(recent)[2]
    return f'{cause}: {health.reasons[cause]}'
