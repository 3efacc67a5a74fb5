"""One step of recursive mode: from the state before an event to the state after it."""

import math
from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..core import FusionError
from ..geometry import SECOND, Array
from ._bootstrap import fuse_with_anchors, with_anchor
from ._fusion import Fuser
from ._observation import MOST_STREAMS, Observation, Stream, stream_of
from ._refusal import Refusal
from ._screening import Screening
from ._solution import Solution
from ._space import Belief
from ._stream_status import StreamStatus
from .faults import MotionResidual, gate_of, heavy_tail_scale
from .filter import Filter, FilterState, Innovation, InnovationRecord, Rule, choose_rule
from .motion import Start

#: The longest step of a nonlinear motion model, in ns. A bias turns the robot too little in it
#: for the second order to matter.
CHECKPOINT_INTERVAL = SECOND
#: A motion model's start window has one observation of each stream in this time (ns).
_WINDOW_SPACING = SECOND // 5


class Checkpoint(NamedTuple):
    """An event that only moves the state to its stamp."""

    stamp: int


class RecursionState(NamedTuple):
    #: Without its belief, which `filtered` gives on demand.
    solution: Solution
    filtered: FilterState | None = None
    #: Earlier observations: the anchors until the start, or the motion model's start window.
    earlier: tuple[Observation, ...] = ()
    records: dict[Stream, InnovationRecord] = {}  # noqa: RUF012
    residual: MotionResidual | None = None

    def stamps(self) -> set[int]:
        """Those from which the motion may still be asked for."""
        held = [status.observation for status in self.solution.streams.values()]
        last = self.residual and self.residual.last
        return {each.stamp for each in (*held, *self.earlier, self.filtered, last) if each}


class Recursion:
    def __init__(self, fuser: Fuser, screening: Screening) -> None:
        self._fuser, self._screening, self._faults = fuser, screening, screening.faults
        self._filter = Filter(fuser)

    def first(self, start: Observation) -> RecursionState:
        return self._started(self._screening.fuse_latest([start], start.stamp), ())

    def _started(self, solution: Solution, earlier: tuple[Observation, ...]) -> RecursionState:
        filtered = solution.belief and self._filter.start(solution.belief)
        return RecursionState(solution._replace(belief=None), filtered, earlier)

    def solution(self, state: RecursionState, stamp: int) -> Solution:
        if state.filtered is None:
            return state.solution
        filtered = self._filter.predict(state.filtered, stamp, kept=False)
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

    def _update(self, state: RecursionState, observation: Observation) -> RecursionState:
        assert state.filtered is not None
        config, stream, streams = self._fuser.config, stream_of(observation), state.solution.streams
        source, residual = config.sources[observation.source], state.residual
        prior = self._filter.predict(state.filtered, observation.stamp)
        innovation = self._filter.compare(prior, observation)
        distance = self._distance(observation, innovation, streams.get(stream))
        if distance > gate_of(config, observation):
            status, follow = self._contest(streams, observation, innovation, distance)
            if not follow:
                self._screening.reject(observation, distance)
                solution = state.solution._replace(streams=_with_status(streams, status))
                return state._replace(solution=solution)
            widened = self._faults.widen_for(self._filter.belief(prior), innovation.linear)
            prior, residual = self._filter.start(widened), None
            innovation = self._filter.compare(prior, observation)

        linear = innovation.linear
        record = state.records.get(stream, InnovationRecord())
        record = record.after(linear.residual, observation.covariance, self._is_pose(observation))
        if source.student_t_dof:
            spread = innovation.expected + linear.covariance
            scale = heavy_tail_scale(source.student_t_dof, linear.residual, spread)
            linear = linear._replace(covariance=scale * linear.covariance)
            innovation = innovation._replace(linear=linear)
        records = {key: each for key, each in state.records.items() if key in streams}
        since = observation.stamp - config.history * SECOND
        others = [
            each
            for key, each in records.items()
            if key != stream and streams[key][0].stamp >= since
        ]
        rule = choose_rule(source, observation, record, others)
        if rule is Rule.KALMAN or self._fuser.assume_independent:
            record = record._replace(is_sensor=not observation.sender)
            update = self._filter.kalman_update(prior, innovation)
        else:
            among_peers = rule is Rule.AMONG_PEERS
            update = self._filter.intersection_update(prior, innovation, among_peers=among_peers)
        records[stream] = record
        filtered, weight, gap = update
        streams = _with_status(streams, StreamStatus(observation, weight, distance))
        solution = Solution(None, streams, optimality_gap=gap)
        return RecursionState(solution, filtered, state.earlier, records, residual)

    def _is_pose(self, observation: Observation) -> bool:
        space, picked = self._fuser.space, self._fuser.lineariser.layout(observation).picked
        return space.yaw in picked and not set(picked).isdisjoint(space.position.columns)

    def _distance(
        self, observation: Observation, innovation: Innovation, last: StreamStatus | None
    ) -> float:
        """A source that returns to a dead-reckoning robot has a second test to pass."""
        is_returning = self._faults.outage_before(observation, last) or (last and last.probation)
        if not (is_returning and self._fuser.motion.dead_reckons):
            return innovation.distance
        linear, _, expected, distance = innovation
        return max(distance, self._faults.distance_after_outage(linear, expected))

    def _contest(
        self,
        streams: dict[Stream, StreamStatus],
        observation: Observation,
        innovation: Innovation,
        distance: float,
    ) -> tuple[StreamStatus, bool]:
        others, stamp = dict(streams), observation.stamp
        last = others.pop(stream_of(observation), None)
        usable = [each for each in others.values() if self._screening.is_usable(each[0], stamp)]
        status, follow = self._faults.judge(observation, innovation.linear, distance, last, usable)
        if follow:
            detail = f'it is followed to a place {distance:.3g} sigmas from the last result'
            self._screening.warn(observation.source, stamp, Refusal('relocalised', detail))
        return status, follow

    def _bootstrap(self, state: RecursionState, observation: Observation) -> RecursionState:
        streams, stamp = (
            _with_status(state.solution.streams, StreamStatus(observation)),
            observation.stamp,
        )
        latest = [status.observation for status in streams.values()]
        space = self._fuser.space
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
            streams = _with_status(state.solution.streams, StreamStatus(observation))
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
        eased = belief._replace(covariance=_with_ridge(belief.covariance))
        return state._replace(filtered=self._filter.start(eased), residual=None)


def _with_ridge(covariance: Array) -> Array:
    return covariance + 1e-6 * np.diag(covariance.diagonal())


def _with_status(
    streams: dict[Stream, StreamStatus], status: StreamStatus
) -> dict[Stream, StreamStatus]:
    streams = streams | {stream_of(status.observation): status}
    if len(streams) > MOST_STREAMS:
        del streams[min(streams, key=lambda stream: streams[stream].observation.stamp)]
    return streams
