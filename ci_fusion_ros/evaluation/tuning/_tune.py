"""Tuning from start to end: fit, search, widen, and check on the held-out part."""

from tqdm import tqdm

from ...config import ParameterFile
from ...core import FusionError
from .._offsets import corrected_offsets, offset_key, offsets_of
from .._playback import Playback
from .._scoring import Scoring
from ._search import Search
from ._settings import Settings, motion_knobs, source_knobs
from ._summary import Outcome, Tuning
from ._trials import Replay, Trials, pooled_errors
from ._variances import FEWEST_ERRORS, fit_source
from ._without_truth import raise_variances

#: Replays beside the search: before, after, and after widening.
_FIXED_REPLAYS = 3


def tune(playback: Playback, file: ParameterFile, scoring: Scoring, replays: int) -> Tuning:
    """`replays` is the most that the search may use."""
    if not 1 <= replays <= 10_000:
        raise FusionError(f'--replays is {replays}; give 1 to 10000')
    original, notes = Settings(file), list[str]()
    with tqdm(total=replays + _FIXED_REPLAYS, unit='replay', disable=None, leave=False) as bar:
        trials = Trials(playback, scoring)
        bar.update()

        def outcome(settings: Settings, replay: Replay | None = None) -> Outcome:
            if replay is None:
                replay = trials.replay(settings.config)
                bar.update()
            scores = (trials.score(replay, held_out=each) for each in (False, True))
            return Outcome(settings, *scores)

        before = outcome(original, trials.original)
        fitted, overconfidence = _with_variances(trials, _with_offsets(trials, original), notes)
        search = Search(trials, fitted, replays, bar.update)
        knobs = motion_knobs(original.config)
        search.run([*knobs, *(source_knobs(original.config) if trials.has_truth else ())])
        if search.budget <= 0:
            notes.append('the search used all of its replays; more `--replays` may find more')
        settings = search.settings
        if trials.has_truth and (excess := search.score.excess).estimate > 1:
            settings = _widened(settings, excess.floor, 'fitted')
        after = outcome(settings) if settings.values else before
        widened = None
        if trials.has_truth and (excess := after.held_out.excess).estimate > 1:
            # No margin: this is the worse of two parts already.
            widened = outcome(_widened(settings, excess.estimate, 'held-out'))
    return Tuning(
        before=before,
        after=after,
        widened=widened,
        overconfidence=overconfidence,
        times=(trials.start, trials.split, trials.end),
        has_truth=trials.has_truth,
        align=scoring.align,
        remarks=[*trials.original.remarks, *notes],
    )


def _with_offsets(trials: Trials, settings: Settings) -> Settings:
    """They go first, since a late stamp would pass for noise."""
    offsets = offsets_of(settings.config, trials.original.timeline, trials.split)
    for name, value in corrected_offsets(settings.config, offsets).items():
        _, deviation, reference = offsets[name]
        reason = f'its movement then matches that of {reference}, to {deviation:.3f} s'
        settings = settings.replaced(offset_key(name), value, reason)
    return settings


def _with_variances(trials: Trials, settings: Settings, notes: list[str]) -> tuple[Settings, float]:
    """The sources' errors do not depend on the filter, so one replay serves them all.

    Also return by how much the truth has shown the worst variance to be too small.
    """
    replay = trials.replay(settings.config) if settings.values else trials.original
    sources, columns = trials.sources(replay, held_out=False), {}
    for name, tracks in sources.items():
        errors = pooled_errors(tracks)
        found = {k: v for k, v in errors.columns.items() if len(v.times) >= FEWEST_ERRORS}
        if found:
            columns[name] = found
        elif settings.config.sources[name].enabled:
            notes.append(f'{name} has too few estimates that can be scored to fit its variance')
    if not trials.has_truth:
        busiest = {name: max(sources[name], key=len) for name in columns}
        return raise_variances(settings, busiest, columns), 0.0
    worst = 0.0
    for name in columns:
        observed = {label for track in sources[name] for label in track.labels()}
        settings, ratio = fit_source(settings, name, columns[name], observed)
        worst = max(worst, ratio)
    return settings, worst


def _widened(settings: Settings, factor: float, part: str) -> Settings:
    """One factor on every variance widens the covariance, and leaves the gains as they are."""
    config = settings.config
    reason = f'all variances were raised {factor:.2g} times to cover the errors of the {part} part'
    knobs = [each for each in source_knobs(config) if not config.sources[each.name].drifting]
    for knob in (*knobs, *motion_knobs(config)):
        if 'process_noise' not in knob.powers or any(config.process_noise):
            settings = settings.scaled(knob, factor, reason)
    return settings
