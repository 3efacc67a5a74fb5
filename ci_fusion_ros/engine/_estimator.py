"""What the engine asks of a mode, and the fusion of latest estimates that both modes use."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

from ..core import MAX_ESTIMATES
from ..geometry import SECOND
from ._fusion import Fuser
from ._observation import Observation, Stream, order_of, stream_of
from ._refusal import Refusal
from ._space import Belief
from .faults._gate import gate_of, inflate_observation
from .faults._vote import vote

#: Streams that are remembered. Beyond it, the one that has been silent longest is dropped.
MOST_STREAMS = 2 * MAX_ESTIMATES


class StreamStatus(NamedTuple):
    """A stream's latest observation and what became of it."""

    observation: Observation
    weight: float = 0.0
    distance: float = 0.0
    #: How many of its observations in a row have been gated, and the stamp of the first.
    gated: int = 0
    gated_since: int = 0
    #: It is gated although no majority is against it.
    tied: bool = False


class Solution(NamedTuple):
    belief: Belief | None
    voices: dict[Stream, StreamStatus]
    missing: tuple[str, ...] = ()
    cost: float = 0.0
    optimality_gap: float = 0.0


class Estimator(ABC):
    def __init__(self, fuser: Fuser) -> None:
        self._fuser = fuser
        #: Observations turned down since the engine last emptied this; bounded if it never does.
        self.rejected: deque[tuple[Observation, Refusal]] = deque(maxlen=10_000)
        self.warnings: deque[tuple[str, Refusal]] = deque(maxlen=10_000)

    @abstractmethod
    def add(self, observation: Observation) -> None:
        """Take an observation, or raise a Refusal."""

    @abstractmethod
    def start_from(self, start: Observation) -> None:
        """Take the initial state or a start pose."""

    @abstractmethod
    def solve(self, stamp: int) -> Solution:
        """The result of all observations up to `stamp`."""

    @abstractmethod
    def forget(self, horizon: int) -> set[int]:
        """Nothing will arrive from before `horizon`. Return the stamps that are still in use."""

    def motion_changed(self, stamp: int) -> None:  # noqa: B027
        """Results after `stamp` that are remembered no longer hold."""

    def _reject(self, observation: Observation, distance: float) -> None:
        detail = f'it is {distance:.3g} sigmas from the other estimates'
        self.rejected.append((observation, Refusal('gated', detail)))

    def _fuse_latest(
        self, latest: list[Observation], stamp: int, incumbent: Belief | None = None
    ) -> Solution:
        """Fuse those observations that are still valid and agree with the majority."""
        fuser = self._fuser
        voices = {stream_of(each): StreamStatus(each) for each in latest}
        valid = [each for each in latest if self._is_usable(each, stamp)]
        valid = sorted(valid, key=order_of)[-MAX_ESTIMATES:]
        if missing := fuser.space.missing([each.h for each in valid]):
            return Solution(None, voices, missing)

        fused, verdicts = fuser.fuse_jointly(valid, stamp), {}
        # A point inside everybody's gate proves that they agree, which spares the vote.
        if max(fused.distances) > min(gate_of(fuser.config, each) for each in valid):
            verdicts = vote(fuser, valid, fused, incumbent)
        if verdicts:
            valid = [each for each in valid if each not in verdicts]
            if fuser.space.missing([each.h for each in valid]):
                valid += [
                    inflate_observation(fuser, each, why.excess) for each, why in verdicts.items()
                ]
            fused = fuser.fuse_jointly(valid, stamp)

        weights = fused.result.weights.tolist()
        for each, weight, distance in zip(valid, weights, fused.distances, strict=True):
            voices[stream_of(each)] = StreamStatus(each, weight, distance)
        for each, why in verdicts.items():
            weight = voices[stream_of(each)].weight
            voices[stream_of(each)] = StreamStatus(each, weight, why.distance, 1, stamp, why.tied)
            self._reject(each, why.distance)
        return Solution(fused.belief, voices, (), fused.result.cost, fused.result.optimality_gap)

    def _is_usable(self, observation: Observation, stamp: int) -> bool:
        fuser, age = self._fuser, stamp - observation.stamp
        source = fuser.config.sources.get(observation.source)
        if source and (not source.enabled or 0 < source.timeout < age / SECOND):
            return False
        return age <= fuser.motion.reach or fuser.lineariser.layout(observation).complete


def refuse_repeat(observation: Observation, neighbour: Observation) -> None:
    """Only estimates that bring their own H, such as sightings, may share a stamp."""
    if (
        neighbour.stamp == observation.stamp
        and stream_of(neighbour) == stream_of(observation)
        and neighbour.h.tobytes() == observation.h.tobytes()
    ):
        raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
