"""Replaying the decoded recording with other settings, and scoring a part of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...config import ORIENTATION, POSITION, Config
from ...core import FusionError
from ...geometry import SECOND, Array
from .._assessment import checked_results, truth_remarks
from .._metrics import Accuracy, Consistency, accuracy_of, consistency_of
from .._playback import Playback
from .._residuals import Errors, merged
from .._scoring import Scoring, aligned_results
from .._timeline import Timeline
from .._track import Track
from ._margins import Ratio, ratio_of
from ._variances import FEWEST_ERRORS, source_ratio

#: The share of the scored time that is fitted. The rest is held out.
_FITTED = 2 / 3
#: The search needs no more results than this a second. It is in step with no usual sensor.
_SEARCH_RATE = 3.7
#: On a short recording, the rate is raised to give at least this many.
_SEARCH_RESULTS = 300
#: Two trials are compared in this many blocks of time, to see whether a gain is general.
_BLOCKS = 8
#: An honest 95% region misses its share on half of all short recordings, but seldom this one.
LEAST_COVERAGE = 0.9
#: Without a truth, residuals up to this many times their variance are no sign of a lagging filter.
_TOLERATED_RESIDUAL = 2.0


@dataclass(frozen=True)
class Score:
    """Of the fused track against the truth; or without one, of the sources against that track.

    Attributes:
        blocks: The sum of the squared errors, by group of components and block of time.
        excess: The factor by which the covariance is too small, in its worst respect.
    """

    accuracy: Accuracy
    consistency: Consistency
    groups: list[list[str]]
    blocks: Array
    excess: Ratio

    @property
    def log_error(self) -> float:
        return self._log_size(self.accuracy.rmse)

    @property
    def log_claim(self) -> float:
        return self._log_size(self.consistency.claimed)

    def _log_size(self, by_label: dict[str, float]) -> float:
        return float(np.log(self.sizes(by_label)).mean())

    def sizes(self, by_label: dict[str, float]) -> Array:
        """The length of each group's vector."""
        sizes = [math.hypot(*(by_label.get(each, 0.0) for each in group)) for group in self.groups]
        return np.maximum(sizes, 1e-15)


class Replay(NamedTuple):
    timeline: Timeline
    results: Track
    config: Config
    remarks: list[str]


class Trials:
    """Decodes the bag once. `original` is the replay of the user's configuration."""

    def __init__(self, playback: Playback, scoring: Scoring) -> None:
        self._playback, self._scoring = playback, scoring
        self._records = list(playback.player.records(progress=True))
        self.original = self.replay(playback.config)
        self.has_truth = self.original.timeline.has_truth
        times = self.original.results.errors().times
        if len(times) < 3 * FEWEST_ERRORS:
            raise FusionError(
                f'only {len(times)} results can be scored; tune on a longer recording'
            )
        #: On the timeline: the scored time, and where its held-out part begins.
        self.start, self.split, self.end = np.quantile(times, [0, _FITTED, 1]).tolist()
        self._fitted_records = self._records_before(self.split)

    def _records_before(self, time: float) -> int:
        stretch = [each for each in self.original.timeline.stretches if each.offset <= time][-1]
        stamp, resets, clock = stretch.start + round((time - stretch.offset) * SECOND), 0, 0
        for count, (now, _) in enumerate(self._records):
            resets += now < clock - SECOND // 4
            clock = now
            if resets >= stretch.number and now > stamp:
                return count
        return len(self._records)

    def replay(self, config: Config, count: int | None = None) -> Replay:
        recording, pipeline = self._playback.play(config, self._records[:count])
        timeline = Timeline(recording, self._scoring.skip)
        remarks = [*self._playback.remarks(recording), *truth_remarks(recording, timeline)]
        return Replay(timeline, checked_results(timeline, pipeline.health), config, remarks)

    def attempt(self, config: Config) -> Score:
        """Replay and score the fitted part only."""
        rate = max(_SEARCH_RATE, _SEARCH_RESULTS / max(self.split - self.start, 1e-3))
        config = replace(config, rate=min(config.rate, rate))
        return self.score(self.replay(config, self._fitted_records), held_out=False)

    def sources(self, replay: Replay, *, held_out: bool) -> dict[str, list[Track]]:
        """The tracks of each absolute source's senders, all in the frame of the fused track."""
        timeline, frames = replay.timeline, self._aligned(replay, held_out).frames
        return {
            name: [
                self._part(replace(timeline.estimates(name, sender), frames=frames), held_out)
                for sender in timeline.senders(name)
            ]
            for name, source in replay.config.sources.items()
            if not source.drifting
        }

    def score(self, replay: Replay, *, held_out: bool) -> Score:
        if not self.has_truth:
            return self._score_residuals(replay, held_out)
        results = self._part(self._aligned(replay, held_out), held_out)
        errors = claims = self._errors([results])
        # Dead reckoning claims its error since the start, part of which any other fit would hide.
        if self._scoring.align and all(each.drifting for each in replay.config.sources.values()):
            from_start = aligned_results(replay.results, 'origin')
            if 'yaw' in replay.timeline.truth_components:
                claims = self._errors([self._part(from_start, held_out)])
        ratios = [ratio_of(each.errors / each.deviations) for each in claims.columns.values()]
        share = LEAST_COVERAGE if held_out else 0.95
        outside = float(np.quantile(claims.squares / chdtri(claims.sizes, 0.05), share))
        excess = Ratio(*np.max([*ratios, (outside,) * 3], axis=0).tolist())
        return self._score(errors, consistency_of(claims), excess, held_out)

    def _score_residuals(self, replay: Replay, held_out: bool) -> Score:
        sources = self.sources(replay, held_out=held_out)
        errors = self._errors(chain(*sources.values()))
        worst = max(
            source_ratio(replay.config, name, column.errors / column.deviations).estimate
            for name, tracks in sources.items()
            for column in pooled_errors(tracks).columns.values()
        )
        excess = worst / _TOLERATED_RESIDUAL
        return self._score(errors, consistency_of(errors), Ratio(*[excess] * 3), held_out)

    def _score(
        self, errors: Errors, consistency: Consistency, excess: Ratio, held_out: bool
    ) -> Score:
        pose = [
            [each for each in group if each in errors.columns] for group in (POSITION, ORIENTATION)
        ]
        groups = [each for each in pose if each] or [[label] for label in errors.columns]
        span = (self.split, self.end) if held_out else (self.start, self.split)
        blocks = [
            sum(
                np.histogram(column.times, _BLOCKS, span, weights=column.errors**2)[0]
                for column in map(errors.columns.__getitem__, group)
            )
            for group in groups
        ]
        return Score(accuracy_of(errors), consistency, groups, np.array(blocks), excess)

    def _errors(self, tracks: Iterable[Track]) -> Errors:
        if not (errors := pooled_errors(tracks)).columns:
            raise FusionError(
                'a part of the recording has nothing to score; tune on one in which the sources '
                f'run throughout{"" if self.has_truth else ", and add --truth for drifting ones"}'
            )
        return errors

    def _aligned(self, replay: Replay, held_out: bool) -> Track:
        """The fit never sees the held-out part, not even through the alignment."""
        results = replay.results if held_out else self._part(replay.results, held_out)
        return aligned_results(results, self._scoring.align)

    def _part(self, track: Track, held_out: bool) -> Track:
        return track.take((track.times > self.split) == held_out)


def pooled_errors(tracks: Iterable[Track]) -> Errors:
    return merged([track.errors() for track in tracks])
