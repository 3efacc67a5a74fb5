"""Streams that repeat one another, as one receiver does on two topics. They have one vote."""

from collections import deque

import numpy as np

from ...geometry import SECOND, Array
from .._observation import Observation, Stream, stream_of

#: Of a stream's latest so many values, so many irregular ones must be another's to make it a copy.
#: One or two may be equal by chance; with a longer memory a former copy would stay without a vote.
_MEMORY, _FEWEST_SHARED = 8, 3
#: A vector is looked for among this many of the other stream, which may be faster or ahead,
#: and no further back than this (ns).
_LONG_MEMORY, _OLDEST = 128, 30 * SECOND
#: Values closer than this many standard deviations are the same value. Three of eight independent
#: scalars come so close to another stream's once in 200,000 times, and vectors never.
_SAME = 1e-3


class Copies:
    def __init__(self, most_streams: int) -> None:
        self._recent: dict[Stream, deque[tuple[int, Array]]] = {}
        self._most_streams = most_streams

    def note(self, observation: Observation) -> None:
        recent = self._recent.pop(stream := stream_of(observation), None) or deque()
        recent.append((observation.stamp, observation.mean))
        while len(recent) > (
            _LONG_MEMORY if recent[0][0] > observation.stamp - _OLDEST else _MEMORY
        ):
            recent.popleft()
        self._recent[stream] = recent
        if len(self._recent) > self._most_streams:
            del self._recent[next(iter(self._recent))]

    def distinct(self, observations: list[Observation]) -> list[Observation]:
        """Without those that repeat an earlier one's stream."""
        kept: list[Observation] = []
        for each in observations:
            if not any(self._repeats(each, one) or self._repeats(one, each) for one in kept):
                kept.append(each)
        return kept

    def _repeats(self, first: Observation, second: Observation) -> bool:
        if first.h.tobytes() != second.h.tobytes():
            return False
        own, other = self._values(first), self._values(second)
        own, other = own[-_MEMORY:], other if len(first.mean) > 1 else other[-_MEMORY:]
        if min(len(own), len(other)) < 3:
            return False
        tolerance = _SAME * np.sqrt(first.covariance.diagonal())
        shared = (np.abs(own[:, None] - other) <= tolerance).all(axis=2).any(axis=1)
        # Distinct sources without noise agree too, at rest or at a steady speed.
        irregular = (np.abs(np.diff(own, 2, axis=0)) > tolerance).any(axis=1)
        if len(own) < _FEWEST_SHARED + 2:  # At the very start, all that there is must show it.
            return bool(shared.all() and irregular.all())
        return int((shared[2:] & irregular).sum()) >= _FEWEST_SHARED

    def _values(self, latest: Observation) -> Array:
        recent = self._recent.get(stream_of(latest), ())
        return np.array([mean for _, mean in recent if mean.shape == latest.mean.shape])
