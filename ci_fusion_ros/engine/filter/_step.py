"""The filter's one step, from the state before an input to the state after it."""

import numpy as np

from ...config import Config
from ...core import FusionError
from ...geometry import SECOND
from .._matrices import with_ridge
from .._observation import Observation
from .._refusal import Finding, Refusal
from .._space import Belief, StateSpace
from .._streams import Solution, StreamRecord, record_of, with_record
from .._timeline import Checkpoint
from ..errors import SourceEvidence
from ..initialisers import Initialiser, Start, declared_belief
from ..integrity import Monitor, Referee, Sighted, gate_of, judge_anchor, widened_by, widened_for
from ..motion import MotionModel
from ._assumptions import Assumptions
from ._gain import Gains
from ._innovation import Innovation, Innovations
from ._predict import Predictor
from ._result import Results
from ._review import MotionReview, is_surprise, with_stated_noise
from ._state import Estimate, State
from ._update import Updater

#: The share by which variances are raised after a failed factorisation: far above round-off.
_EASING = 1e-6


class Filter:
    def __init__(
        self,
        config: Config,
        space: StateSpace,
        motion: MotionModel,
        initialiser: Initialiser,
        referee: Referee,
        monitor: Monitor,
        assume_independent: bool,
    ) -> None:
        self._config, self._space, self._motion = config, space, motion
        self._initialiser, self._referee, self._monitor = initialiser, referee, monitor
        self._assumptions = assumptions = Assumptions.of(config, assume_independent)
        self._predictor = Predictor(space, motion, assumptions)
        self._innovations = Innovations(space, motion, assumptions)
        self._gains, self._updater = Gains(space, assumptions), Updater(space, motion, assumptions)
        self._review = MotionReview(config, space, motion, assumptions.models_errors)
        self._results = Results(space, motion, assumptions)
        self.checkpoint_interval = motion.longest_step

    def first(self, start: Observation | None) -> State:
        """The state before any input. A start that lacks a component is of no use."""
        if start is None or not start.model.layout.complete:
            return State(missing=self._space.missing([start.h] if start else []))
        return State(self._start(declared_belief(self._space, start)))

    def step(self, state: State, stamp: int, event: Observation | Checkpoint) -> State:
        if state.refusal or state.findings:
            state = state._replace(refusal=None, findings=())
        try:
            if isinstance(event, Checkpoint):
                return self._cross_check(self._advance(state, stamp), stamp)
            record = record_of(state.streams, event)
            if withheld := self._monitor.withhold(state.watch, state.streams, record):
                return state._replace(**withheld._asdict())
            return self._initialise(self._fuse(state, record) if state.estimate else state, record)
        except FusionError as error:
            refusal = (
                error if isinstance(error, Refusal) else Refusal('ill_conditioned', str(error))
            )
            return self._after_failure(state, stamp)._replace(refusal=refusal)

    def _fuse(self, state: State, record: StreamRecord) -> State:
        """Predict, gate and update, for the mean x, the nominal covariance N and the error e.

        predict    x <- f(x)        N <- F N F' + Q          e <- F e + w
        gate       r = z - h(x), at most `gate` times the deviations of H e and of v, added
        gain       K = N H' (H N H' + R)^-1, or that of CI for what may contain our own estimate
        update     x <- x + K r     N <- A N A' + K R K'     e <- A e + K v,    with A = I - K H
        """
        before = state.estimate
        assert before is not None
        observation, stream = record.observation, record.observation.stream
        evidence = state.sources.get(stream) or SourceEvidence()

        prior, _ = self._predictor.predict(before, observation.stamp, state.trust)
        innovation = self._innovations.of(prior, observation, evidence)

        record = record._replace(distance=innovation.distance)
        if observation.model.anchor is not None:
            state, record = self._judge_anchor(state, record, innovation)
            if record.rejection:
                return state._replace(streams=with_record(state.streams, record))
        if innovation.distance > gate_of(self._config, observation):
            state, record = self._contest(state, record, innovation)
            if record.rejection:
                return state._replace(streams=with_record(state.streams, record))
        elif rejection := self._referee.still_outvoted(state.streams, record):
            record = record._replace(rejection=rejection)
            return state._replace(
                streams=with_record(state.streams, record), refusal=record.refusal
            )
        elif is_surprise(state, innovation):
            state = with_stated_noise(state, prior)
        if state.estimate is not before and state.estimate is not None:  # It has been widened.
            innovation = self._innovations.of(state.estimate, observation, evidence)

        innovation = innovation.with_heavy_tails(self._config.sources[stream[0]].student_t_dof)
        sources = {
            key: each
            for key, each in state.sources.items()
            if key in state.streams and key != stream
        }
        heard = [x for key, x in sources.items() if not state.streams[key].is_silent(prior.stamp)]
        gain = self._gains.of(innovation, heard)
        posterior = self._updater.update(innovation, gain)

        is_sensor = gain.matrix is not None and gain.covariance is None and not observation.sender
        sources[stream] = SourceEvidence(*innovation.evidence[:-1], is_sensor)
        streams = with_record(state.streams, record._replace(weight=gain.weight))
        return State(
            posterior, streams, sources, *state[3:6], (), gain.optimality_gap, None, state.findings
        )

    def _contest(
        self, state: State, record: StreamRecord, innovation: Innovation
    ) -> tuple[State, StreamRecord]:
        """Either the observation is wrong, or the estimate is, and is then widened to reach it."""
        record = self._referee.contest(
            state.streams, record, innovation.residual, innovation.covariance
        )
        if record.rejection:
            return state._replace(refusal=record.refusal), record
        belief, h = self._predictor.belief(innovation.prior), innovation.h[:, : self._space.size]
        estimate = self._start(widened_for(self._space, belief, innovation.residual, h))
        detail = f'it is followed to a place {record.distance:.3g} sigmas from the last result'
        finding = Finding(record.observation.source, belief.stamp, Refusal('relocalised', detail))
        return state._replace(estimate=estimate, motion=None, findings=(finding,)), record

    def _judge_anchor(
        self, state: State, record: StreamRecord, innovation: Innovation
    ) -> tuple[State, StreamRecord]:
        """One that is newly excluded has moved the estimate and the calibration."""
        prior, observation = innovation.prior, record.observation
        seen = innovation.residual, innovation.h, innovation.covariance, prior.nominal
        model, scaled = observation.model, None
        if model.parameters and model.calibrates and not model.angles:
            scale = prior.nuisances.values[
                prior.nuisances.blocks[model.owner or observation.source]
            ]
            scaled = scale.item(0), innovation.h[0, self._space.position.columns]
        record, refusal, harm = judge_anchor(
            state.streams,
            record,
            Sighted(*seen, innovation.shares.persistent, scaled),
            gate_of(self._config, observation),
        )
        if harm:
            belief = widened_by(self._space, self._predictor.belief(prior), (harm, 0.0))
            state = state._replace(estimate=self._start(belief), motion=None)
        if refusal and refusal.cause != 'gated':
            state = state._replace(findings=(Finding(observation.source, prior.stamp, refusal),))
        return state._replace(refusal=refusal) if refusal else state, record

    def _advance(self, state: State, stamp: int) -> State:
        if state.estimate is None or stamp <= state.estimate.stamp:
            return state
        estimate, step = self._predictor.predict(state.estimate, stamp, state.trust)
        assert step is not None
        if step.is_provisional:
            return state
        if step.allowance is None:
            return state._replace(estimate=estimate)
        if rest := self._motion.rest(stamp - self.checkpoint_interval, stamp):
            estimate = self._predictor.at_rest(estimate, rest, len(step.allowance.process))
        return self._review.after(state, estimate, step.allowance)

    def _cross_check(self, state: State, stamp: int) -> State:
        """An input that is newly found faulty has moved the estimate and its calibration."""
        if not self._monitor.is_active:
            return state
        watch, findings = self._monitor.review(state.watch, state.streams, stamp)
        if state.estimate is not None and watch.diagnosis.is_news_after(state.watch.diagnosis):
            belief = widened_by(
                self._space, self._predictor.belief(state.estimate), watch.diagnosis.harm
            )
            belief = belief._replace(point=belief.point._replace(calibration=None))
            state = state._replace(estimate=self._start(belief), motion=None)
        return state._replace(watch=watch, findings=(*state.findings, *findings))

    def _initialise(self, state: State, record: StreamRecord) -> State:
        """Let the initialiser propose a start, or a better one."""
        streams, belief = state.streams, None
        if (estimate := state.estimate) is None:
            streams = with_record(streams, record)
        elif self._initialiser.keeps_watch:
            blocks, values, *_ = estimate.nuisances
            parameters = {owner: values[block] for owner, block in blocks.items()}
            belief = Belief(estimate.stamp, estimate.point, estimate.nominal, parameters)
        else:
            return state
        proposal = self._initialiser.propose(state.memory, record.observation, streams, belief)
        findings = (*state.findings, *proposal.findings)
        state = state._replace(streams=proposal.streams or streams, missing=proposal.missing)
        if proposal.start is not None:
            state = self._rerun(state, proposal.start)
        return state._replace(memory=proposal.memory, findings=findings)

    def _rerun(self, state: State, start: Start) -> State:
        streams = {} if start.since else state.streams
        state = State(self._start(start.belief), streams, watch=state.watch)
        for observation in start.since:
            assert state.estimate is not None
            for stamp in range(state.estimate.stamp + SECOND, observation.stamp, SECOND):
                state = self._advance(state, stamp)
            state = self._fuse(state, record_of(state.streams, observation))
        return state

    def _start(self, belief: Belief) -> Estimate:
        return self._predictor.start(belief, self._initialiser.widest_angle)

    def _after_failure(self, state: State, stamp: int) -> State:
        """If the estimate is what cannot be computed with, it must not lock out later ones."""
        if state.estimate is None:
            return state
        try:
            belief = self._predictor.belief(
                self._predictor.predict(state.estimate, stamp, state.trust)[0]
            )
        except FusionError:
            belief = None
        if belief is None or not np.abs(belief.covariance).max() < 1e200:
            return self.first(None)
        eased = belief._replace(covariance=with_ridge(belief.covariance, _EASING))
        return state._replace(estimate=self._start(eased), motion=None)

    def solve(self, state: State, stamp: int, last: Solution | None) -> Solution:
        if state.estimate is None:
            return Solution(None, state.streams, state.missing)
        solution = self._results.at(state, state.estimate, stamp)
        assert solution.belief is not None
        belief = self._initialiser.widened(state.memory, solution.belief)
        return solution if belief is solution.belief else solution._replace(belief=belief)

    def published(self, state: State, estimate: Estimate) -> Belief:
        return self._initialiser.widened(state.memory, self._predictor.belief(estimate))

    def advanced(self, state: State, stamp: int) -> State:
        """Only predicted to a later stamp, unless a sample that is yet to come may change that."""
        if state.estimate is None or stamp <= state.estimate.stamp:
            return state
        estimate, step = self._predictor.predict(state.estimate, stamp, state.trust)
        return state if step and step.is_provisional else state._replace(estimate=estimate)

    def stamps_in_use(self, state: State) -> set[int]:
        """Those from which the motion may still be asked for."""
        stamps = {stamp for each in state.streams.values() for stamp in each.stamps}
        stamps |= self._initialiser.stamps(state.memory) | {
            each.stamp for each in state.watch.own[-1:]
        }
        return stamps | ({state.estimate.stamp} if state.estimate else set())
