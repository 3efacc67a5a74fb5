"""Every input in the order of its stamp: the engine's one answer to late data.

A result is a fold of a pure step over the inputs. The state after each input is kept, so a late
one costs only the steps after it. There are two lanes, since dead reckoning does not depend on the
estimate: a late fix has no motion sample integrated again.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection
from typing import Any, Generic, NamedTuple, TypeVar

from ..geometry import SECOND
from ._observation import Observation
from ._refusal import Refusal

Input = TypeVar('Input')
State = TypeVar('State')

#: A clock that leaps ahead by hours gets no more checkpoints than this for the gap.
_MOST_CHECKPOINTS = 600


class Lane(Generic[Input, State]):
    """Inputs by stamp, and the states that `step` makes of them, computed on demand."""

    def __init__(self, step: Callable[[State, int, Input], State], first: State) -> None:
        self._step = step
        self.stamps: list[int] = []
        self.inputs: list[Input] = []
        self._ranks: list[Any] = []
        #: The state before each input and after the last, as far as it is computed.
        self._states = [first]
        #: So many of them cannot be computed again, since inputs between them are forgotten.
        self._fixed = 1

    def insert(self, stamp: int, rank: Any, item: Input) -> int:
        """Return its index. `rank` orders the inputs of one stamp; an equal one is a repeat."""
        stamps, index = self.stamps, len(self.stamps)
        if stamps and stamp <= stamps[-1]:
            end = bisect_right(stamps, stamp)
            index = bisect_left(self._ranks, rank, bisect_left(stamps, stamp), end)
            if index < end and self._ranks[index] == rank:
                raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
            del self._states[index + 1 :]
        stamps.insert(index, stamp)
        self.inputs.insert(index, item)
        self._ranks.insert(index, rank)
        return index

    def after(self, count: int) -> State:
        """The state after the first `count` inputs."""
        states = self._states
        for index in range(len(states) - 1, count):
            states.append(self._step(states[index], self.stamps[index], self.inputs[index]))
        return states[count]

    def at(self, stamp: int) -> State:
        """The state after all inputs up to this stamp."""
        return self.after(bisect_right(self.stamps, stamp))

    def invalidate_after(self, stamp: int) -> None:
        if self.stamps and stamp < self.stamps[-1]:
            del self._states[bisect_right(self.stamps, stamp) + 1 :]

    def start_from(self, first: State) -> None:
        self._states = [first]

    def forget(self, count: int, pinned: Collection[int] = ()) -> None:
        """Drop the first `count` inputs, but for those at the `pinned` indices."""
        last, kept = self.after(count), sorted(index for index in pinned if 0 <= index < count)
        states = [self._states[index + 1] for index in kept]
        self._states[: count + 1] = [self._states[kept[0]] if kept else last, *states]
        self._fixed = len(kept) + 2
        columns: tuple[list[Any], ...] = self.stamps, self.inputs, self._ranks
        for column in columns:
            column[:count] = [column[index] for index in kept]

    def excerpt(self) -> tuple[tuple[list[Any], ...], list[State]]:
        """The inputs and the few states with which `restore` makes an empty lane like this one."""
        return (self.stamps[:], self.inputs[:], self._ranks[:]), self._states[: self._fixed]

    def restore(self, inputs: tuple[list[Any], ...], states: list[State]) -> None:
        self.stamps[:], self.inputs[:], self._ranks[:] = inputs
        self._states = states[:]

    def restate(self, restated: Callable[[State], State]) -> None:
        """Replace each state by an equivalent one."""
        self._states = list(map(restated, self._states))


class Checkpoint(NamedTuple):
    """An input that only moves the state to its stamp, so that no prediction gets long."""

    stamp: int


class Timeline(Generic[State]):
    """`motion` holds the samples of the motion model, and `measurements` all else.

    `interval` is the time between checkpoints in ns, or 0 for none. They lie at its multiples, so
    that a result does not depend on when it is asked for.
    """

    def __init__(
        self,
        motion: Lane[Any, Any],
        measurements: Lane[Observation | Checkpoint, State],
        interval: int,
        history: int,
    ) -> None:
        self.motion, self.measurements = motion, measurements
        self._interval, self._history = interval, history
        self._last_checkpoint: int | None = None
        #: No observation has been forgotten, so the start can still be replaced.
        self.is_whole = True

    def add_observation(self, observation: Observation, priority: tuple[Any, ...]) -> None:
        """Only estimates that bring their own H or model, such as sightings, may share a stamp."""
        self._add_checkpoints(observation.stamp)
        rank = 1, priority, observation.stream, observation.h.tobytes()
        self.measurements.insert(observation.stamp, rank, observation)

    def state_at(self, stamp: int) -> State:
        self._add_checkpoints(stamp)
        return self.measurements.at(stamp)

    def start_from(self, first: State, stamp: int) -> None:
        self._add_checkpoints(stamp)
        self.measurements.start_from(first)

    def forget_observations(self, horizon: int) -> State:
        """Nothing will arrive from before `horizon`. Return the state there."""
        self._add_checkpoints(horizon)
        lane = self.measurements
        count = bisect_left(lane.stamps, horizon)
        self.is_whole &= all(isinstance(each, Checkpoint) for each in lane.inputs[:count])
        lane.forget(count)
        return lane.after(0)

    def _add_checkpoints(self, stamp: int) -> None:
        if not (interval := self._interval):
            return
        if (last := self._last_checkpoint) is None:
            last = self._last_checkpoint = (stamp - self._history - SECOND) // interval * interval
        if (count := (stamp - last) // interval) > 0:
            stride = -(-count // _MOST_CHECKPOINTS) * interval
            self._last_checkpoint = newest = last + count * interval
            for each in reversed(range(newest, last, -stride)):
                self.measurements.insert(each, (0,), Checkpoint(each))
