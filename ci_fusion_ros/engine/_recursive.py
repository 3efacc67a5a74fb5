"""Recursive mode in time: the result is a fold over the events in the order of their stamps.

The state after each event is kept for `history` seconds, so a late observation only has the states
after it computed again.
"""

from bisect import bisect_left, bisect_right
from operator import attrgetter

from ..geometry import SECOND
from ._estimator import Estimator, refuse_repeat
from ._fusion import Fuser
from ._observation import Observation, order_of
from ._recursion import CHECKPOINT_INTERVAL, Checkpoint, Recursion
from ._recursion_state import RecursionState
from ._solution import Solution

#: A clock that leaps ahead by hours gets no more checkpoints than this for the gap.
_MOST_CHECKPOINTS = 600

_stamp_of = attrgetter('stamp')


class Recursive(Estimator):
    def __init__(self, fuser: Fuser) -> None:
        super().__init__(fuser)
        self._recursion = Recursion(fuser, self.screening)
        self._events: list[Observation | Checkpoint] = []
        #: The state before each event and after the last, as far as it is computed.
        self._states = [RecursionState(Solution(None, {}, fuser.space.names))]
        self._untrimmed = True
        self._needs_checkpoints = bool(fuser.motion.linearised_columns)
        self._last_checkpoint: int | None = None

    def add(self, observation: Observation) -> None:
        self._add_checkpoints(observation.stamp)
        events = self._events
        index = bisect_left(events, observation.stamp, key=_stamp_of)
        for other in events[index : bisect_right(events, observation.stamp, key=_stamp_of)]:
            if isinstance(other, Observation):
                refuse_repeat(observation, other)
                index += self._rank(other) < self._rank(observation)
        events.insert(index, observation)
        del self._states[index + 1 :]

    def _rank(self, observation: Observation) -> tuple[object, ...]:
        """What is independent goes first, since an echo of the same stamp may contain it."""
        source = self._fuser.config.sources[observation.source]
        return -source.independent, bool(observation.sender), order_of(observation)

    def _add_checkpoints(self, stamp: int) -> None:
        """They lie at whole seconds, so that the result does not depend on when it is asked for."""
        if not self._needs_checkpoints:
            return
        if (last := self._last_checkpoint) is None:
            last = stamp - round((self._fuser.config.history + 1) * SECOND)
            last = self._last_checkpoint = last - last % CHECKPOINT_INTERVAL
        if count := max(stamp - last, 0) // CHECKPOINT_INTERVAL:
            step = -(-count // _MOST_CHECKPOINTS) * CHECKPOINT_INTERVAL
            self._last_checkpoint = newest = last + count * CHECKPOINT_INTERVAL
            self._events += map(Checkpoint, reversed(range(newest, last, -step)))

    def start_from(self, start: Observation) -> None:
        if self._untrimmed:
            self._add_checkpoints(start.stamp)
            self._states = [self._recursion.first(start)]

    def motion_changed(self, stamp: int) -> None:
        events = self._events
        if events and stamp < events[-1].stamp:
            del self._states[bisect_right(events, stamp, key=_stamp_of) + 1 :]

    def solve(self, stamp: int) -> Solution:
        self._add_checkpoints(stamp)
        state = self._state(bisect_right(self._events, stamp, key=_stamp_of))
        return self._recursion.solution(state, stamp)

    def forget(self, horizon: int) -> set[int]:
        self._add_checkpoints(horizon)
        if count := bisect_left(self._events, horizon, key=_stamp_of):
            self._state(count)
            self._untrimmed &= not any(
                isinstance(each, Observation) for each in self._events[:count]
            )
            del self._events[:count], self._states[:count]
        return self._states[0].stamps()

    def _state(self, count: int) -> RecursionState:
        """The state after the first `count` events."""
        states = self._states
        for event in self._events[len(states) - 1 : count]:
            states.append(self._recursion.after(states[-1], event))
        return states[count]
