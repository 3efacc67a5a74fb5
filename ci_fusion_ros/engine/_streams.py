"""What is remembered of each stream of observations."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..core import MAX_ESTIMATES
from ..geometry import SECOND, Array
from ._observation import Observation, Stream
from ._output import ErrorModel
from ._refusal import Refusal
from ._space import Belief
from ._vote import COPY_MEMORY, repeats

#: Streams that are remembered. Beyond it, the one that has been silent longest is dropped.
_MOST_STREAMS = 2 * MAX_ESTIMATES
#: A copy is looked for among this many values of the other stream, which may be faster or ahead,
#: and no further back than this (ns).
_LONG_MEMORY, _OLDEST = 128, 30 * SECOND
#: A stream has fallen silent after so many of its periods, and no sooner than this (ns): a
#: localizer waits for motion, and a link drops a few messages. Before it has a period, the third.
_SILENT_PERIODS, _SHORTEST_SILENCE, _FIRST_SILENCE = 5, 3 * SECOND, 5 * SECOND

#: Two independent errors are this far apart, in their added sigmas, about once in 10,000 times.
#: The mean has this memory (s), and at least three values, none larger than twice the limit.
_STRAINED, _STRAIN_TIME = 3.0, 1.0

NOTHING: Any = MappingProxyType({})


class Rejection(NamedTuple):
    """A run of observations that the gate has stopped."""

    since: int
    run: int = 1
    #: A hypothesis survives under which they are right.
    is_disputed: bool = False
    #: If no other source is against them: the nanoseconds after `since` when they are followed.
    probation: int | None = None
    #: It is not the gate that stops them, but a fault that the other inputs have shown.
    is_excluded: bool = False


class Subset(NamedTuple):
    """An anchor's latest range, and how the other anchors have agreed without it."""

    #: In sigmas: its innovation, its excess over the distance, that distance, and its direction.
    row: Array
    #: Of what no position explains in the others' rows: the fading sums of excess squared, excess
    #: times distance, distance squared, and the degrees of freedom.
    sums: Array
    stamp: int


class Residuals(NamedTuple):
    """An anchor's latest innovations."""

    recent: tuple[Array, ...]
    #: Their median and the latest Jacobian, in standard deviations of that median.
    typical: Array
    h: Array
    #: The stamp at which they last spoke against it.
    disagreed: int
    #: Of a range whose scale is estimated.
    subset: Subset | None = None


class StreamRecord(NamedTuple):
    """A stream's latest observation and what became of it."""

    observation: Observation
    #: The stamps and means of the latest ones.
    recent: tuple[tuple[int, Array], ...]
    #: The stamp since which its mean has been exactly the same.
    unchanged_since: int
    #: Its last observation before a leap that dead reckoning did not show, until it leaps back.
    jumped_from: Observation | None = None
    weight: float = 0.0
    distance: float = 0.0
    rejection: Rejection | None = None
    #: The mean of its recent distances.
    strain: float = 0.0
    residuals: Residuals | None = None
    #: The fault that was found in its repetitions, which stands until its value changes.
    frozen: Refusal | None = None

    @property
    def is_strained(self) -> bool:
        """Whether it keeps disagreeing with the result, though by less than the gate."""
        return self.strain > _STRAINED

    @property
    def stamps(self) -> tuple[int, ...]:
        """Those from which the motion may still be asked for."""
        return (
            self.unchanged_since,
            self.observation.stamp,
            (self.jumped_from or self.observation).stamp,
        )

    @property
    def refusal(self) -> Refusal:
        if self.rejection and self.rejection.is_excluded:
            return Refusal('excluded', 'it is left out until it agrees with the other inputs again')
        return Refusal('gated', f'it is {self.distance:.3g} sigmas from the other estimates')

    def is_outlier(self, stamp: int) -> bool:
        """Whether the gate has stopped too little of it, so far, to speak of a fault."""
        assert self.rejection is not None
        since, run, _, _, is_excluded = self.rejection
        # Snapshot mode counts no run, and holds one estimate until the next.
        is_single = run < 3 if run else len(self.recent) > 2 and self.recent[-3][0] < since
        return is_single and not is_excluded and not self.is_silent(stamp)

    def is_silent(self, stamp: int) -> bool:
        if (age := stamp - self.observation.stamp) <= _SHORTEST_SILENCE:
            return False
        if len(recent := self.recent[-COPY_MEMORY:]) == 1:
            return age > _FIRST_SILENCE
        return age > _SILENT_PERIODS * (recent[-1][0] - recent[0][0]) // (len(recent) - 1)

    def is_copy_of(self, other: 'StreamRecord') -> bool:
        first, second = self.observation, other.observation
        if first.h.tobytes() != second.h.tobytes() or first.mean.shape != second.mean.shape:
            return False
        own, others = (
            [x for _, x in each.recent if x.shape == first.mean.shape] for each in (self, other)
        )
        deviations = np.sqrt(first.covariance.diagonal())
        return repeats(own, others, deviations) or repeats(others, own, deviations)


Streams = Mapping[Stream, StreamRecord]


def record_of(streams: Streams, observation: Observation) -> StreamRecord:
    """The record that its stream has with this observation, before anything is made of it."""
    stamp, mean = observation.stamp, observation.mean
    if (last := streams.get(observation.stream)) is None:
        return StreamRecord(observation, ((stamp, mean),), stamp)
    # Old values go faster than new ones come, down to those that a slow stream needs.
    is_old = last.recent[0][0] <= stamp - _OLDEST
    kept = max(len(last.recent) - 2, COPY_MEMORY - 1) if is_old else _LONG_MEMORY - 1
    since = last.unchanged_since if mean.tobytes() == last.observation.mean.tobytes() else stamp
    weight = min((stamp - last.observation.stamp) / SECOND / _STRAIN_TIME, 1 / 3)
    strain = last.strain + weight * (min(last.distance, 2 * _STRAINED) - last.strain)
    recent = *last.recent[-kept:], (stamp, mean)
    return StreamRecord(observation, recent, since, last.jumped_from, strain=strain)


def with_record(streams: Streams, record: StreamRecord) -> dict[Stream, StreamRecord]:
    streams = {**streams, record.observation.stream: record}
    if len(streams) > _MOST_STREAMS:
        del streams[min(streams, key=lambda stream: streams[stream].observation.stamp)]
    return streams


class Solution(NamedTuple):
    """What a mode has found at one stamp."""

    belief: Belief | None
    streams: Streams
    missing: tuple[str, ...] = ()
    #: None: that of the published covariance.
    cost: float | None = 0.0
    optimality_gap: float = 0.0
    calibration: Mapping[str, tuple[float, float]] = {}
    error_models: Mapping[str, ErrorModel] = {}
