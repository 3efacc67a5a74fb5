"""A part of the timeline that is short enough to be held in memory, filtered again and smoothed."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import itemgetter, le
from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from ...core import FusionError
from ...geometry import Array
from .._engine import Engine
from .._observation import Observation
from .._output import Output
from .._space import Belief
from .._timeline import Checkpoint
from ..filter import Estimate, Filter, Operation, State
from ._hindsight import Hindsight

#: Of the correction, tried in turn. It is chosen for accuracy, so it may widen the worst case.
_SHARES = 1.0, 0.6, 0.3


class Stretch(NamedTuple):
    """The inputs from `start` to just before `end`, and what the filter knew before them."""

    start: int
    end: int
    first: State
    events: Sequence[Observation | Checkpoint]
    #: Of the motion's lane.
    samples: tuple[Any, ...]
    motion_states: list[Any]


class Handover(NamedTuple):
    """What a stretch passes on to the one before it, and the estimate that this refers to."""

    hindsight: Hindsight
    estimate: Estimate


class _Moment(NamedTuple):
    """The filter's state at the stamp of the output with this number."""

    number: int
    state: State


class _Cut(NamedTuple):
    """Nothing is learnt across it. Before it, the error has so many components."""

    size: int


class Rerun(Engine):
    """Folds one stretch with the engine's own step, and stops at each output on the way."""

    def __init__(self, config: Config, stretch: Stretch, assume_independent: bool) -> None:
        super().__init__(config, assume_independent=assume_independent)
        assert isinstance(self._parts.estimator, Filter)
        self._stretch, self._filter = stretch, self._parts.estimator
        self._groups = self._space.position.columns, self._space.orientation.columns
        self._motion.samples.restore(stretch.samples, stretch.motion_states)

    def smooth(
        self, outputs: list[Output], doubted: Sequence[bool], later: Handover | None
    ) -> Handover | None:
        """Replace the filter's outputs by smoothed ones, but for those that are `doubted`."""
        start, end, state, *_ = self._stretch
        state = self._advanced(state, start - 1)
        first, trail = state.estimate, list[Operation | _Moment | _Cut]()
        stops: Iterator[Any] = ((each.stamp, number) for number, each in enumerate(outputs))
        events = ((each.stamp, each) for each in self._stretch.events)
        # The last stop is where the next stretch begins. Of one stamp, the events go first.
        last = [(end - 1, len(outputs))] if later else []
        merged: Iterator[tuple[int, Any]] = heapq.merge(events, stops, last, key=itemgetter(0))
        for stamp, item in merged:
            if (before := state.estimate) is not None:
                state = state._replace(estimate=before._replace(operations=()))
            is_stop = isinstance(item, int)
            state = self._advanced(state, stamp) if is_stop else self._step(state, stamp, item)
            operations = state.estimate and state.estimate.operations
            if before is not None:
                trail += [_Cut(len(before.nominal))] if operations is None else operations
            if state.estimate and is_stop and item < len(outputs) and state.estimate.stamp == stamp:
                trail.append(
                    _Cut(len(state.estimate.nominal)) if doubted[item] else _Moment(item, state)
                )
        hindsight = self._joined(state.estimate, later)
        for item in reversed(trail):
            if isinstance(item, _Cut):
                hindsight = Hindsight(item.size)
            elif isinstance(item, _Moment):
                outputs[item.number] = self._smoothed(outputs[item.number], item.state, hindsight)
            else:
                hindsight.go_back(item)
        return first and Handover(hindsight, first)

    def _advanced(self, state: State, stamp: int) -> State:
        try:
            return self._filter.advanced(state, stamp)
        except FusionError:  # The next step finds that too, and deals with it.
            return state

    def _joined(self, ours: Estimate | None, later: Handover | None) -> Hindsight:
        """The later stretch began with the first run's estimate, which made no stops."""
        if ours is None or later is None or _layout(ours) != _layout(later.estimate):
            return Hindsight(len(ours.nominal) if ours else 0)
        hindsight, theirs = later
        others = _beyond_state(ours) - _beyond_state(theirs)
        hindsight.shift(np.append(self._space.difference(ours.point, theirs.point), others))
        return hindsight

    def _smoothed(self, output: Output, state: State, hindsight: Hindsight) -> Output:
        """With as much of the correction as leaves the bound no wider than the filter's."""
        if output.covariance is None:
            return output
        limits = self._sizes(output)
        with suppress(FusionError):
            for share in _SHARES if hindsight.is_informed else _SHARES[:1]:
                belief = self._belief(state, hindsight, share)
                smoothed = self._parts.reporter.revised(output, belief)
                if all(map(le, self._sizes(smoothed), limits)):
                    return smoothed
        return output

    def _belief(self, state: State, hindsight: Hindsight, share: float) -> Belief:
        estimate, size = state.estimate, self._space.size
        assert estimate is not None
        before = estimate.point
        values, rotation, *_ = self._space.shifted(before, hindsight.offset(estimate, share)[:size])
        after = before._replace(values=values, rotation=rotation)
        point, reset = self._motion.corrected(before, after)
        rows = np.eye(size, len(estimate.nominal))
        if reset is not None:
            rows[:, :size] = reset[:size, :size]
        budget = hindsight.budget(estimate, share, rows)
        return self._filter.published(state, estimate._replace(point=point, budget=budget))

    def _sizes(self, output: Output) -> list[float]:
        assert output.covariance is not None
        variances, groups = output.covariance.diagonal().tolist(), self._groups
        return [output.cost, *(sum(variances[at] for at in each) for each in groups)]


def _layout(estimate: Estimate) -> tuple[object, ...]:
    return estimate.stamp, estimate.nuisances.blocks, estimate.point.unaligned


def _beyond_state(estimate: Estimate) -> Array:
    calibration = estimate.point.calibration
    return np.append([] if calibration is None else calibration, estimate.nuisances.values)
