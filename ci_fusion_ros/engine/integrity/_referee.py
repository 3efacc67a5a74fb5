"""Puts the conflicts among estimates to the vote, and says what follows from its hypotheses."""

from collections.abc import Collection, Iterable
from itertools import combinations
from typing import NamedTuple

from ...config import Config
from ...core import MAX_ESTIMATES
from ...geometry import SECOND, Array
from .._carrier import Carrier
from .._distance import mahalanobis, separation
from .._intersection import Fused, Intersection
from .._observation import Observation, Stream
from .._space import Belief
from .._streams import Rejection, Solution, StreamRecord, Streams
from .._vote import surviving_hypotheses
from ._conflicts import disagreement, overlap
from ._gate import covariance_union, gate_of

#: A lone source is followed to a new place only after this many estimates in a row: two wild
#: values in a row are common under multipath.
_FEWEST_TO_FOLLOW = 3
#: No probation is longer than this many times `recovery_time`, so that nothing is locked out.
_LONGEST_PROBATION = 30.0
#: A heavy-tailed source's outliers come in bursts of seconds, so it waits this many times as long.
_HEAVY_TAIL_PROBATION = 10.0
#: After an outage, a source is on probation for at least this share of its length, since a
#: receiver's first fixes are its worst.
_SHARE_OF_OUTAGE = 0.25
#: A source that was outvoted returns only within this share of the gate. Otherwise the mere growth
#: of the dead reckoning's error would let it back, once its opponents have fallen silent.
_RETURN = 0.3
#: Leaving each out in turn costs a fusion each, so only this many are tried.
_MOST_SUSPECTS = 16
#: A faulty source that alone sees a component is taken to be off by so many of its sigmas there.
_UNKNOWN_EXCESS = 100.0
#: Stands in the vote for the prediction, which the earlier estimates and the motion have made.
_PREDICTION: Stream = '', '', ''


class Exclusion(NamedTuple):
    """Why an estimate is left out of a joint fusion."""

    distance: float
    #: The same gap in its own sigmas: by this factor it would have to be less sure of itself.
    excess: float
    is_disputed: bool


