"""The engine: time, and the way in and out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..config import Config
from ..core import FusionError
from ..geometry import SECOND, Array
from ._assembly import assemble, measurement_models, motion_model
from ._notices import Notices, drained
from ._observation import Observation, Receipt, make_arrays
from ._output import Output, Status
from ._refusal import Refusal
from ._space import StateSpace
from ._streams import Solution
from ._timeline import Checkpoint, Lane, Timeline
from ._user_code import ModelError
from .initialisers import initial_observation, start_observation
from .integrity import Diagnosis
from .measurement import LinearModels
from .motion import PoseSample, TwistSample

#: A clock that steps back by less than this (ns) is being trimmed, not reset.
_CLOCK_SLACK = SECOND // 4
#: An estimate this close (ns) to the last output may be that output, come back round a loop: each
#: node adds 1 ns to the stamp, and no source publishes faster than 1 kHz.
_LOOP_WINDOW = SECOND // 1000
#: Most messages have come after this (ns), so that what is computed then is seldom computed again.
_SETTLED = SECOND // 2
#: A saved calibration that is further from the configured one has absorbed a fault.
_PLAUSIBLE_SIGMAS = 4.0


class Engine:
    """Call `advance` with the time, then hand over what has arrived at that time.

    `assume_independent` makes it the Kalman-type fusion that CI is compared with.
    """

    def __init__(self, config: Config, *, assume_independent: bool = False) -> None:
        self._assume_independent = assume_independent
        self._period = round(SECOND / config.rate) if config.rate else 0
        self._history, self._lead = round(config.history * SECOND), round(config.max_lead * SECOND)
        self._config, self._space = config, StateSpace(config.state, config.angles)
        self._models, self._own_models = LinearModels(self._space), measurement_models(config)
        #: Is shown the stamp of each motion sample that is taken, and the sample.
        self.motion_listener: Callable[[int, Any], None] | None = None
        self._now = 0
        self._last: Output | None = None
        self._next_tick = 0
        self._clock_resets = 0
        self._failure: Refusal | None = None
        self.reset()

    @property
    def config(self) -> Config:
        return self._config

    @property
    def now(self) -> int:
        return self._now

    @property
    def clock_resets(self) -> int:
        """How often the clock has gone back."""
        return self._clock_resets

    @property
    def calibration_names(self) -> tuple[str, ...]:
        """What is estimated beside the state: the keys of `Output.calibration`."""
        parameters = self._motion.calibration if self.config.mode == 'recursive' else ()
        return tuple(each.name for each in parameters if each.variance)

    def reconfigure(self, config: Config) -> None:
        """Adopt a configuration that differs in live parameters only."""
        if config.process_noise != self._config.process_noise:
            # The noise between two times is a difference of sums, which must be of one density.
            self._motion.samples.invalidate_after(self._now - self._history)
        self._config = config
        self._motion.reconfigure(config)
        self._parts = assemble(config, self._space, self._motion, self._assume_independent)

    def reset(self) -> None:
        """Forget all estimates and motion."""
        self.resume(None, {})

    def resume(self, start: Observation | None, calibration: Mapping[str, float]) -> None:
        """Reset, with a `start` in place of `initial`, and other values to calibrate from.

        These keep their configured variances, since a bias may change while the power is off.
        """
        self._motion = motion = motion_model(self.config, self._space)
        motion.calibration = tuple(
            each._replace(mean=value)
            if (value := calibration.get(each.name)) is not None
            and (value - each.mean) ** 2 <= _PLAUSIBLE_SIGMAS**2 * each.variance
            else each
            for each in motion.calibration
        )
        self.reconfigure(self.config)
        self._restart(floor=0)
        #: It holds at the first input, and moves back with that until an input is forgotten.
        self._initial = start or initial_observation(self.config, self._space)
        self._initial_stamp = math.inf
        if self._now and not self._motion.dead_reckons:
            self._place_initial(self._now)

    def _restart(self, floor: int) -> None:
        estimator = self._parts.estimator
        measurements: Lane[Any, Any] = Lane(self._step, estimator.first(None))
        self._timeline = Timeline(
            self._motion.samples, measurements, estimator.checkpoint_interval, self._history
        )
        self._notices, self._floor, self._next_trim = Notices(), floor, 0
        self._solution: Solution | None = None

    def _step(self, state: Any, stamp: int, event: Observation | Checkpoint) -> Any:
        try:
            state = self._parts.estimator.step(state, stamp, event)
        except ModelError as error:
            if (rest := self._without(state, error)) is not None:
                return self._step(rest, stamp, event)
            return state._replace(refusal=None, findings=())
        if state.refusal and isinstance(event, Observation):
            self._notices.reject(event, state.refusal)
        elif state.refusal:
            self._failure = state.refusal
        for finding in state.findings:
            self._notices.warn(finding)
        return state

    def _without(self, state: Any, error: ModelError) -> Any:
        """Report a model's failure. Return the state less that observation, if it is in there."""
        self._notices.reject(failed := error.observation, error.refusal)
        record = state.streams.get(failed.stream)
        if record is None or record.observation._receipt is not failed._receipt:
            return None
        return state._replace(streams={k: x for k, x in state.streams.items() if x is not record})

    def start_from(self, observation: Observation) -> None:
        """Drop what the sources have said, and go on from a start pose."""
        make_arrays(observation, self._space.size)
        stamp, fallback = observation.stamp, initial_observation(self.config, self._space)
        known = self._solve(stamp)[0].belief
        self._restart(floor=stamp)
        self._initial = start_observation(
            self._space, self._models.attach(observation), known, fallback
        )
        self._initial_stamp = math.inf
        self._place_initial(stamp)
        self._initial = None

    def _place_initial(self, stamp: int) -> None:
        self._initial_stamp = stamp
        if self._initial is not None and self._timeline.is_whole:
            self._timeline.start_from(self._first(stamp), stamp)

    def _first(self, stamp: int) -> Any:
        assert self._initial is not None
        return self._parts.estimator.first(self._models.attach(replace(self._initial, stamp=stamp)))

    def advance(self, now: int, *, most: int | None = None) -> list[Output]:
        """Move the clock, and return the outputs that fall due, or the last `most` of them.

        They are stamped with whole multiples of the period, so that every run has the same stamps.
        """
        if now <= self._now:
            if now >= self._now - _CLOCK_SLACK:
                return []
            self._now, self._last = 0, None
            self._clock_resets += 1
            self.reset()
        if not self._now:
            self._now = now
            self._next_tick = -(-now // self._period) * self._period if self._period else 0
            if now and not self._motion.dead_reckons:
                self._place_initial(now)
            return []
        self._now, outputs = now, []
        if self._period and now >= self._next_tick:
            due = range(self._next_tick, now + 1, self._period)
            self._next_tick = due[-1] + self._period
            outputs = [self._publish(self.estimate(stamp)) for stamp in due[-(most or 0) :]]
        if now >= self._next_trim:
            self._trim()
        return outputs

    def _trim(self) -> None:
        self._next_trim = self._now + SECOND
        self._timeline.state_at(self._now - _SETTLED)  # Faults come to light without a result too.
        self._forget(self._now - self._history)

    def _forget(self, horizon: int) -> None:
        in_use = self._parts.estimator.stamps_in_use(self._timeline.forget_observations(horizon))
        if self._solution and self._solution.belief:
            in_use.add(self._solution.belief.stamp)
        self._motion.forget(horizon - SECOND, in_use)

    def check_stamp(self, stamp: int) -> None:
        """Raise a Refusal unless the stamp is within `history` and `max_lead` of the clock."""
        if stamp <= 0:
            raise Refusal('zero_stamp', f'the stamp is 0 at time {self._now / SECOND:.3f}')
        offset = stamp - self._now
        if offset > self._lead:
            raise Refusal('in_future', f'the stamp is {offset / SECOND:.3f} s ahead of the clock')
        if -offset > self._history:
            raise Refusal('too_old', f'the stamp is {-offset / SECOND:.3f} s behind the clock')

    def add(self, *observations: Observation) -> Output | None:
        """Take one message's observations, or raise a Refusal. At rate 0, return the result."""
        receipt = Receipt()
        for observation in observations:
            self._check(observation)
        for observation in observations:
            observation._receipt, source = receipt, self._config.sources[observation.source]
            # What is independent goes first, since an echo of the same stamp may contain it.
            priority = -source.independent, bool(observation.sender)
            self._timeline.add_observation(self._models.attach(observation), priority)
            if observation.stamp < self._initial_stamp:
                self._place_initial(observation.stamp)
        if self._period:
            return None
        new, last = observations[0], self._last
        output = self._answer(new.stamp)
        gated = any(state[:3] == (new.source, new.sender, 'gated') for state in output.sources)
        if (gated and not output.disputed) or (last and _is_old_news(new, last, output)):
            return None
        return self._publish(output)

    def result_after_motion(self, stamp: int) -> Output | None:
        """At rate 0, the result that follows the pose of a drifting source with this stamp."""
        return None if self._period else self._publish(self._answer(stamp))

    def _answer(self, stamp: int) -> Output:
        """Output stamps must increase, so a late input is answered just after the last output."""
        return self.estimate(max(stamp, self._last.stamp + 1) if self._last else stamp)

    def _check(self, observation: Observation) -> None:
        self.check_stamp(observation.stamp)
        if observation.stamp < self._floor:
            raise Refusal('before_reset', 'it is older than the start pose')
        if observation.source not in self.config.sources:
            raise FusionError(f"there is no source '{observation.source}'; add it to `sources`")
        if observation.source in self._own_models:
            observation.model, observation.h = self._own_models[observation.source], None  # type: ignore[assignment]
        make_arrays(observation, self._space.size)

    def add_twist(
        self, stamp: int, twist: Sequence[float], covariance: Array, *, wheels_turn: bool = False
    ) -> None:
        """Give the odometry model vx vy vyaw, or all six for a 3D state, as floats.

        All zeros mean a standstill, unless the gyro shows a turn or `wheels_turn` says so.
        """
        sample = TwistSample(
            list(map(float, twist)), np.asarray(covariance, float), False, wheels_turn
        )
        self._notices.warnings.extend(self.add_motion(stamp, sample))

    def add_turn_rate(self, stamp: int, twist: Sequence[float], covariance: Array) -> None:
        """The same from the gyro. Each of the two has zeros for the other's part."""
        sample = TwistSample(list(map(float, twist)), np.asarray(covariance, float), from_imu=True)
        self._notices.warnings.extend(self.add_motion(stamp, sample))

    def add_odometry_pose(self, stamp: int, position: Array, rotation: Array) -> bool:
        """Give the odometry model a pose to follow. Return False if it has leapt, as on a reset."""
        return not self.add_motion(
            stamp, PoseSample(np.asarray(position, float), np.asarray(rotation, float))
        )

    def add_motion(self, stamp: int, sample: object) -> list[tuple[str, Refusal]]:
        """Give the motion model a sample of its kind, or raise a Refusal.

        Return the faults that this has brought to light, each with the name of its input.
        """
        self.check_stamp(stamp)
        if self._initial is None and not (self._floor or self._motion.samples.stamps):
            self._initial, self._initial_stamp = (
                self._parts.initialiser.origin(stamp, sample),
                math.inf,
            )
            self._place_initial(stamp)
            self._initial = None
        changed, findings = self._motion.add(stamp, sample, self._now)
        self._timeline.measurements.invalidate_after(changed)
        if self.motion_listener:
            self.motion_listener(stamp, sample)
        if stamp < self._initial_stamp:
            self._place_initial(stamp)
        for finding in findings:
            self._notices.note(finding)
        return [(name, warning) for name, _, warning in findings]

    def discard_motion(self) -> None:
        """Forget the motion samples so far, which have proved to be unusable."""
        self._timeline.motion.forget(len(self._timeline.motion.stamps))
        self._timeline.measurements.invalidate_after(0)

    def motion_twist(self, stamp: int) -> tuple[Array, Array] | None:
        """The twist that the odometry model holds at `stamp`, with its covariance."""
        return self._motion.twist_at(stamp)

    def pose_at(self, output: Output, stamp: int) -> tuple[Array, Array]:
        """An output's position and rotation, moved to a stamp near its own."""
        assert output.mean is not None
        space = self._space
        point = space.point(output.mean.copy(), output.rotation)
        if stamp != output.stamp:
            if parameters := self._motion.calibration:
                values = [output.calibration.get(name, (mean,))[0] for name, mean, *_ in parameters]
                point = point._replace(calibration=np.array(values))
            point = self._motion.move(point, output.stamp, stamp).point
        return space.take(point, space.position), space.rotation_of(point)

    def estimate(self, stamp: int) -> Output:
        """The result at a stamp within `history` of the clock, from the estimates up to it."""
        output = self._parts.reporter.output
        try:
            solution, diagnosis = self._solve(stamp)
            return output(solution, diagnosis, self._notices.recent(stamp), stamp)
        except FusionError as error:
            return output(self._failed(error), Diagnosis(), self._notices.recent(stamp), stamp)

    def status_at(self, stamp: int) -> Status:
        """That of `estimate`, but with no effect on the next result."""
        solution, status = self._solution, self.estimate(stamp).status
        self._solution = solution
        return status

    def report_fault(self, name: str, cause: str, lasting: int = 0) -> None:
        """Degrade the status for a fault of an input: for 3 s, or for `lasting` ns if longer."""
        self._notices.report(name, cause, self._now, lasting)

    def _solve(self, stamp: int) -> tuple[Solution, Diagnosis]:
        try:
            state = self._timeline.state_at(stamp)
            if self._initial is not None and stamp < self._initial_stamp:
                state = self._first(stamp)
            self._solution = solution = self._solved(state, stamp)
        except FusionError as error:
            return self._failed(error), Diagnosis()
        for record in solution.streams.values():
            if record.rejection:
                self._notices.reject(record.observation, record.refusal)
        return solution, state.watch.diagnosis

    def _solved(self, state: Any, stamp: int) -> Solution:
        try:
            return self._parts.estimator.solve(state, stamp, self._solution)
        except ModelError as error:
            if (rest := self._without(state, error)) is None:
                raise error.refusal from None
            return self._solved(rest, stamp)

    def _failed(self, error: FusionError) -> Solution:
        self._failure = (
            error if isinstance(error, Refusal) else Refusal('ill_conditioned', str(error))
        )
        return Solution(None, {}, self.config.state)

    def take_rejections(self) -> list[tuple[str, Refusal]]:
        """The source and the reason of each message that fusion has turned down since last asked.

        The source is '' where the fusion as a whole has failed.
        """
        failures, self._failure = [('', self._failure)] if self._failure else [], None
        return failures + drained(self._notices.rejections)

    def take_warnings(self) -> list[tuple[str, Refusal]]:
        """The input and the reason of each fault found since last asked in what was used."""
        return drained(self._notices.warnings)

    def _publish(self, output: Output) -> Output:
        self._last = output
        return output


def _is_old_news(new: Observation, last: Output, output: Output) -> bool:
    """At rate 0, nodes in a loop would otherwise answer each other for ever."""
    if not new.sender or new.stamp > last.stamp + _LOOP_WINDOW:
        return False
    if last.covariance is None or output.covariance is None:
        return False
    return bool(
        np.linalg.slogdet(output.covariance)[1] > np.linalg.slogdet(last.covariance)[1] - 1e-6
    )
