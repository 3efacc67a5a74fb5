"""From a recording to its evaluation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..adapters import HARMLESS, InputHealth, describe_missing
from ..core import FusionError
from ..geometry import IDENTITY, SECOND, Array
from ._agreement import agreements
from ._alignment import Alignment
from ._comparison import compare
from ._faults import faults_of
from ._figures import Figures, SourceSeries
from ._integrity import integrity_of
from ._offsets import offsets_of
from ._outages import outages_of
from ._recording import Recording
from ._result import Evaluation
from ._scoring import Scoring, Series, aligned_results, series_of
from ._timeline import Timeline
from ._track import Track
from ._truth import TruthError
from ._verdict import findings_of


def evaluate(
    recording: Recording,
    health: Mapping[str, InputHealth],
    *,
    title: str,
    remarks: Sequence[str] = (),
    skip: float = 0.0,
    align: Alignment | None = None,
    interval: float = 1.0,
) -> Evaluation:
    """Score a recording as `Scoring` says. `health` is that of the CI pipeline."""
    scoring, timeline = Scoring(skip, align, interval), Timeline(recording, skip)
    results = checked_results(timeline, health)
    scorer = _Scorer(recording, timeline, scoring, aligned_results(results, align))
    ci = scorer.series('CI', results)
    rival = timeline.results('independent')
    sources = list(scorer.sources(ci))
    in_world = {
        each.name: replace(
            each.track, references=timeline.fused, frames=[IDENTITY] * len(timeline.fused)
        )
        for each in sources
        if not each.drifts
    }
    last = timeline.stretches[-1].run.reports.last
    figures = Figures(
        title=title,
        config=recording.config,
        timeline=timeline,
        scoring=scoring,
        clock_resets=len(recording.runs) - 1,
        truth_components=timeline.truth_components,
        ci=ci,
        independent=scorer.series('assuming independence', rival) if rival else None,
        sources=sources,
        agreements=agreements(recording.config, in_world),
        calibration=last.calibration if last else {},
        error_models=last.error_models if last else {},
        integrity=integrity_of(timeline),
        offsets=offsets_of(recording.config, timeline),
        health=health,
        faults=faults_of(health, timeline),
        outages=list(outages_of(timeline, _active_times(recording, timeline))),
        remarks=[*remarks, *truth_remarks(recording, timeline), *_remarks(recording, ci, sources)],
    )
    return Evaluation(figures, findings_of(figures))


def checked_results(timeline: Timeline, health: Mapping[str, InputHealth]) -> Track:
    """The results of CI, or an error that says why there is nothing to score."""
    if not any(stretch.run.results['ci'] for stretch in timeline.stretches):
        raise FusionError(_why_nothing_was_fused(timeline, health))
    if not (results := timeline.results('ci')):
        raise FusionError(f'no result is left after skipping {timeline.skip:g} s; skip less')
    if timeline.has_truth and not timeline.truth_components:
        raise TruthError(
            f'the truth has no value for any of {" ".join(timeline.space.names[:12])}; '
            'give one that has, such as an Estimate with these names'
        )
    if timeline.has_truth and not any(results.residuals()):
        raise TruthError(_why_nothing_was_scored(timeline, results))
    return results


class _Scorer:
    def __init__(
        self, recording: Recording, timeline: Timeline, scoring: Scoring, results: Track
    ) -> None:
        self._recording, self._timeline, self._align = recording, timeline, scoring.align
        self._interval = scoring.interval if timeline.has_truth else None
        self._frames = results.frames

    def series(self, name: str, track: Track, *, drifts: bool = False) -> Series:
        """A track that gives the robot's place has its own alignment, and any other that of CI."""
        method = self._align
        if drifts and (method is None or 'yaw' not in self._timeline.truth_components):
            # First positions show no rotation.
            method = 'rigid' if method in (None, 'origin') else method
        track = replace(track, frames=self._frames)
        aligned = method and track.aligned(method)
        if drifts and not aligned:
            track = track.take(slice(0))
        return series_of(name, aligned or track, method, self._interval, drifts=drifts)

    def sources(self, ci: Series) -> Iterator[SourceSeries]:
        timeline = self._timeline
        for source, settings in self._recording.config.sources.items():
            for sender in timeline.senders(source) or ['']:
                name = f'{source}:{sender}' if sender else source
                track = timeline.estimates(source, sender)
                series = self.series(name, track, drifts=settings.drifting)
                yield SourceSeries(
                    **vars(series),
                    **timeline.shares(source, sender)._asdict(),
                    source=source,
                    sender=sender,
                    covariance_scale=settings.covariance_scale,
                    comparison=compare(series, ci),
                )


def _active_times(recording: Recording, timeline: Timeline) -> dict[str, Array]:
    """When each input gave something. A source that never did has a finding of its own."""
    config, stretches = recording.config, timeline.stretches
    times = {
        name: timeline.times_of([each.run.motion[name] for each in stretches])
        for name in recording.motion_inputs
        if config.motion.enabled
    }
    for source in config.sources:
        for sender in timeline.senders(source):
            name = f'{source}:{sender}' if sender else source
            times[name] = timeline.estimates(source, sender).times
    return times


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
        if last := stretch.run.reports.last:
            return describe_missing(last)
    return 'nothing was fused; check that the sources have messages in this time'


def _why_nothing_was_scored(timeline: Timeline, results: Track) -> str:
    truth = np.concatenate([each.stamps for each in timeline.truth]) / SECOND
    fused = np.array([each.stamp for each in results]) / SECOND
    if truth.min() <= fused.max() and fused.min() <= truth.max():
        return 'the truth has long gaps around every result; give one with a sample each second'
    return (
        f'the truth ({truth.min():.3f} to {truth.max():.3f} s) does not overlap the results '
        f'({fused.min():.3f} to {fused.max():.3f} s) in time; stamp both by one clock, in seconds'
    )


def truth_remarks(recording: Recording, timeline: Timeline) -> Iterator[str]:
    config, components = recording.config, timeline.truth_components
    for frame in sorted(recording.truth_reader.assumed_frames):
        yield (
            f"the truth's child frame '{frame}' is taken to be '{config.base_frame}'; "
            'if it lies elsewhere, add it to `transforms`'
        )
    yield from recording.truth_remarks
    yield from dict.fromkeys(each for run in recording.runs for each in run.truth.remarks)
    if components and (lacking := [name for name in config.state if name not in components]):
        yield f'not scored, because the truth lacks them: {" ".join(lacking)}'


def _remarks(recording: Recording, ci: Series, sources: list[SourceSeries]) -> Iterator[str]:
    if resets := len(recording.runs) - 1:
        yield f'the clock went back {resets} time(s); the runs are laid end to end'
    if (covered := len(ci.errors.times)) < 0.95 * len(ci.track):
        yield f'the truth covers only {covered} of the {len(ci.track)} results'
    for each in sources:
        if each.accuracy and each.alignment != ci.alignment:
            yield f'{each.name} drifts in a frame of its own, and is aligned by `{each.alignment}`'
