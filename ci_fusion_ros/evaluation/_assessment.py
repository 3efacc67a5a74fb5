"""From a recording to its evaluation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..adapters import HARMLESS, InputHealth, describe_missing
from ..core import FusionError
from ..engine import SourceState
from ..geometry import SECOND
from ._agreement import agreements
from ._figures import Figures, Series, SourceSeries
from ._metrics import accuracy_of
from ._recording import Recording
from ._result import Evaluation
from ._timeline import Moment, Timeline
from ._truth import TruthError
from ._verdict import judge


def evaluate(
    recording: Recording,
    health: Mapping[str, InputHealth],
    *,
    title: str,
    remarks: Sequence[str] = (),
    skip: float = 0.0,
) -> Evaluation:
    """Score a recording from `skip` seconds on. `health` is that of the CI pipeline."""
    check_skip(skip)
    timeline = Timeline(recording, skip)
    if not any(stretch.fused.samples for stretch in timeline.stretches):
        raise FusionError(_why_nothing_was_fused(timeline, health))
    if not (results := timeline.results('ci')):
        raise FusionError(f'no result is left after skipping {skip:g} s; skip less')
    components = _truth_components(recording, timeline)

    ci = _series('CI', results, timeline, bool(components))
    if components and not ci.accuracy:
        raise TruthError(_why_nothing_was_scored(timeline, results))
    rival = timeline.results('independent')
    independent = _series('assuming independence', rival, timeline, bool(components))
    sources = list(_sources(recording, timeline, bool(components)))
    from_fused = {
        each.name: timeline.residuals(each.moments, from_truth=False)
        if components
        else each.residuals
        for each in sources
    }
    figures = Figures(
        title=title,
        config=recording.config,
        timeline=timeline,
        skip=skip,
        clock_resets=len(recording.runs) - 1,
        truth_components=components,
        ci=ci,
        independent=independent if rival else None,
        sources=sources,
        agreements=agreements(recording.config, from_fused),
        health=health,
        remarks=[*remarks, *_remarks(recording, ci, components)],
    )
    return Evaluation(figures, judge(figures))


def check_skip(skip: float) -> None:
    if not 0 <= skip < 1e9:
        raise FusionError(f'cannot skip {skip:g} s; give a number of seconds from 0 up')


def _series(name: str, moments: list[Moment], timeline: Timeline, has_truth: bool) -> Series:
    residuals = timeline.residuals(moments, from_truth=has_truth)
    accuracy = accuracy_of(residuals) if has_truth and residuals else None
    return Series(name, moments, residuals, accuracy)


def _sources(recording: Recording, timeline: Timeline, has_truth: bool) -> Iterator[SourceSeries]:
    estimates = timeline.estimates()
    reports = [
        {(state.source, state.sender): state for state in output.sources}
        for _, output in timeline.outputs('ci')
        if output.mean is not None
    ]
    for source, settings in recording.config.sources.items():
        for sender in sorted(sender for name, sender in estimates if name == source) or ['']:
            name = f'{source}:{sender}' if sender else source
            absent = SourceState(source, sender, 'waiting', 0.0, -1.0, 0.0)
            states = [report.get((source, sender), absent) for report in reports]
            yield SourceSeries(
                **vars(_series(name, estimates.get((source, sender), []), timeline, has_truth)),
                source=source,
                sender=sender,
                weights=np.array([state.weight for state in states]),
                distances=np.array([state.distance for state in states]),
                statuses=Counter(state.status for state in states),
                covariance_scale=settings.covariance_scale,
            )


def _truth_components(recording: Recording, timeline: Timeline) -> tuple[str, ...]:
    if not any(run.truth for run in recording.runs):
        return ()
    names, known = timeline.space.names, np.zeros(timeline.space.size, dtype=bool)
    for stretch in timeline.stretches:
        for sample in stretch.truth.samples:
            known |= sample.known
    if not known.any():
        raise TruthError(
            f'the truth has no value for any of {" ".join(names[:12])}; '
            'give one that has, such as an Estimate with these names'
        )
    return tuple(name for name, is_known in zip(names, known, strict=True) if is_known)


def _why_nothing_was_fused(timeline: Timeline, health: Mapping[str, InputHealth]) -> str:
    refusals = [
        (count, name, account.reasons[cause])
        for name, account in health.items()
        for cause, count in account.refused.items()
        if cause not in HARMLESS
    ]
    if refusals:
        count, name, reason = max(refusals)
        return f'nothing was fused; {count} messages of {name} were refused: {reason}'
    for stretch in timeline.stretches:
        if outputs := stretch.run.outputs['ci']:
            return describe_missing(outputs[-1])
    return 'nothing was fused; check that the sources have messages in this time'


def _why_nothing_was_scored(timeline: Timeline, results: list[Moment]) -> str:
    truth = [each.stamp / SECOND for part in timeline.stretches for each in part.truth.samples]
    fused = [each.estimate.stamp / SECOND for each in results]
    if min(truth) <= max(fused) and min(fused) <= max(truth):
        return 'the truth has long gaps around every result; give one with a sample each second'
    return (
        f'the truth ({min(truth):.3f} to {max(truth):.3f} s) does not overlap the results '
        f'({min(fused):.3f} to {max(fused):.3f} s) in time; stamp both by one clock, in seconds'
    )


def _remarks(recording: Recording, ci: Series, components: tuple[str, ...]) -> Iterator[str]:
    config = recording.config
    if resets := len(recording.runs) - 1:
        yield f'the clock went back {resets} time(s); the runs are laid end to end'
    for frame in sorted(recording.truth_reader.assumed_frames):
        yield (
            f"the truth's child frame '{frame}' is taken to be '{config.base_frame}'; "
            'if it lies elsewhere, add it to `transforms`'
        )
    if components and (lacking := [name for name in config.state if name not in components]):
        yield f'not scored, because the truth lacks them: {" ".join(lacking)}'
    if len(ci.residuals) < 0.95 * len(ci.moments):
        yield f'the truth covers only {len(ci.residuals)} of the {len(ci.moments)} results'
