"""An observation in recursive mode: through the gate, and into the filter with its gain."""

from ..geometry import SECOND
from ._fusion import Fuser
from ._observation import Observation, Stream, stream_of
from ._recursion_state import RecursionState, with_status
from ._refusal import Refusal
from ._screening import Screening
from ._solution import Solution
from ._stream_status import StreamStatus
from .faults import gate_of, heavy_tail_scale
from .filter import Filter, Innovation, InnovationRecord, Rule, choose_rule


class MeasurementUpdate:
    def __init__(self, fuser: Fuser, screening: Screening, filter_: Filter) -> None:
        self._fuser, self._screening, self._faults = fuser, screening, screening.faults
        self._filter = filter_

    def update(self, state: RecursionState, observation: Observation) -> RecursionState:
        assert state.filtered is not None
        config, stream, streams = self._fuser.config, stream_of(observation), state.solution.streams
        residual = state.residual
        prior = self._filter.predict(state.filtered, observation.stamp)
        innovation = self._filter.compare(prior, observation)
        distance = self._distance(observation, innovation, streams.get(stream))
        if distance > gate_of(config, observation):
            status, follow = self._contest(streams, observation, innovation, distance)
            if not follow:
                self._screening.reject(observation, distance)
                solution = state.solution._replace(streams=with_status(streams, status))
                return state._replace(solution=solution)
            widened = self._faults.widen_for(self._filter.belief(prior), innovation.linear)
            prior, residual = self._filter.start(widened), None
            innovation = self._filter.compare(prior, observation)

        return self._fuse(
            state._replace(filtered=prior, residual=residual), observation, innovation, distance
        )

    def _fuse(
        self,
        state: RecursionState,
        observation: Observation,
        innovation: Innovation,
        distance: float,
    ) -> RecursionState:
        config, stream, streams = self._fuser.config, stream_of(observation), state.solution.streams
        source, prior = config.sources[observation.source], state.filtered
        assert prior is not None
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
        streams = with_status(streams, StreamStatus(observation, weight, distance))
        solution = Solution(None, streams, optimality_gap=gap)
        return RecursionState(solution, filtered, state.earlier, records, state.residual)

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
