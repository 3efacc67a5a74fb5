"""What the modes ask about their sources: whom to leave out, whom to follow, what to admit."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ...geometry import SECOND, Array
from .._fusion import Fused, Fuser, Linearised
from .._mahalanobis import mahalanobis
from .._observation import MOST_STREAMS, Observation
from .._space import Belief
from .._stream_status import StreamStatus
from ._copies import Copies
from ._gate import covariance_union, gate_of, inflate_observation, inflate_prior
from ._recovery import FEWEST_FOR_RECOVERY, poll, probation
from ._vote import vote


class Screened(NamedTuple):
    #: What is to be fused, and the status of what was outvoted.
    observations: list[Observation]
    outvoted: list[StreamStatus]


class FaultMonitor:
    def __init__(self, fuser: Fuser) -> None:
        self._fuser = fuser
        self._copies = Copies(MOST_STREAMS)
        #: Shows it every observation that arrives.
        self.note = self._copies.note

    def screen(
        self, observations: list[Observation], fused: Fused, incumbent: Belief | None
    ) -> Screened:
        """Vote on observations whose joint result is `fused`."""
        fuser, stamp = self._fuser, fused.belief.stamp
        # A point inside everybody's gate proves that they agree, which spares the vote.
        if max(fused.distances) <= min(gate_of(fuser.config, each) for each in observations):
            return Screened(observations, [])
        verdicts = vote(fuser, self._copies, observations, fused, incumbent)
        kept = [each for each in observations if each not in verdicts]
        if fuser.space.missing([each.h for each in kept]):
            kept += [inflate_observation(fuser, each, why.excess) for each, why in verdicts.items()]
        outvoted = [
            StreamStatus(each, 0.0, why.distance, 1, stamp, why.tied)
            for each, why in verdicts.items()
        ]
        return Screened(kept, outvoted)

    def outage_before(self, observation: Observation, last: StreamStatus | None) -> int:
        """Nanoseconds for which its stream has been silent, if that is longer than `history`."""
        silence = observation.stamp - last.observation.stamp if last else 0
        return silence if silence > self._fuser.config.history * SECOND else 0

    def distance_after_outage(self, linear: Linearised, expected: Array) -> float:
        """By the nominal covariance, in its widest direction.

        A long outage widens the bound so far that it admits any leap, which the likely error of
        dead reckoning does not.
        """
        deviation = math.sqrt(expected.trace()) + math.sqrt(linear.covariance.trace())
        return math.hypot(*linear.residual.tolist()) / deviation

    def judge(
        self,
        observation: Observation,
        linear: Linearised,
        distance: float,
        last: StreamStatus | None,
        others: list[StreamStatus],
    ) -> tuple[StreamStatus, bool]:
        """The status of an observation that the gate has stopped, and whether to follow it.

        `last` is the previous status of its stream, and `others` are those of the other streams.
        """
        votes, stamp = poll(self._fuser, self._copies, observation, others), observation.stamp
        count, since, wait = 1, stamp, None
        if last and last.gated:
            count, since, wait = last.gated + 1, last.gated_since, last.probation
        # Heavy-tailed sources err together and in bursts, so allies do not shorten their probation.
        is_heavy_tailed = self._fuser.config.sources[observation.source].student_t_dof
        if votes != (1, 0) and not (is_heavy_tailed and votes.margin > 0):
            wait = None
        elif wait is None:
            leap = mahalanobis(linear.residual, linear.covariance)
            wait = probation(self._fuser, observation, leap, self.outage_before(observation, last))
        status = StreamStatus(observation, 0.0, distance, count, since, not votes.margin, wait)
        if wait is None:
            return status, votes.margin > 0
        return status, count >= FEWEST_FOR_RECOVERY and stamp - since >= wait

    def widen_for(self, belief: Belief, linear: Linearised) -> Belief:
        """The belief, once an observation that it had stopped is to be followed."""
        return inflate_prior(self._fuser, belief, linear)

    def doubt(
        self, belief: Belief, status: StreamStatus, streams: Iterable[StreamStatus]
    ) -> tuple[Belief, bool]:
        """The belief to publish beside a gated stream, and whether that is in dispute."""
        config, stamp = self._fuser.config, belief.stamp
        insists = status.gated >= FEWEST_FOR_RECOVERY
        is_fresh = stamp - status.observation.stamp <= config.history * SECOND
        is_lasting = stamp - status.gated_since >= config.recovery_time * SECOND
        if status.probation is not None:
            disputed = insists and (is_fresh or self._is_last_word(status, streams))
            covered = disputed or (is_fresh and (is_lasting or status.gated > 1))
        else:
            disputed = status.tied and (is_fresh or config.mode == 'snapshot')
            covered = disputed and is_lasting
        if covered:
            belief = covariance_union(self._fuser, belief, status.observation)
        return belief, disputed

    def _is_last_word(self, status: StreamStatus, streams: Iterable[StreamStatus]) -> bool:
        """Whether dead reckoning keeps a silent stream valid, and nobody has answered it since."""
        layout, last = self._fuser.lineariser.layout, status.observation
        return self._fuser.motion.dead_reckons and not any(
            other.observation.stamp > last.stamp
            and not other.gated
            and layout(other.observation).touched & layout(last).touched
            for other in streams
        )
