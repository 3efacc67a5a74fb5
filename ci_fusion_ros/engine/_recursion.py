"""One step of recursive mode: from the state before an event to the state after it."""

import math
from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..core import FusionError
from ..geometry import SECOND
from ._bootstrap import fuse_with_anchors, with_anchor
from ._definite import with_ridge
from ._fusion import Fuser
from ._measurement_update import MeasurementUpdate
from ._observation import Observation, stream_of
from ._recursion_state import RecursionState, with_status
from ._refusal import Refusal
from ._screening import Screening
from ._solution import Solution
from ._space import Belief
from ._stream_status import StreamStatus
from .faults import MotionResidual
from .filter import Filter
from .motion import Start

#: The longest step of a nonlinear motion model, in ns. A bias turns the robot too little in it
#: for the second order to matter.
CHECKPOINT_INTERVAL = SECOND
#: A motion model's start window has one observation of each stream in this time (ns).
_WINDOW_SPACING = SECOND // 5
#: The share by which variances are raised after a failed factorisation: far above round-off.
_EASING = 1e-6


class Checkpoint(NamedTuple):
    """An event that only moves the state to its stamp."""

    stamp: int


class Recursion:
    def __init__(self, fuser: Fuser, screening: Screening) -> None:
        self._fuser, self._screening, self._filter = fuser, screening, Filter(fuser)
        self._update = MeasurementUpdate(fuser, screening, self._filter).update

    def first(self, start: Observation) -> RecursionState:
        return self._started(self._screening.fuse_latest([start], start.stamp), ())

    def _started(self, solution: Solution, earlier: tuple[Observation, ...]) -> RecursionState:
        filtered = solution.belief and self._filter.start(solution.belief)
        return RecursionState(solution._replace(belief=None), filtered, earlier)

    def solution(self, state: RecursionState, stamp: int) -> Solution:
        if state.filtered is None:
            return state.solution
        filtered = self._filter.predict(state.filtered, stamp, merge=False)
        motion = self._fuser.motion
        belief, calibration = self._filter.belief(filtered), {}
        if (misalignment := motion.alignment_error(belief.point)) is not None:
            belief = belief._replace(covariance=belief.covariance + misalignment)
        if (values := belief.point.calibration) is not None:
            deviations = self._filter.deviations(filtered, self._fuser.space.size)
            entries = zip(motion.calibration, values.tolist(), deviations, strict=True)
            # However wide the bound is, the truth is still within the prior.
            calibration = {
                name: (value, min(deviation, abs(value - mean) + math.sqrt(variance)))
                for (name, mean, variance), value, deviation in entries
                if variance
            }
        _, streams, missing, _, gap, _ = state.solution
        return Solution(belief, streams, missing, None, gap, calibration)

    def after(self, state: RecursionState, event: Observation | Checkpoint) -> RecursionState:
        try:
            if isinstance(event, Checkpoint):
                return self._checkpoint(state, event.stamp)
            if self._fuser.motion.start_window:
                return self._align(state, event)
            return self._update(state, event) if state.filtered else self._bootstrap(state, event)
        except FusionError as error:
            if isinstance(event, Observation):
                self._screening.rejected.append((event, Refusal('ill_conditioned', str(error))))
            return self._after_failure(state, event.stamp)

    def _checkpoint(self, state: RecursionState, stamp: int) -> RecursionState:
        fuser = self._fuser
        if state.filtered is None or stamp < state.filtered.stamp or fuser.motion.is_silent(stamp):
            return state
        filtered = self._filter.predict(state.filtered, stamp)
        if measured := fuser.motion.calibration_measurement(stamp - CHECKPOINT_INTERVAL, stamp):
            filtered = self._filter.calibrate(filtered, measured)
        residual = None
        if fuser.motion.dead_reckons and not filtered.point.unaligned:
            belief = Belief(stamp, filtered.point, filtered.nominal)
            deviations = np.array(self._filter.deviations(filtered))
            residual = MotionResidual.after(state.residual, fuser, belief, deviations)
            if fault := residual.fault(fuser):
                self._screening.warn('motion' if fuser.config.motion.topic else '', stamp, fault)
        return state._replace(filtered=filtered, residual=residual)

    def _bootstrap(self, state: RecursionState, observation: Observation) -> RecursionState:
        streams = with_status(state.solution.streams, StreamStatus(observation))
        latest = [status.observation for status in streams.values()]
        space, stamp = self._fuser.space, observation.stamp
        seen = set(space.names).difference(space.missing([each.h for each in latest]))
        for hint in self._fuser.motion.start_hints(stamp):
            if seen.issubset(space.missing([hint.h])):
                latest.append(hint)
        solution = self._screening.fuse_latest(latest, stamp)
        solution = solution._replace(streams={key: solution.streams[key] for key in streams})
        if solution.belief is not None:
            return self._started(solution, ())
        valid = [each for each in latest if self._screening.is_usable(each, stamp)]
        if fused := fuse_with_anchors(self._fuser, state.earlier, observation, valid):
            return self._started(Solution(fused.belief, streams), ())
        return RecursionState(solution, None, with_anchor(state.earlier, observation))

    def _align(self, state: RecursionState, observation: Observation) -> RecursionState:
        """For a motion model that finds its own start in a window of observations."""
        motion, stamp = self._fuser.motion, observation.stamp
        oldest = bisect_left(state.earlier, stamp - motion.start_window, key=attrgetter('stamp'))
        window = list(state.earlier[oldest:])
        stream = stream_of(observation)
        last = next((each for each in reversed(window) if stream_of(each) == stream), None)
        is_due = last is None or stamp - last.stamp >= _WINDOW_SPACING
        window.append(observation)
        state = state._replace(earlier=tuple(window if is_due else window[:-1]))
        if state.filtered is None:
            streams = with_status(state.solution.streams, StreamStatus(observation))
            missing = self._fuser.space.missing([each[0].h for each in streams.values()])
            state = state._replace(solution=Solution(None, streams, missing or ('yaw',)))
            start = motion.start(window, stamp)
        else:
            state = self._update(state, observation)
            assert state.filtered is not None
            belief = Belief(state.filtered.stamp, state.filtered.point, state.filtered.nominal)
            start = motion.restart(belief, window)
        return (
            state if start is None else self._rerun(start, window)._replace(earlier=state.earlier)
        )

    def _rerun(self, start: Start, observations: list[Observation]) -> RecursionState:
        filtered = self._filter.start(Belief(start.stamp, start.point, start.covariance))
        state, stamp = RecursionState(Solution(None, {}), filtered), start.stamp
        for observation in observations:
            if observation.stamp >= start.stamp:
                while (stamp := stamp + CHECKPOINT_INTERVAL) < observation.stamp:
                    state = self._checkpoint(state, stamp)
                state, stamp = self._update(state, observation), observation.stamp
        return state

    def _after_failure(self, state: RecursionState, stamp: int) -> RecursionState:
        """If the belief is what cannot be computed with, it must not lock out later estimates."""
        if state.filtered is None:
            return state
        try:
            belief = self._filter.belief(self._filter.predict(state.filtered, stamp))
        except FusionError:
            belief = None
        if belief is None or not np.abs(belief.covariance).max() < 1e200:
            return RecursionState(Solution(None, {}, self._fuser.space.names))
        eased = belief._replace(covariance=with_ridge(belief.covariance, _EASING))
        return state._replace(filtered=self._filter.start(eased), residual=None)
