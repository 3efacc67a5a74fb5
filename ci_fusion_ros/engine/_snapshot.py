"""Snapshot mode: each stream's latest estimate, carried to the output time and fused jointly."""

from bisect import bisect_left, bisect_right, insort
from operator import attrgetter

from ._estimator import Estimator, refuse_repeat
from ._fusion import Fuser
from ._observation import MOST_STREAMS, Observation, Stream, order_of, stream_of
from ._solution import Solution
from ._space import Belief

_stamp_of = attrgetter('stamp')


class Snapshot(Estimator):
    def __init__(self, fuser: Fuser) -> None:
        super().__init__(fuser)
        self._streams: dict[Stream, list[Observation]] = {}
        self._start: Observation | None = None
        # These two only settle ties of the gate; they never enter a fusion.
        self._incumbent: Belief | None = None
        self._gated_since: dict[Stream, int] = {}

    def add(self, observation: Observation) -> None:
        history = self._streams.setdefault(stream_of(observation), [])
        if not history or history[-1].stamp < observation.stamp:
            history.append(observation)
        else:
            first = bisect_left(history, observation.stamp, key=_stamp_of)
            for other in history[first : bisect_right(history, observation.stamp, key=_stamp_of)]:
                refuse_repeat(observation, other)
            insort(history, observation, key=order_of)
        if len(self._streams) > MOST_STREAMS:
            del self._streams[min(self._streams, key=lambda key: self._streams[key][-1].stamp)]

    def start_from(self, start: Observation) -> None:
        self._start = start

    def solve(self, stamp: int) -> Solution:
        latest = [
            history[index - 1]
            for history in self._streams.values()
            if (index := bisect_right(history, stamp, key=_stamp_of))
        ]
        solution = self.screening.fuse_latest(latest, stamp, self._incumbent)
        if self._start is not None:
            if solution.missing:
                solution = self.screening.fuse_latest(
                    [*latest, self._start], stamp, self._incumbent
                )
            else:
                self._start = None

        # With no earlier result to prefer one side, a dispute counts as old.
        now = stamp if self._incumbent else 0
        self._gated_since = {
            stream: self._gated_since.get(stream, now)
            for stream, status in solution.streams.items()
            if status.gated
        }
        for stream, since in self._gated_since.items():
            solution.streams[stream] = solution.streams[stream]._replace(gated_since=since)
        self._incumbent = solution.belief
        return solution

    def forget(self, horizon: int) -> set[int]:
        for history in self._streams.values():
            del history[: max(bisect_left(history, horizon, key=_stamp_of) - 1, 0)]
        held = [history[0] for history in self._streams.values()]
        return {each.stamp for each in (*held, self._start, self._incumbent) if each is not None}
