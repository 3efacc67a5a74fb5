"""What the robot's clock read when each message of a bag arrived.

Usually that is the bag time. A simulation recorded in wall time has its clock on /clock, or only
in the stamps; and a simulator that is reset sets the stamps back while the bag time goes on. A
topic counts only once its stamps have fitted, so a faulty driver cannot move the clock.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from statistics import median_low

from ..adapters import nanoseconds, stamp_of
from ..config import Config
from ..geometry import SECOND
from ._records import Record

BAG_TIME, STAMPS, CLOCK_TOPIC = 'bag time', 'stamps', '/clock'

#: A jump is accepted once this much of the bag, and this many stamps, confirm it.
_LOOK_AHEAD, _FEWEST_STAMPS = SECOND, 3
#: Messages that are held for that, at most, which bounds the memory.
_MOST_AHEAD = 5000
#: Messages of each topic in the first look: their median survives two wild stamps.
_SAMPLES = 5
#: A simulation may run this many times faster than it is recorded.
_FASTEST = 20
#: A stamp that is this far behind its topic's newest may mean a restart.
_SETBACK = SECOND
#: Stamps this far apart may have been written at one bag time.
_WIDEST_BURST = 5 * SECOND

#: Bag time and stamp.
_Pair = tuple[int, int]


class ReplayClock:
    """
    Args:
        stamped: The topics whose stamps are meant to be on the robot's clock, the busiest first,
            each with its `time_offset` in ns.
        read: Gives the records of one topic, for a first look.
    """

    def __init__(
        self, config: Config, stamped: Mapping[str, int], read: Callable[[str], Iterable[Record]]
    ) -> None:
        self._history = round(config.history * SECOND)
        self._lead = round(config.max_lead * SECOND)
        self._stamped, self._odom = stamped, config.odom_frame
        self.basis = BAG_TIME
        self._now = self._then = 0  # The clock, and the bag time at which it was last set.
        self._newest: dict[str, int] = {}
        self._ahead: deque[tuple[Record, int]] = deque()

        ticks = [each for each in islice(read(CLOCK_TOPIC), _SAMPLES) if each.message is not None]
        self._has_clock_topic = bool(ticks)
        start = None if config.use_sim_time and ticks else self._first_stamp_off_bag_time(read)
        if ticks and (start or config.use_sim_time):
            self.basis, start = CLOCK_TOPIC, (ticks[0].time, nanoseconds(ticks[0].message.clock))
        elif start:
            self.basis = STAMPS
        self._then, self._now = start or (0, 0)

    def _first_stamp_off_bag_time(self, read: Callable[[str], Iterable[Record]]) -> _Pair | None:
        """None if any topic is stamped in bag time, or none has stamps that advance."""
        first = None
        for topic in self._stamped:
            records = islice(read(topic), _SAMPLES)
            pairs = [(each.time, stamp) for each in records if (stamp := self._stamp(each))]
            if any(-self._lead <= time - stamp <= self._history for time, stamp in pairs):
                return None
            if len(pairs) == 1 or len({stamp for _, stamp in pairs}) > 1:
                first = first or _first_in_line(pairs)
        return first

    def _stamp(self, record: Record) -> int:
        """0 if the message says nothing of the time."""
        stamp = self._own_stamp(record)
        return stamp and max(stamp + self._stamped[record.topic], 0)

    def _own_stamp(self, record: Record) -> int:
        if (message := record.message) is None:
            return 0
        if hasattr(message, 'header'):
            return max(stamp_of(message), 0)
        # Of a TFMessage. Localizers date their map -> odom ahead, so that one does not count.
        current = (
            each
            for each in getattr(message, 'transforms', ())
            if each.child_frame_id.lstrip('/') != self._odom
        )
        return min((stamp for each in current if (stamp := stamp_of(each)) > 0), default=0)

    def timed(self, records: Iterable[Record]) -> Iterator[tuple[int, Record]]:
        ahead, stamps_ahead = self._ahead, 0
        for record in records:
            if not ahead and self.basis == STAMPS and record.time < self._then:
                self._now, self._then = max(self._now - self._then + record.time, 1), record.time
            stamp = self._stamp(record) if record.topic in self._stamped else 0
            ahead.append((record, stamp))
            stamps_ahead += stamp > 0
            while len(ahead) > _MOST_AHEAD or (
                stamps_ahead > 2 * _FEWEST_STAMPS and record.time - ahead[0][0].time > _LOOK_AHEAD
            ):
                stamps_ahead -= ahead[0][1] > 0
                yield self._next()
        while ahead:
            yield self._next()

    def _next(self) -> tuple[int, Record]:
        record, stamp = self._ahead[0]
        if self.basis == CLOCK_TOPIC:
            if record.topic == CLOCK_TOPIC and record.message is not None:
                self._now = nanoseconds(record.message.clock)
        elif stamp:
            if not self._fits(record, stamp) and record.topic in self._newest:
                self._follow_a_jump()
            if self._fits(record, stamp) and not self._is_contradicted(record, stamp):
                self._newest[record.topic] = max(stamp, self._newest.get(record.topic, 0))
                if stamp > self._now:
                    self._now, self._then = stamp, record.time
        self._ahead.popleft()
        return record.time if self.basis == BAG_TIME else self._now, record

    def _fits(self, record: Record, stamp: int) -> bool:
        if self.basis == BAG_TIME:
            earliest, latest = record.time - self._history, record.time + self._lead
        else:
            earliest = self._now - self._history
            # A recorder may write in bursts, so a proven topic may also stride without it.
            stride = self._history if record.topic in self._newest else self._lead
            latest = self._now + stride + _FASTEST * (record.time - self._then)
        return max(earliest, self._newest.get(record.topic, 0) - _SETBACK) <= stamp <= latest

    def _is_contradicted(self, record: Record, stamp: int) -> bool:
        """A long stride may be a fast simulation, unless the next stamps stay behind it."""
        if self.basis == BAG_TIME or stamp - self._now <= self._lead:
            return False
        following = (
            later for each, later in islice(self._ahead, 1, None) if each.topic == record.topic
        )
        return self._now <= next(following, stamp) < stamp - self._lead

    def _follow_a_jump(self) -> None:
        """Do so if no stamp in the near future fits any more, of the topics that used to."""
        first, evidence = self._ahead[0][0], list[_Pair]()
        for record, stamp in self._ahead:
            if record.time > first.time + _LOOK_AHEAD and len(evidence) >= _FEWEST_STAMPS:
                break
            if stamp and record.topic in self._newest:
                # A clock that has agreed with the recorder's does not leap ahead of it.
                if self._fits(record, stamp) or (self.basis == BAG_TIME and stamp > record.time):
                    return
                evidence.append((record.time, stamp))
        if len({stamp for _, stamp in evidence}) < _FEWEST_STAMPS:
            return
        self._newest.clear()
        if any(-self._lead <= time - stamp <= _SETBACK for time, stamp in evidence):
            self.basis = BAG_TIME
        else:
            self.basis = CLOCK_TOPIC if self._has_clock_topic else STAMPS
            self._then, self._now = first.time, _first_in_line(evidence)[1]


def _first_in_line(pairs: list[_Pair]) -> _Pair:
    """The first stamp that is not wild, at whatever pace the simulation runs."""
    middle = median_low(stamp for _, stamp in pairs)
    then = next(time for time, stamp in pairs if stamp == middle)
    return next(
        (time, stamp)
        for time, stamp in pairs
        if 0 <= middle - stamp <= _FASTEST * (then - time) + _WIDEST_BURST
    )
