"""A recording's runs laid end to end, so that each estimate has one time and one reference."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine import StateSpace
from ..geometry import IDENTITY, SECOND, Array
from ._logs import EstimateLog, Shares
from ._recording import Kind, Recording, Run
from ._residuals import Comparer
from ._track import Track
from ._trajectory import Trajectory


class Stretch(NamedTuple):
    """A run, and where it begins on the timeline."""

    run: Run
    #: Among all runs, of which some may have no estimates.
    number: int
    start: int
    offset: float
    #: The first stamp that is scored.
    since: int


class Timeline:
    """It leaves out the first `skip` seconds of each run, for fusion starts afresh in each."""

    def __init__(self, recording: Recording, skip: float) -> None:
        self.space = StateSpace(recording.config.state, recording.config.angles)
        self.stretches: list[Stretch] = []
        self.skip, self.duration = skip, 0.0
        last = recording.runs[-1].reports.last
        self._comparer = Comparer(self.space, last.calibration if last else None)
        for number, run in enumerate(recording.runs):
            if span := run.span():
                since = span[0] + round(skip * SECOND)
                self.stretches.append(Stretch(run, number, span[0], self.duration, since))
                self.duration += (span[1] - span[0]) / SECOND
        self.has_truth = any(len(run.truth) for run in recording.runs)
        self.truth = [each.run.truth.trajectory() for each in self.stretches]
        known = [~np.isnan(each.values).all(axis=0) for each in self.truth]
        #: The state components that the truth holds.
        self.truth_components = tuple(
            name for column, name in enumerate(self.space.names) if any(k[column] for k in known)
        )

    @cached_property
    def fused(self) -> list[Trajectory]:
        trajectories = []
        for log in (each.run.results['ci'] for each in self.stretches):
            trajectories.append(
                Trajectory(self.space, np.array(log.stamps), log.means(self.space.size))
            )
        return trajectories

    def times_of(self, stamps: Sequence[ArrayLike]) -> Array:
        """The stamps of each stretch, as seconds on the timeline."""
        pieces = [
            each.offset + (np.array(own, dtype=np.int64) - each.start) / SECOND
            for each, own in zip(self.stretches, stamps, strict=True)
        ]
        return np.concatenate(pieces)

    def results(self, kind: Kind) -> Track:
        """Each result as an estimate of the whole state, to be scored as a source is."""
        return self._track([each.run.results[kind] for each in self.stretches])

    def senders(self, source: str) -> list[str]:
        """Those that were heard after the skipped start."""
        heard = {
            sender
            for each in self.stretches
            for (name, sender), log in each.run.estimates.items()
            if name == source and max(log.stamps) >= each.since
        }
        return sorted(heard)

    def estimates(self, source: str, sender: str) -> Track:
        logs = [each.run.estimates.get((source, sender), EstimateLog()) for each in self.stretches]
        return self._track(logs)

    def shares(self, source: str, sender: str) -> Shares:
        weights, distances, statuses = zip(
            *(each.run.reports.shares(source, sender, each.since) for each in self.stretches),
            strict=True,
        )
        return Shares(np.concatenate(weights), np.concatenate(distances), sum(statuses, Counter()))

    def _track(self, logs: Sequence[EstimateLog]) -> Track:
        """Its reference is the truth, or without one the fused track."""
        pieces = []
        for number, (stretch, log) in enumerate(zip(self.stretches, logs, strict=True)):
            stamps = np.array(log.stamps)
            rows = np.argsort(stamps, kind='stable')
            rows = rows[stamps[rows] >= stretch.since]
            times = stretch.offset + (stamps[rows] - stretch.start) / SECOND
            pieces.append((times, np.full(len(rows), number), rows))
        times, runs, rows = (np.concatenate(each) for each in zip(*pieces, strict=True))
        references = self.truth if self.has_truth else self.fused
        return Track(self._comparer, times, runs, rows, logs, references, [IDENTITY] * len(logs))
