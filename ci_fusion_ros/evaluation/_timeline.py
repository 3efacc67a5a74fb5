"""A recording's runs laid end to end, so that each estimate has one time and one reference."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engine import Observation, Output, Point, StateSpace
from ..geometry import SECOND
from ._recording import Kind, Recording, Run
from ._residuals import Comparer, Residual
from ._trajectory import Sample, Trajectory
from ._truth import without_blank_twist


class Stretch(NamedTuple):
    """A run, and where it begins on the timeline."""

    run: Run
    start: int
    offset: float
    truth: Trajectory
    fused: Trajectory

    def time(self, stamp: int) -> float:
        return self.offset + (stamp - self.start) / SECOND


class Moment(NamedTuple):
    """An estimate, with the trajectories that it can be compared with."""

    time: float
    estimate: Observation
    stretch: Stretch


class Timeline:
    """It leaves out the first `skip` seconds of each run, for fusion starts afresh in each."""

    def __init__(self, recording: Recording, skip: float) -> None:
        self.space = space = StateSpace(recording.config.state)
        self.stretches: list[Stretch] = []
        self.duration = 0.0
        self._skip = round(skip * SECOND)
        self._comparer = Comparer(space)
        everything = np.ones(space.size, dtype=bool)
        for run in recording.runs:
            if span := run.span():
                truth = Trajectory(space, without_blank_twist(space, run.truth))
                results = (
                    Sample(each.stamp, Point(each.mean, each.rotation), everything)
                    for each in run.outputs['ci']
                    if each.mean is not None
                )
                fused = Trajectory(space, results)
                self.stretches.append(Stretch(run, span[0], self.duration, truth, fused))
                self.duration += (span[1] - span[0]) / SECOND

    def outputs(self, kind: Kind) -> Iterator[tuple[Stretch, Output]]:
        for stretch in self.stretches:
            for output in stretch.run.outputs[kind]:
                if output.stamp >= stretch.start + self._skip:
                    yield stretch, output

    def results(self, kind: Kind) -> list[Moment]:
        """Each result as an estimate of the whole state, to be scored as a source is."""
        h = self.space.identity
        return [
            Moment(
                stretch.time(each.stamp),
                Observation(
                    kind, each.stamp, each.mean, each.covariance, h, rotation=each.rotation
                ),
                stretch,
            )
            for stretch, each in self.outputs(kind)
            if each.mean is not None and each.covariance is not None
        ]

    def estimates(self) -> dict[tuple[str, str], list[Moment]]:
        """By source and sender, in order of time."""
        moments = defaultdict(list)
        for stretch in self.stretches:
            for each in sorted(stretch.run.observations, key=lambda each: each.stamp):
                if each.stamp >= stretch.start + self._skip:
                    moment = Moment(stretch.time(each.stamp), each, stretch)
                    moments[each.source, each.sender].append(moment)
        return moments

    def residuals(self, moments: list[Moment], *, from_truth: bool) -> list[Residual]:
        """From the truth, or else from the fused track, wherever that is known."""
        found = []
        for time, estimate, stretch in moments:
            reference = (stretch.truth if from_truth else stretch.fused).at(estimate.stamp)
            if reference and (residual := self._comparer.residual(estimate, reference, time)):
                found.append(residual)
        return found
