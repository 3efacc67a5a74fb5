"""What the figures mean, and what to do about it, in plain sentences."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..adapters import HARMLESS
from ..config import POSITION
from ._agreement import CONFLICT
from ._figures import Figures, SourceSeries
from ._metrics import Accuracy

Level = Literal['problem', 'note', 'good']
_ORDER: tuple[Level, ...] = ('problem', 'good', 'note')

#: What happens to a smaller share of the results or messages is no problem.
_NOTICEABLE = 0.05
#: With fewer independent errors the bounds of the NEES are too wide to mean much.
_FEW_SAMPLES = 5
_WHY_NO_WEIGHT = {
    'unused': 'the result is tighter without it',
    'gated': 'it disagrees with the others and is left out',
    'stale': 'its estimates are older than its `timeout`',
    'waiting': 'its estimates came only at the end',
}


class Finding(NamedTuple):
    level: Level
    #: A fixed word for scripts; the text may change.
    code: str
    #: The source or input that it is about; empty for the fusion.
    subject: str
    text: str


def judge(figures: Figures) -> list[Finding]:
    """The first finding is the one on the fused result, and the problems follow it."""
    accuracy = figures.ci.accuracy
    findings = [*(_of_comparison(figures, accuracy) if accuracy else _of_agreement(figures))]
    for source in figures.sources:
        findings += [*_of_honesty(figures, source), *_of_weight(figures, source)]
    findings += [*_of_availability(figures), *_of_refusals(figures)]
    findings.sort(key=lambda each: _ORDER.index(each.level))
    return [_of_fusion(accuracy), *findings]


def _evidence(accuracy: Accuracy) -> str:
    return (
        f'NEES {accuracy.nees:.3g} per degree of freedom, '
        f'{accuracy.coverage:.0%} of errors inside the 95% region'
    )


def _worst_component(accuracy: Accuracy) -> str:
    label, nees = max(accuracy.overconfident_in.items(), key=lambda pair: pair[1])
    return f'the variance of {label} is {nees:.3g} times too small'


def _of_fusion(accuracy: Accuracy | None) -> Finding:
    if accuracy is None:
        text = 'Without ground truth, only the agreement between the sources can be judged.'
        return Finding('note', 'no_truth', '', text)
    if accuracy.consistency == 'overconfident':
        text = (
            f'The fused covariance is too small ({_evidence(accuracy)}). Mend any overconfident '
            'source first; then check `independent`, `process_noise` and the odometry variance.'
        )
        return Finding('problem', 'overconfident', '', text)
    if accuracy.overconfident_in:
        text = f'The fused covariance is large enough on average, but {_worst_component(accuracy)}.'
        return Finding('problem', 'mixed', '', text)
    if accuracy.effective_samples < _FEW_SAMPLES:
        text = (
            'The errors change too slowly for a recording of this length to test the fused '
            f'covariance ({_evidence(accuracy)}). Record for longer.'
        )
        return Finding('note', 'inconclusive', '', text)
    margin = ', with room to spare' if accuracy.consistency == 'conservative' else ''
    text = f'The fused covariance covers the true error{margin} ({_evidence(accuracy)}).'
    return Finding('good', accuracy.consistency, '', text)


def _of_comparison(figures: Figures, ci: Accuracy) -> Iterator[Finding]:
    axes = ci.rmse.keys() & POSITION
    rivals = [
        (each.accuracy.position_rmse, each.name)
        for each in figures.sources
        if each.accuracy and each.accuracy.position_rmse and axes <= each.accuracy.rmse.keys()
    ]
    if rivals and (own := ci.position_rmse):
        best, name = min(rivals)
        text = (
            f'The position error is {own:.3g} m RMS, against {best:.3g} m '
            f'for the best source, {name}.'
        )
        if own <= best:
            yield Finding('good', 'beats_sources', name, text)
        else:
            yield Finding('note', 'trails_source', name, text)
    naive = figures.independent and figures.independent.accuracy
    if naive and naive.consistency == 'overconfident':
        text = f'Fusion that assumes independence would be overconfident ({_evidence(naive)}).'
        yield Finding('note', 'independence_fails', '', text)


def _of_agreement(figures: Figures) -> Iterator[Finding]:
    conflicts = [each for each in figures.agreements if each.conflict_share > _NOTICEABLE]
    for each in conflicts:
        text = (
            f'{each.first} and {each.second} are over {CONFLICT:g} sigmas apart in '
            f'{each.conflict_share:.0%} of their estimates, so one of them is wrong or '
            'overconfident. Check their frames, stamps and covariances.'
        )
        yield Finding('problem', 'conflict', each.first, text)
    if not figures.agreements:
        text = 'No two sources observe the same thing at the same time, so none checks another.'
        yield Finding('note', 'no_overlap', '', text)
    elif not conflicts:
        text = (
            'The sources agree within their covariances. An error that they share would not show.'
        )
        yield Finding('good', 'agreement', '', text)


def _of_honesty(figures: Figures, source: SourceSeries) -> Iterator[Finding]:
    name, accuracy = source.name, source.accuracy
    if accuracy is None or accuracy.is_safe:
        return
    if accuracy.consistency != 'overconfident':
        text = (
            f'{name} is honest on average, but {_worst_component(accuracy)}. '
            'Raise that one with `min_variance`, or leave it out of `fields`.'
        )
        yield Finding('problem', 'mixed', name, text)
        return
    if source.suggested_scale is None:
        text = (
            f'{name} is usually honest, but has outliers ({_evidence(accuracy)}). '
            'Keep its `gate` on; a larger covariance would not mend them.'
        )
        yield Finding('problem', 'outliers', name, text)
        return
    text = (
        f'{name} is overconfident ({_evidence(accuracy)}). Set `sources.{source.source}.'
        f'covariance_scale: {source.suggested_scale!r}`; it is {source.covariance_scale:g} now.'
    )
    if any(figures.config.sources[source.source].min_variance):
        text += f' Multiply its `min_variance` by {accuracy.nees:.2g} as well.'
    if accuracy.effective_samples < _FEW_SAMPLES:
        text += ' Its error hardly changes, so look for an offset in its frames first.'
    yield Finding('problem', 'overconfident', name, text)


def _of_weight(figures: Figures, source: SourceSeries) -> Iterator[Finding]:
    name, settings = source.name, figures.config.sources[source.source]
    if not settings.enabled or source.fused_share >= 0.01:
        return
    if not source.moments:
        text = f'{name} gave no usable estimate. Check {settings.topic}, and what was refused.'
        yield Finding('problem', 'silent', name, text)
    else:
        cause = _WHY_NO_WEIGHT[max(_WHY_NO_WEIGHT, key=source.statuses.__getitem__)]
        text = f'{name} has {"almost " if source.fused_share else ""}no weight, because {cause}.'
        yield Finding('note', 'no_weight', name, text)


def _of_availability(figures: Figures) -> Iterator[Finding]:
    outputs = [output for _, output in figures.timeline.outputs('ci')]
    if (share := 1 - len(figures.ci.moments) / len(outputs)) > _NOTICEABLE:
        missing = ' '.join(sorted({name for each in outputs for name in each.missing}))
        text = f'There was no result {share:.0%} of the time, for want of a source of {missing}.'
        yield Finding('problem', 'unobservable', '', text)
    if (share := sum(bool(each.disputed) for each in outputs) / len(outputs)) > _NOTICEABLE:
        text = f'Sources contradicted each other, with no majority, in {share:.0%} of the results.'
        yield Finding('problem', 'disputed', '', text)


def _of_refusals(figures: Figures) -> Iterator[Finding]:
    for name, health in figures.health.items():
        faults = [pair for pair in health.refused.most_common() if pair[0] not in HARMLESS]
        if not (count := sum(number for _, number in faults)):
            continue
        cause = faults[0][0]
        own = [each.accuracy for each in figures.sources if each.source == name]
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
