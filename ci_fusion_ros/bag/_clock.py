"""What the robot's clock read when each message of a bag arrived.

Usually that is the bag time. A simulation recorded in wall time has its clock on /clock, or only
in the stamps; and a simulator that is reset sets the stamps back while the bag time goes on. One
topic's stamps never decide while another's still fit, so a faulty driver cannot move the clock.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from statistics import median_low, mode

from ..adapters._basics import nanoseconds, stamp_of
from ..config import Config
from ..engine._motion.model import SECOND
from ._reader import Record

CLOCK_TOPIC = '/clock'

#: A jump is believed once this much of the bag, and this many messages, bear it out.
_LOOK_AHEAD = SECOND
_FEWEST_AHEAD, _MOST_AHEAD = 3, 2000
#: A simulation may run this many times faster than it is recorded.
_FASTEST = 20
#: A stamp that is this far behind its topic's newest may mean a restart.
_SETBACK = SECOND


class ReplayClock:
    """`stamped` are the topics whose header stamps are meant to be on the robot's clock."""

    def __init__(self, config: Config, stamped: Collection[str]) -> None:
        self._history = round(config.history * SECOND)
        self._lead = round(config.max_lead * SECOND)
        self._stamped = stamped
        self._use_clock_topic = config.use_sim_time
        #: 'bag time', 'stamps' or '/clock'; empty until the first message.
        self.basis = ''
        self._now = self._then = 0  # The clock, and the bag time at which it was last set.
        self._newest: dict[str, int] = {}
        self._ahead: deque[tuple[Record, int]] = deque()

    def timed(self, records: Iterable[Record]) -> Iterator[tuple[int, Record]]:
        ahead, stamped = self._ahead, self._stamped
        for record in records:
            has_stamp = record.topic in stamped and record.message is not None
            ahead.append((record, stamp_of(record.message) if has_stamp else 0))
            while len(ahead) > _MOST_AHEAD or (
                len(ahead) > 10 * _FEWEST_AHEAD and record.time - ahead[0][0].time > _LOOK_AHEAD
            ):
                yield self._next()
        while ahead:
            yield self._next()

    def _next(self) -> tuple[int, Record]:
        if not self.basis:
            self._choose_basis(self._history)
        record, stamp = self._ahead[0]
        if record.topic == CLOCK_TOPIC and record.message is not None:
            if self.basis == 'stamps' or (self._use_clock_topic and self.basis != CLOCK_TOPIC):
                self.basis = CLOCK_TOPIC
            if self.basis == CLOCK_TOPIC:
                self._now = nanoseconds(record.message.clock)
        elif stamp > 0 and self.basis != CLOCK_TOPIC:
            if not self._fits(record, stamp) and self._all_have_jumped():
                self._choose_basis(_SETBACK)
            if self._fits(record, stamp):
                self._newest[record.topic] = max(stamp, self._newest.get(record.topic, 0))
                if stamp > self._now:
                    self._now, self._then = stamp, record.time
        self._ahead.popleft()
        return record.time if self.basis == 'bag time' else self._now, record

    def _fits(self, record: Record, stamp: int) -> bool:
        if self.basis == 'bag time':
            earliest, latest = record.time - self._history, record.time + self._lead
        else:
            earliest = self._now - self._history
            latest = self._now + self._lead + _FASTEST * (record.time - self._then)
        return max(earliest, self._newest.get(record.topic, 0) - _SETBACK) <= stamp <= latest

    def _witnesses(self) -> Iterator[tuple[Record, int]]:
        end, count = self._ahead[0][0].time + _LOOK_AHEAD, 0
        for record, stamp in self._ahead:
            if record.time > end and count >= _FEWEST_AHEAD:
                return
            if stamp > 0:
                count += 1
                yield record, stamp

    def _all_have_jumped(self) -> bool:
        stamps = set()
        for record, stamp in self._witnesses():
            # A clock that has agreed with the recorder's does not leap ahead of it.
            if self._fits(record, stamp) or (self.basis == 'bag time' and stamp > record.time):
                return False
            stamps.add(stamp)
        return len(stamps) >= _FEWEST_AHEAD

    def _choose_basis(self, latency: int) -> None:
        """The bag time serves if any stamp lags it by at most `latency`."""
        witnesses, first = list(self._witnesses()), self._ahead[0][0]
        self.basis, self._then = 'bag time', first.time
        self._newest.clear()
        if len({stamp for _, stamp in witnesses}) > 1 and not any(
            -self._lead <= record.time - stamp <= latency for record, stamp in witnesses
        ):
            self.basis = 'stamps'
            offset = median_low(stamp - record.time for record, stamp in witnesses)
            in_line = [
                (record.topic, stamp)
                for record, stamp in witnesses
                if abs(stamp - record.time - offset) <= _FASTEST * _LOOK_AHEAD
            ]
            # The first message of a quiet topic may be an old, latched one.
            busiest = mode(topic for topic, _ in in_line)
            self._now = next(stamp for topic, stamp in in_line if topic == busiest)
