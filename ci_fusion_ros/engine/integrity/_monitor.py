"""Faults that no single observation shows: every second, the inputs check each other."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...config import Config
from ...geometry import SECOND
from .._observation import Observation, Stream
from .._refusal import Finding, Refusal
from .._space import StateSpace
from .._streams import NOTHING, Rejection, StreamRecord, Streams, with_record
from ..motion import MotionModel, Odometer
from ._checks import COURSE, GYRO, SPANS, WHEEL_TURN, results
from ._delay import Delay
from ._diagnosis import Conflicts, Diagnosis, conflict_after, diagnose, warning_for
from ._gate import gate_of
from ._parity import Priors, travel_tolerance, turn_tolerance
from ._witnesses import History, Witness, extended, followed_by, witness

#: Standard deviations of the calibration's prior that a sound robot stays within.
_CALIBRATION_SIGMAS = 4.0
#: A conflict whose check has not been made for so long (ns) is dropped: a source has left.
_FORGOTTEN = 60 * SECOND
#: Streams that are checked, at most.
_MOST_STREAMS = 12
#: A pose that repeats exactly is no news once the robot has moved by so many of its sigmas.
_STALE_SIGMAS = 2.0
#: It is a fault after so long (ns), and beyond this distance or turn: a localizer updates after a
#: quarter of them, and repeats until then. The last is the turn for a compass, which never waits.
_FROZEN_AFTER, _FROZEN_DISTANCE, _FROZEN_TURN, _FROZEN_COMPASS = 2 * SECOND, 1.0, 0.8, 0.2


class Watch(NamedTuple):
    """All that the monitor remembers."""

    #: The witnesses of the motion input, and of each stream.
    own: History = ()
    histories: Mapping[Stream, History] = NOTHING
    delays: Mapping[Stream, Delay] = NOTHING
    conflicts: Conflicts = NOTHING
    #: Compasses that have been seen to point along a track.
    aligned: frozenset[Stream] = frozenset()
    diagnosis: Diagnosis = Diagnosis()


class Withheld(NamedTuple):
    """What becomes of an observation that is not to be fused."""

    streams: Streams
    refusal: Refusal | None = None
    findings: tuple[Finding, ...] = ()


class Monitor:
    def __init__(self, config: Config, space: StateSpace, motion: MotionModel) -> None:
        self._config, self._space, self._motion = config, space, motion
        self._turn = GYRO if config.motion.has_gyro else WHEEL_TURN
        deviations = [math.sqrt(each.variance) for each in motion.calibration] or [0.0]
        self._priors = Priors(*(_CALIBRATION_SIGMAS * deviations[at] for at in (0, -1)))
        self.is_active = bool(config.gate) and motion.odometer(0, 0) is not None

    def withhold(self, watch: Watch, streams: Streams, record: StreamRecord) -> Withheld | None:
        """For an observation that is out of date, or of an excluded source; None for any other."""
        observation = record.observation
        if self.is_active and record.unchanged_since < observation.stamp and not observation.sender:
            last = streams[observation.stream]
            is_stale, fault = (True, last.frozen) if last.frozen else self._repetition(record)
            if fault:
                finding = Finding(observation.source, observation.stamp, fault)
                return Withheld(
                    with_record(streams, last._replace(frozen=fault)), fault, (finding,)
                )
            if is_stale:
                return Withheld(streams)
        if observation.stream not in watch.diagnosis.excluded:
            return None
        record = record._replace(rejection=Rejection(observation.stamp, is_excluded=True))
        return Withheld(with_record(streams, record), record.refusal)

    def _repetition(self, record: StreamRecord) -> tuple[bool, Refusal | None]:
        """Whether a pose that repeats exactly is out of date, and the fault if it is one."""
        first, observation = Witness(record.unchanged_since, Odometer()), record.observation
        moved = self._odometer(first.stamp, observation.stamp)
        last, distance, turn = witness(self._space, observation, moved, 0.0), -1.0, -1.0
        if last.position is not None:
            distance = abs(moved.position) - travel_tolerance(first, last, self._priors)
            distance -= _STALE_SIGMAS * last.position_sigma + 2 * last.arm
        if last.yaw is not None:
            turn = abs(moved.heading) - turn_tolerance(first, last, self._priors)
            turn -= _STALE_SIGMAS * last.yaw_sigma
        is_far = distance > _FROZEN_DISTANCE or turn > (
            _FROZEN_COMPASS if last.position is None else _FROZEN_TURN
        )
        if not is_far or last.stamp - first.stamp < _FROZEN_AFTER:
            return distance > 0 or turn > 0, None
        way = f'moved {abs(moved.position):.1f} m and turned {abs(moved.heading):.1f} rad'
        return True, Refusal('frozen', f'it has repeated exactly while the motion input has {way}')

    def may_have_jumped(self, last: StreamRecord | None, observation: Observation) -> bool:
        """A quick test, which spares most poses the comparison with the one before."""
        if last is None or not self.is_active or last.observation.h.shape != observation.h.shape:
            return False
        limit = gate_of(self._config, observation) * np.sqrt(observation.covariance.diagonal())
        return any((np.abs(observation.mean - last.observation.mean) > limit).tolist())

    def review(
        self, watch: Watch, streams: Streams, stamp: int
    ) -> tuple[Watch, tuple[Finding, ...]]:
        """At a checkpoint."""
        if not (self._motion.samples.stamps or watch.own):
            return watch, ()
        watch, news = self._witnessed(watch, streams, stamp)
        contested = {each for conflict in watch.conflicts.values() for each in conflict.suspects}
        checked = results(watch.own, news, self._turn, self._priors, contested)
        aligned = watch.aligned.union(
            x.key.streams[0] for x in checked if x.key.kind == COURSE and x.is_close
        )
        conflicts = {
            key: each
            for key, each in watch.conflicts.items()
            if stamp - each.stamp < _FORGOTTEN
            and all(x in streams or x[0].startswith('motion') for x in key.streams)
        }
        for result in checked:
            if conflict := conflict_after(conflicts.pop(result.key, None), result, stamp):
                conflicts[result.key] = conflict

        diagnosis, findings = Diagnosis(), []
        if conflicts:
            diagnosis = diagnose(
                conflicts, streams, aligned, self._turn, self._config.motion.unknown_speed
            )
            is_still = watch.own[-1].reckoned.length - watch.own[-3:][0].reckoned.length < 1e-6
            for part in sorted(diagnosis.excluded | diagnosis.suspected):
                findings.append(
                    Finding(part[0], stamp, warning_for(part, diagnosis, conflicts, is_still))
                )
        for stream, delay in watch.delays.items():
            if stream in news and (seconds := delay.found(news[stream][-1].position_sigma)):
                detail = (
                    f'its stamps are {abs(seconds):.2f} s {"late" if seconds > 0 else "early"} '
                    f'beside those of the motion input, which calls for {-seconds:+.2f} s'
                )
                findings.append(Finding(stream[0], stamp, Refusal('stamp_offset', detail)))
                distance = max(diagnosis.doubt[0], abs(seconds) * delay.fastest)
                diagnosis = diagnosis._replace(doubt=(distance, diagnosis.doubt[1]))
        return Watch(*watch[:3], conflicts, aligned, diagnosis), tuple(findings)

    def _witnessed(
        self, watch: Watch, streams: Streams, stamp: int
    ) -> tuple[Watch, dict[Stream, History]]:
        """With each stream's latest observation, and the histories that have gained one."""
        last = watch.own[-1] if watch.own else Witness(stamp, Odometer())
        histories = {key: each for key, each in watch.histories.items() if key in streams}
        delays, news = {key: each for key, each in watch.delays.items() if key in histories}, {}
        for stream, record in streams.items():
            observation, history = record.observation, histories.get(stream, ())
            is_checked = (
                not stream[1] and gate_of(self._config, observation) < math.inf
            )  # A peer checks its own.
            if (
                observation.stamp < last.stamp
                or not is_checked
                or (not history and len(histories) >= _MOST_STREAMS)
            ):
                continue
            twist = self._motion.twist_at(observation.stamp)
            reckoned = followed_by(last.reckoned, self._odometer(last.stamp, observation.stamp))
            new = witness(
                self._space, observation, reckoned, math.hypot(*twist[0][:2]) if twist else 0.0
            )
            if new.position is not None or new.yaw is not None:
                history = histories[stream] = news[stream] = extended(history, new, SPANS[-1] + 2)
                if len(history) > 1 and new.position is not None:
                    delays[stream] = delays.get(stream, Delay()).after(*history[-2:])
        own = Witness(stamp, followed_by(last.reckoned, self._odometer(last.stamp, stamp)))
        return Watch(extended(watch.own, own, SPANS[-1] + 2), histories, delays, *watch[3:]), news

    def _odometer(self, start: int, end: int) -> Odometer:
        return self._motion.odometer(start, end) or Odometer()