class Referee:
    def __init__(self, config: Config, carrier: Carrier, intersection: Intersection) -> None:
        self._config, self._carrier, self._intersection = config, carrier, intersection

    def is_usable(self, observation: Observation, stamp: int) -> bool:
        source, age = self._config.sources.get(observation.source), stamp - observation.stamp
        if source and (not source.enabled or 0 < source.timeout < age / SECOND):
            return False
        return age <= self._carrier.reach or observation.model.layout.complete

    def _has_vote(self, record: StreamRecord, stamp: int) -> bool:
        """Only dead reckoning keeps a silent source's estimate up to date."""
        is_source = record.observation.source in self._config.sources
        return is_source and (self._carrier.dead_reckons or not record.is_silent(stamp))

    def _hypotheses(
        self, streams: Streams, conflicts: Iterable[Iterable[Stream]]
    ) -> list[frozenset[Stream]]:
        def is_copy(one: Stream, other: Stream) -> bool:
            return one in streams and other in streams and streams[one].is_copy_of(streams[other])

        return surviving_hypotheses(conflicts, is_copy)

    def screen(
        self, streams: Streams, observations: list[Observation], fused: Fused, last: Belief | None
    ) -> dict[Observation, Exclusion]:
        """Those to leave out of a joint result. Among equals, the ones furthest from `last` go."""
        config, carrier, stamp = self._config, self._carrier, fused.belief.stamp
        gate = min(gate_of(config, each) for each in observations)
        # Those that have one point inside their gates agree, and need not be compared.
        agreed = {x for x, far in zip(observations, fused.distances, strict=True) if far <= gate}
        if len(agreed) == len(observations):
            return {}
        novelty = dict.fromkeys(observations, 0.0)
        if last is not None:
            last, near = carrier.predict(last, stamp), set()
            for each in observations:
                linear, novelty[each] = carrier.compare(last, each)
                if mahalanobis(linear.residual, linear.covariance) <= gate:
                    near.add(each)
            agreed = max(agreed, near, key=len)
        return self._by_pairs(streams, agreed, novelty, stamp) or self._by_leaving_out(
            novelty, fused, gate
        )

    def still_excluded(
        self, streams: Streams, observations: list[Observation], last: Solution | None, stamp: int
    ) -> dict[Observation, Exclusion]:
        """Those that the monitor has found faulty, or whose opponents have merely timed out."""
        excluded = {}
        for each in observations:
            before = last.streams.get(each.stream) if last else None
            if streams[each.stream].rejection:
                excluded[each] = Exclusion(streams[each.stream].distance, _UNKNOWN_EXCESS, False)
            elif before and before.rejection and self._carrier.dead_reckons:
                gone = [
                    x.observation
                    for x in streams.values()
                    if not self.is_usable(x.observation, stamp)
                ]
                for other in gone:
                    shared = self.is_usable(other, other.stamp) and overlap(
                        self._carrier, each, other
                    )
                    if shared and (apart := separation(*shared)) > _RETURN * gate_of(
                        self._config, each
                    ):
                        excluded[each] = Exclusion(apart, mahalanobis(*shared[:2]), False)
        return excluded

    def _by_pairs(
        self,
        streams: Streams,
        agreed: Collection[Observation],
        novelty: dict[Observation, float],
        stamp: int,
    ) -> dict[Observation, Exclusion]:
        conflicts: list[list[Stream]] = []
        furthest: dict[Observation, tuple[float, Observation]] = {}
        for one, other in combinations(novelty, 2):
            if one in agreed and other in agreed:
                continue
            apart, suspects = disagreement(self._carrier, one, other) or 0.0, []
            for each, opponent in ((one, other), (other, one)):
                own, opposing = (self._has_vote(streams[x.stream], stamp) for x in (each, opponent))
                if apart > gate_of(self._config, each) and (opposing or not own):
                    suspects.append(each.stream)
                    if apart > furthest.get(each, (0.0,))[0]:
                        furthest[each] = apart, opponent
            if len(suspects) == 2:
                suspects = self._suspects(streams[one.stream], streams[other.stream])
            conflicts += [suspects] if suspects else []
        if not conflicts:
            return {}

        def likelihood(hypothesis: frozenset[Stream]) -> tuple[float, ...]:
            members = [each for each in novelty if each.stream in hypothesis]
            return max(novelty[each] for each in members), max(each.stamp for each in members)

        hypotheses, excluded = self._hypotheses(streams, conflicts), {}
        chosen = max(reversed(hypotheses), key=likelihood)
        for each, (apart, other) in furthest.items():
            if each.stream in chosen and (shared := overlap(self._carrier, each, other)):
                is_disputed = not all(each.stream in one for one in hypotheses)
                excluded[each] = Exclusion(apart, mahalanobis(*shared[:2]), is_disputed)
        return excluded

    def _by_leaving_out(
        self, novelty: dict[Observation, float], fused: Fused, gate: float
    ) -> dict[Observation, Exclusion]:
        """Partial estimates may agree pair by pair, and yet one contradict the rest together."""
        if len(novelty) < 3 or all(each.model.layout.complete for each in novelty):
            return {}
        weights, faulty = dict(zip(novelty, fused.result.weights.tolist(), strict=True)), {}
        for each in sorted(novelty, key=lambda one: (-novelty[one], -weights[one]))[
            :_MOST_SUSPECTS
        ]:
            rest = [other for other in novelty if other is not each]
            if self._carrier.space.missing([other.h for other in rest]):
                continue
            without = self._intersection.fuse(rest, fused.belief.stamp)
            linear, distance = self._carrier.compare(without.belief, each)
            if max(without.distances) <= gate and distance > gate_of(self._config, each):
                faulty[each] = distance, mahalanobis(linear.residual, linear.covariance)
        return {each: Exclusion(*faulty[each], len(faulty) > 1) for each in list(faulty)[:1]}

    def with_jump(self, streams: Streams, record: StreamRecord) -> StreamRecord:
        """Note whether it has leapt from its own last estimate, which dead reckoning carries."""
        observation, last = record.observation, streams.get(record.observation.stream)
        if (
            last is None
            or not self._carrier.dead_reckons
            or self._agree(last.observation, observation)
        ):
            return record
        before = last.jumped_from or last.observation
        return record._replace(jumped_from=None if self._agree(before, observation) else before)

    def _agree(self, one: Observation, other: Observation) -> bool:
        return (disagreement(self._carrier, one, other) or 0.0) <= gate_of(self._config, other)

    def _suspects(self, one: StreamRecord, other: StreamRecord) -> list[Stream]:
        """Of two that disagree. Priority decides, or else dead reckoning if one has leapt."""
        ranks = []
        for each, opponent in ((one, other), (other, one)):
            source = self._config.sources.get(each.observation.source)
            has_left = each.jumped_from is not None and self._agree(
                each.jumped_from, opponent.observation
            )
            ranks.append((source.priority if source else 0, not has_left))
        return [
            x.observation.stream
            for x, rank in zip((one, other), ranks, strict=True)
            if rank == min(ranks)
        ]

    def still_outvoted(self, streams: Streams, record: StreamRecord) -> Rejection | None:
        """For an observation within the gate: its stream's rejection, if that goes on."""
        last = streams.get(record.observation.stream)
        if last is None or last.rejection is None:
            return None
        is_off = record.distance > self._limit(record.observation, last)
        return last.rejection._replace(run=last.rejection.run + 1) if is_off else None

    def _limit(self, observation: Observation, last: StreamRecord | None) -> float:
        """The distance beyond which it disagrees; `last` is its stream's record before it."""
        _, run, is_disputed, probation, is_excluded = (last and last.rejection) or Rejection(0)
        is_outvoted = (
            run >= _FEWEST_TO_FOLLOW and probation is None and not (is_disputed or is_excluded)
        )
        return gate_of(self._config, observation) * (_RETURN if is_outvoted else 1.0)

    def contest(
        self, streams: Streams, record: StreamRecord, residual: Array, covariance: Array
    ) -> StreamRecord:
        """For an observation that disagrees with the prediction. It is followed unless rejected."""
        record = self.with_jump(streams, record)
        observation, last = record.observation, streams.get(record.observation.stream)
        stream, stamp, streams = (
            observation.stream,
            observation.stamp,
            {**streams, observation.stream: record},
        )
        allies, opponents = self._sides(observation, streams, self._limit(observation, last))
        conflicts = [
            self._suspects(streams[x], streams[y]) for x in (stream, *allies) for y in opponents
        ]
        conflicts = conflicts or [[each, _PREDICTION] for each in (stream, *allies)]
        blamed = [stream in each for each in self._hypotheses(streams, conflicts)]
        since, run, _, wait, _ = (last and last.rejection) or Rejection(stamp, 0)
        is_disputed = any(blamed) and not all(blamed)
        # Heavy-tailed sources err together and in bursts, so allies do not shorten their probation.
        is_heavy_tailed = self._config.sources[observation.source].student_t_dof
        if not ((is_disputed and not opponents) or (is_heavy_tailed and not any(blamed))):
            return record._replace(
                rejection=Rejection(since, run + 1, is_disputed) if any(blamed) else None
            )
        if wait is None:
            outage = stamp - last.observation.stamp if last and last.is_silent(stamp) else 0
            wait = self._probation(observation, mahalanobis(residual, covariance), outage)
        if run + 1 >= _FEWEST_TO_FOLLOW and stamp - since >= wait:
            return record
        return record._replace(rejection=Rejection(since, run + 1, is_disputed, wait))

    def _sides(
        self, observation: Observation, streams: Streams, limit: float
    ) -> tuple[list[Stream], list[Stream]]:
        """Its allies are gated too and agree with it; its opponents are fused and do not."""
        carrier, gate = self._carrier, gate_of(self._config, observation)
        voters, allies, opponents = self._voters(observation, streams), [], []
        for other in voters:
            if (apart := disagreement(carrier, observation, other.observation)) is not None:
                if other.rejection and apart <= gate:
                    allies.append(other.observation.stream)
                elif not other.rejection and apart > limit:
                    opponents.append(other.observation.stream)
        fused = [each.observation for each in voters if not each.rejection][:MAX_ESTIMATES]
        # Partial estimates may contradict it only together.
        if not opponents and len(fused) > 1 and not carrier.space.missing([x.h for x in fused]):
            together = self._intersection.fuse(fused, observation.stamp).belief
            if carrier.compare(together, observation)[1] > gate:
                opponents = [each.stream for each in fused]
        # So may anchors, which have borne out the prediction that it contradicts.
        anchors = [each for each in fused if each.model.anchor is not None]
        places = observation.h[:, carrier.space.position.columns].any()
        if not opponents and places and sum(len(each.mean) for each in anchors) > 2:
            opponents = [each.stream for each in anchors]
        return allies, opponents

    def _voters(self, observation: Observation, streams: Streams) -> list[StreamRecord]:
        """A source's silent senders share a vote, or landmarks long passed would outvote all."""
        stamp, heard, silent = observation.stamp, [], {}
        for record in sorted(streams.values(), key=lambda each: each.observation.stamp):
            other = record.observation
            # A timeout ends a source's part in the result, but not what it has witnessed.
            is_valid = self.is_usable(other, other.stamp if self._carrier.dead_reckons else stamp)
            if other.stream == observation.stream or not (
                is_valid and self._has_vote(record, stamp)
            ):
                continue
            if not record.is_silent(stamp):
                heard.append(record)
            elif not record.rejection:
                silent[other.source] = record
        active = {observation.source, *(each.observation.source for each in heard)}
        return heard + [record for source, record in silent.items() if source not in active]

    def _probation(self, observation: Observation, leap: float, outage: int) -> int:
        """Nanoseconds for which a lone source must insist on a leap of so many of its own sigmas.

        Dead reckoning is evidence against the leap, and the more so the larger that is.
        """
        config, factor = self._config, 1.0
        if self._carrier.dead_reckons:
            # Two estimates that are equally good first disagree at twice the gate.
            factor = max(leap / (2 * gate_of(config, observation)), 1.0)
        if config.sources[observation.source].student_t_dof:
            factor = max(factor, _HEAVY_TAIL_PROBATION)
        seconds = max(factor * config.recovery_time, _SHARE_OF_OUTAGE * outage / SECOND)
        return round(SECOND * min(seconds, _LONGEST_PROBATION * config.recovery_time))

    def covering(
        self, belief: Belief, record: StreamRecord, streams: Streams
    ) -> tuple[Belief, bool]:
        """The belief to publish beside a gated stream, and whether that is in dispute."""
        assert record.rejection is not None
        (since, run, is_disputed, probation, _), stamp = record.rejection, belief.stamp
        is_heard = not record.is_silent(stamp)
        is_lasting = stamp - since >= self._config.recovery_time * SECOND
        if probation is not None:
            is_disputed = run >= _FEWEST_TO_FOLLOW and (
                is_heard or self._is_last_word(record, streams)
            )
            is_covered = is_disputed or (is_heard and (is_lasting or run > 1))
        else:
            is_disputed = is_disputed and (is_heard or not run)
            is_covered = is_disputed and is_lasting
        if is_covered:
            belief = covariance_union(belief, self._carrier.compare(belief, record.observation)[0])
        return belief, is_disputed

    def _is_last_word(self, record: StreamRecord, streams: Streams) -> bool:
        """Whether dead reckoning keeps a silent stream valid, and nobody has answered it since."""
        last = record.observation
        return self._carrier.dead_reckons and not any(
            other.observation.stamp > last.stamp
            and not other.rejection
            and (other.observation.h.any(axis=0) & last.h.any(axis=0)).any()
            for other in streams.values()
        )
