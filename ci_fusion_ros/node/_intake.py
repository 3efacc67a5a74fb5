"""Taking the messages of all topics in batches, as if each had been taken when it arrived."""

import time
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

from std_msgs.msg import Empty

from ..geometry import SECOND
from ._executor import can_take
from ._subscription import Topic, TopicSubscription, has_receive_times

#: The longest sleep between two batches. It is also the most processor time that one batch gets,
#: and how far a backlog may delay a result.
_LONGEST_SLEEP = SECOND // 10
#: Messages that a queue holds beyond `queue_size`: those of the longest sleep at 10 kHz.
_HEADROOM = 1000
#: Work of less than this is left until the result is due, as a wake-up costs about as much.
_WORTH_A_WAKE_UP = SECOND // 2000
#: The share of the longest recent batch's duration that is remembered from one to the next.
_WORK_MEMORY = 0.95

_Batch = list[tuple[int, TopicSubscription, bytes]]


class Intake:
    """Subscribes to the topics. `advance` is called with the time before each message.

    With results at a set `period`, on the wall clock, the node sleeps between them. A simulated
    clock wakes it at every step anyway, and receive times say nothing about that clock.
    """

    def __init__(
        self, node: Any, topics: Iterable[Topic], period: int, advance: Callable[[int], None]
    ) -> None:
        self._clock, self._period, self._advance = node.get_clock(), period, advance
        headroom = _HEADROOM if can_take(node, Empty) else 0
        self.subscriptions = [
            TopicSubscription(node, each, headroom, self.collect) for each in topics
        ]
        self._has_receive_times = has_receive_times()
        self._pollable = {
            each.main
            for each in self.subscriptions
            if period
            and headroom
            and (self._has_receive_times or not each.topic.needs_receive_time)
        }
        self._advanced = 0
        self._work = 0.0
        self._is_behind = False
        #: Read once for each batch, as rclpy takes long to tell.
        self._is_simulated: bool = self._clock.ros_time_is_active

    @property
    def polled(self) -> Iterable[Any]:
        """The subscriptions that need not wake the node."""
        return () if self._is_simulated else self._pollable

    def now(self) -> int:
        # rclpy's wall time is the same, but takes ten times as long to read.
        return self._clock.now().nanoseconds if self._is_simulated else time.time_ns()

    def collect(self) -> None:
        """Deliver all that waits in the order of arrival, and advance to the present."""
        self._is_simulated = is_simulated = self._clock.ros_time_is_active
        # A long batch is no sign of overload, as after a burst; one that was cut short is.
        now, shedding = self.now(), self._is_behind or not self._period
        batch = [
            (stamp, subscription, data)
            for subscription in self.subscriptions
            for stamp, data in subscription.take(shedding=shedding)
        ]
        batch.sort(key=itemgetter(0))
        left = self._deliver(batch, now) if batch else []
        for stamp, subscription, data in left:
            subscription.put_back(stamp, data)
        self._is_behind, self._work = bool(left), _WORK_MEMORY * self._work
        # Not to the time it is by now: a message may have come since the queues were emptied.
        self._advanced = now if is_simulated else max(now, time.time_ns() - _LONGEST_SLEEP)
        self._advance(self._advanced)

    def _deliver(self, batch: _Batch, now: int) -> _Batch:
        """Return what there was no time for: under overload, newer messages go before it."""
        # A message without a receive time is taken to have come before the result that is due.
        assumed = min(now, self._next_due(now) - 1) if self._period else now
        # Processor time takes a system call to read, so the steady clock stands in where it can.
        used, deadline, work = time.thread_time_ns(), time.monotonic_ns() + _LONGEST_SLEEP, 0
        for index, (stamp, subscription, data) in enumerate(batch):
            if self._is_simulated:
                self._advance(received := now)
            else:
                known, present = self._has_receive_times and stamp, time.time_ns()
                received = stamp if known else now
                self._advance(max(min(known or assumed, present), present - _LONGEST_SLEEP))
            start = time.monotonic_ns()
            if start > deadline and index and time.thread_time_ns() - used > _LONGEST_SLEEP:
                return batch[index:]
            subscription.deliver(data, received)
            work += time.monotonic_ns() - start
        if work > self._work:
            self._work = max(min(work, time.thread_time_ns() - used), self._work)
        return []

    def _next_due(self, now: int) -> int:
        return (min(self._advanced, now) // self._period + 1) * self._period

    def until_next(self) -> int:
        """Nanoseconds until `collect` should be called again.

        That is when the next result is due, and once shortly before if the batch would delay it.
        """
        now = self.now()
        wait = 0 if self._is_behind else self._next_due(now) - now
        if self.polled:
            lead = min(round(2 * self._work), self._period // 2)
            if self._work > _WORTH_A_WAKE_UP and wait > lead + _WORTH_A_WAKE_UP:
                wait -= lead
            wait = min(wait, _LONGEST_SLEEP)
        return max(wait, 1)

    def close(self) -> None:
        for subscription in self.subscriptions:
            subscription.close()
