"""What the figures mean, and what to do about it, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from ..adapters import HARMLESS
from ..config import POSITION
from ._agreement import CONFLICT
from ._figures import Figures, SourceSeries
from ._finding import Finding, Level
from ._frame_findings import UNTESTED, frame_findings
from ._metrics import Consistency
from ._offsets import TRUTH, corrected_offsets, offset_key
from ._outages import Outage
from ._residuals import lengths_of

_ORDER: tuple[Level, ...] = ('problem', 'good', 'note')

#: What happens to a smaller share of the results or messages is no problem.
_NOTICEABLE = 0.05
#: With fewer independent errors the bounds of the NEES are too wide to mean much.
_FEW_SAMPLES = 5
#: Seconds. A smaller offset of the stamps is no problem at the speed of most robots.
_HARMLESS_OFFSET = 0.05
#: Metres. Localizers that wait for motion publish well before the robot has gone this far.
_AT_REST = 1.0
_WHY_NO_WEIGHT = {
    'unused': 'the result is tighter without it',
    'gated': 'it disagrees with the others and is left out',
    'stale': 'its estimates are older than its `timeout`',
    'waiting': 'its estimates came only at the end',
}


def findings_of(figures: Figures) -> list[Finding]:
    """The first finding is the one on the fused result, and the problems follow it."""
    accuracy = figures.ci.accuracy
    if accuracy:
        findings = [*_of_comparison(figures), *_of_independence(figures)]
        findings += frame_findings(figures, accuracy)
        if figures.scoring.align:  # An alignment for each would hide an offset between sources.
            findings += _of_conflicts(figures)
    else:
        findings = [*_of_agreement(figures)]
    for source in figures.sources:
        findings += [*_of_honesty(figures, source), *_of_weight(figures, source)]
    findings += [*_of_availability(figures), *_of_outages(figures), *_of_offsets(figures)]
    findings += [*_of_refusals(figures), *_of_warnings(figures)]
    findings.sort(key=lambda each: _ORDER.index(each.level))
    if not figures.tests_covariance:
        return [Finding('note', 'inconclusive', '', UNTESTED), *findings]
    return [_of_fusion(figures.ci.consistency), *findings]


def _evidence(consistency: Consistency) -> str:
    return (
        f'NEES {consistency.nees:.3g} per degree of freedom, '
        f'{consistency.coverage:.0%} of errors inside the 95% region'
    )


def _worst_component(consistency: Consistency) -> str:
    label, nees = max(consistency.overconfident_in.items(), key=lambda pair: pair[1])
    return f'the variance of {label} is {nees:.3g} times too small'


def _of_fusion(consistency: Consistency | None) -> Finding:
    if consistency is None:
        text = 'Without ground truth, only the agreement between the sources can be checked.'
        return Finding('note', 'no_truth', '', text)
    if consistency.grade == 'overconfident':
        text = (
            f'The fused covariance is too small ({_evidence(consistency)}). Fix any overconfident '
            'source first; then check `independent`, `process_noise` and the odometry variance. '
            '`ci-fusion tune` fits the variances and the noise.'
        )
        return Finding('problem', 'overconfident', '', text)
    if consistency.overconfident_in:
        text = (
            f'The fused covariance is large enough on average, but {_worst_component(consistency)}.'
        )
        return Finding('problem', 'mixed', '', text)
    if consistency.effective_samples < _FEW_SAMPLES:
        text = (
            'The errors change too slowly for a recording of this length to test the fused '
            f'covariance ({_evidence(consistency)}). Record for longer.'
        )
        return Finding('note', 'inconclusive', '', text)
    margin = ', with room to spare' if consistency.grade == 'conservative' else ''
    text = f'The fused covariance covers the true error{margin} ({_evidence(consistency)}).'
    return Finding('good', consistency.grade, '', text)


def _of_comparison(figures: Figures) -> Iterator[Finding]:
    """The best source is the one that does best beside CI, each on its own terms."""
    compared = [(each.name, each.comparison) for each in figures.sources if each.comparison]
    if not compared:
        return
    name, best = max(compared, key=lambda pair: pair[1].ci_rmse / (pair[1].source_rmse or 1e-300))
    terms = []
    if figures.ci.accuracy and len(best.axes) < len(figures.ci.accuracy.rmse.keys() & POSITION):
        terms.append(f'in {" and ".join(best.axes)}')
    if best.share < 1 - _NOTICEABLE:
        terms.append(f'over the {best.share:.0%} of the results that it covers')
    if best.alignment != figures.ci.alignment:
        terms.append(f'with both aligned by `{best.alignment}`')
    text = (
        f'The position error is {best.ci_rmse:.3g} m RMS, against {best.source_rmse:.3g} m for '
        f'{", ".join(["the best source", name, *terms])}.'
    )
    if best.ci_rmse <= best.source_rmse:
        yield Finding('good', 'beats_sources', name, text)
    else:
        yield Finding('note', 'trails_source', name, f'{text} That source alone does better.')


def _of_independence(figures: Figures) -> Iterator[Finding]:
    naive = figures.independent and figures.independent.consistency
    if naive and naive.grade == 'overconfident' and figures.tests_covariance:
        text = f'Fusion that assumes independence would be overconfident ({_evidence(naive)}).'
        yield Finding('note', 'independence_fails', '', text)


def _of_conflicts(figures: Figures) -> Iterator[Finding]:
    for each in figures.agreements:
        if each.conflict_share <= _NOTICEABLE:
            continue
        text = (
            f'{each.first} and {each.second} are over {CONFLICT:g} sigmas apart in '
            f'{each.conflict_share:.0%} of their estimates, so one of them is wrong or '
            'overconfident. Check their frames, stamps and covariances.'
        )
        yield Finding('problem', 'conflict', each.first, text)


def _of_agreement(figures: Figures) -> Iterator[Finding]:
    yield from (conflicts := list(_of_conflicts(figures)))
    if not figures.agreements and sum(each.drifts for each in figures.sources) < 2:
        text = 'No two sources observe the same thing at the same time, so none checks another.'
        yield Finding('note', 'no_overlap', '', text)
    elif figures.agreements and not conflicts:
        text = (
            'The sources agree within their covariances. An error that they share would not show.'
        )
        yield Finding('good', 'agreement', '', text)


def _of_honesty(figures: Figures, source: SourceSeries) -> Iterator[Finding]:
    name, consistency = source.name, source.consistency
    if consistency is None or consistency.is_safe:
        return
    if consistency.grade != 'overconfident':
        text = (
            f'{name} is honest on average, but {_worst_component(consistency)}. '
            'Raise that one with `min_variance`, or leave it out of `fields`.'
        )
        yield Finding('problem', 'mixed', name, text)
        return
    if source.suggested_scale is None:
        text = (
            f'{name} is usually honest, but has outliers ({_evidence(consistency)}). '
            'Keep its `gate` on; a larger covariance would not fix them.'
        )
        yield Finding('problem', 'outliers', name, text)
        return
    text = (
        f'{name} is overconfident ({_evidence(consistency)}). Set `sources.{source.source}.'
        f'covariance_scale: {source.suggested_scale!r}`; it is {source.covariance_scale:g} now.'
    )
    if any(figures.config.sources[source.source].min_variance):
        text += f' Multiply its `min_variance` by {consistency.nees:.2g} as well.'
    if consistency.effective_samples < _FEW_SAMPLES:
        text += ' Its error hardly changes, so look for an offset in its frames first.'
    yield Finding('problem', 'overconfident', name, text)


def _of_weight(figures: Figures, source: SourceSeries) -> Iterator[Finding]:
    name, settings = source.name, figures.config.sources[source.source]
    if figures.is_idle(source) or source.fused_share >= 0.01:
        return
    if not source.track:
        text = f'{name} gave no usable estimate. Check {settings.topic}, and what was refused.'
        yield Finding('problem', 'silent', name, text)
    else:
        cause = _WHY_NO_WEIGHT[max(_WHY_NO_WEIGHT, key=source.statuses.__getitem__)]
        text = f'{name} has {"almost " if source.fused_share else ""}no weight, because {cause}.'
        yield Finding('note', 'no_weight', name, text)


def _of_availability(figures: Figures) -> Iterator[Finding]:
    stretches = figures.timeline.stretches
    disputed = np.concatenate([
        np.array(each.run.reports.disputed)[np.array(each.run.reports.stamps) >= each.since]
        for each in stretches
    ])  # fmt: skip
    if (share := 1 - len(figures.ci.track) / len(disputed)) > _NOTICEABLE:
        names = {
            name
            for each in stretches
            for name, stamp in each.run.reports.missing.items()
            if stamp >= each.since
        }
        missing = ' '.join(sorted(names))
        text = f'There was no result {share:.0%} of the time, for want of a source of {missing}.'
        yield Finding('problem', 'unobservable', '', text)
    if (share := disputed.mean()) > _NOTICEABLE:
        text = f'Sources contradicted each other, with no majority, in {share:.0%} of the results.'
        yield Finding('problem', 'disputed', '', text)


def _of_outages(figures: Figures) -> Iterator[Finding]:
    # Without a `timeout`, a source may be one that is silent at rest.
    may_rest = {
        each.name
        for each in figures.sources
        if not (each.drifts or figures.config.sources[each.source].timeout)
    }
    lengths = figures.ci.accuracy and lengths_of(figures.ci.errors, POSITION)
    for name in dict.fromkeys(each.input for each in figures.outages):
        own = [each for each in figures.outages if each.input == name]
        if len(own) == 1 and own[0].is_late_start:
            yield Finding('note', 'late_start', name, f'{name} began only at {own[0].end:.1f} s.')
            continue
        _, start, end, _ = max(own, key=lambda each: each.end - each.start)
        text = f'{name} gave nothing for {end - start:.1f} s, from {start:.1f} to {end:.1f} s'
        text += f', the longest of {len(own)} outages.' if len(own) > 1 else '.'
        if lengths and (during := (start <= lengths.times) & (lengths.times <= end)).any():
            text += f' The position error then reached {lengths.errors[during].max():.3g} m.'
        lost = sum(
            each.end - each.start
            for each in own
            if not (each.is_late_start or (name in may_rest and _is_at_rest(figures, each)))
        )
        is_problem = lost > _NOTICEABLE * figures.timeline.duration
        yield Finding('problem' if is_problem else 'note', 'outage', name, text)


def _of_offsets(figures: Figures) -> Iterator[Finding]:
    corrected = corrected_offsets(figures.config, figures.offsets)
    for name, offset in figures.offsets.items():
        if not offset.is_significant:
            continue
        seconds, deviation, reference = offset
        text = (
            f'The stamps of {name} are {abs(seconds):.3f} s {"early" if seconds > 0 else "late"} '
            f'(+- {deviation:.3f}) beside those of {reference}. '
        )
        if name == TRUTH:
            text += 'The inputs agree with each other, so correct the clock of the truth.'
        else:
            text += f'Set `{offset_key(name)}: {corrected[name]!r}`, or let `ci-fusion tune` do so.'
        level: Level = 'problem' if abs(seconds) > _HARMLESS_OFFSET else 'note'
        yield Finding(level, 'time_offset', '' if name == TRUTH else name, text)


def _is_at_rest(figures: Figures, outage: Outage) -> bool:
    track = figures.ci.track
    # With the next two results, which show a move that nothing else has seen.
    first, last = np.searchsorted(track.times, [outage.start, outage.end])
    during = track.take(slice(first, last + 2))
    positions = np.nan_to_num(during.states().positions)
    return not len(during) or bool(np.ptp(positions, axis=0).max() < _AT_REST)


def _of_refusals(figures: Figures) -> Iterator[Finding]:
    for name, health in figures.health.items():
        faults = [pair for pair in health.refused.most_common() if pair[0] not in HARMLESS]
        if not (count := sum(number for _, number in faults)):
            continue
        cause = faults[0][0]
        own = [each.consistency for each in figures.sources if each.source == name]
        # The gate cannot know who is right, so its usual remedy would blame the wrong source.
        if cause == 'gated' and all(each and each.is_safe for each in own):
            reason = 'they disagreed with the others, although its covariance is honest'
        else:
            reason = health.reasons[cause]
        text = (
            f'{count} of the {health.received} messages of {name} were refused'
            f'{", most often thus" if len(faults) > 1 else ""}: {reason}.'
        )
        level: Level = 'problem' if count > _NOTICEABLE * health.received else 'note'
        yield Finding(level, 'refused', name, text)


def _of_warnings(figures: Figures) -> Iterator[Finding]:
    for name, kind, cause, count, reason, _ in figures.faults:
        if kind == 'warned' and cause not in HARMLESS:
            text = f'{name or "The fusion"} had {count} warning(s) of `{cause}`: {reason}.'
            yield Finding('note', 'warned', name, text)
