"""REP-107 verdicts on each input and on the fusion, as plain data."""

from typing import NamedTuple

from ..config import MotionConfig
from ..engine import Output, SourceState
from ..geometry import SECOND
from ._health import InputHealth
from ._pipeline import FUSION, Pipeline

OK, WARN, ERROR = range(3)

#: These are part of normal operation.
HARMLESS = frozenset(('own_echo', 'first_pose', 'disabled', 'before_reset', 'assumed_frame'))
#: Seconds for which a fault stays in the verdict.
_RECENT = 5.0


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


def describe_missing(output: Output) -> str:
    return (
        f'no estimate: {" ".join(output.missing)} not observable; '
        'add a source for them, mend one that is refused, or take them out of `state`'
    )


def describe_dispute(output: Output) -> str:
    return (
        f'{", ".join(output.disputed)} and the other sources disagree, with no majority; '
        'mend the one that is wrong, or add a third'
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
    stale = silence > (settings.timeout or max(1.0, 5 * health.interval))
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
    values |= _counts(health)

    fault = _recent_fault(health, now)
    if not settings.enabled:
        level, message = OK, 'disabled'
    elif not health.received:
        level, message = WARN, f'no message on {settings.topic}; check topic, type and qos'
    elif last and any(state.name in last.disputed for state in states):
        level, message = ERROR, describe_dispute(last)
    elif fault:
        level, message = WARN if health.accepted else ERROR, fault
    elif stale:
        level = ERROR if is_motion else WARN
        message = f'stale: silent for {silence:.1f} s, so uncertainty grows; check the publisher'
    else:
        level, message = OK, 'receiving'
    return Verdict(name, level, message, values)


def _counts(health: InputHealth) -> dict[str, str]:
    counts = {f'refused.{cause}': str(count) for cause, count in health.refused.items()}
    return counts | {f'warning.{cause}': str(count) for cause, count in health.warnings.items()}


def _recent_fault(health: InputHealth, now: int) -> str:
    recent = [
        (when, cause)
        for cause, when in health.last_fault.items()
        if cause not in HARMLESS and 0 <= now - when <= _RECENT * SECOND
    ]
    return f'{max(recent)[1]}: {health.reasons[max(recent)[1]]}' if recent else ''
