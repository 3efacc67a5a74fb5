"""Taking the messages of all topics in batches, as if each had been taken when it arrived."""

import time
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import Empty

from ..geometry import SECOND
from ._executor import can_take
from ._subscription import Topic, TopicSubscription

#: The longest sleep between two batches. It is also how far a backlog may delay a result.
_LONGEST_SLEEP = SECOND // 10
#: Messages that a queue holds beyond `queue_size`: those of the longest sleep at 10 kHz.
_HEADROOM = 1000
#: Work of less than this is left until the result is due, as a wake-up costs about as much.
_WORTH_A_WAKE_UP = SECOND // 2000
#: The share of the longest recent batch's duration that is remembered from one to the next.
_WORK_MEMORY = 0.95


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
        # Cyclone DDS gives the time at which a message is taken, or none.
        self._has_receive_times = 'fastrtps' in get_rmw_implementation_identifier()
        self._pollable = {
            each.main
            for each in self.subscriptions
            if period
            and headroom
            and (self._has_receive_times or not each.topic.needs_receive_time)
        }
        self._advanced = 0
        self._began = self._ended = time.monotonic_ns()
        self._work = 0.0

    @property
    def polled(self) -> Iterable[Any]:
        """The subscriptions that need not wake the node."""
        return () if self._clock.ros_time_is_active else self._pollable

    def now(self) -> int:
        # rclpy's wall time is the same, but takes ten times as long to read.
        return self._clock.now().nanoseconds if self._clock.ros_time_is_active else time.time_ns()

    def collect(self) -> None:
        """Deliver all that waits in the order of arrival, and advance to the present."""
        began, now, polled = time.monotonic_ns(), self.now(), self.polled
        asleep = (began - self._ended) / (began - self._began + 1) if polled else 0.0
        key = 'received_timestamp' if self._has_receive_times else 'source_timestamp'
        batch = [
            (info.get(key, 0), subscription, data)
            for subscription in self.subscriptions
            for data, info in subscription.take(asleep)
        ]
        batch.sort(key=itemgetter(0))
        if self._clock.ros_time_is_active:
            self._advance(now)
            for _, subscription, data in batch:
                subscription.deliver(data, None)
        else:
            self._deliver_in_time(batch, now)
        self._began, self._ended = began, time.monotonic_ns()
        self._work = max(self._ended - began, _WORK_MEMORY * self._work) if batch else self._work

    def _deliver_in_time(self, batch: list[tuple[int, TopicSubscription, bytes]], now: int) -> None:
        # A message without a receive time is taken to have come before the result that is due.
        period = self._period
        assumed = min(now, (self._advanced // period + 1) * period - 1) if period else now
        for stamp, subscription, data in batch:
            received = stamp if self._has_receive_times and stamp else None
            present = time.time_ns()
            self._advance(max(min(received or assumed, present), present - _LONGEST_SLEEP))
            subscription.deliver(data, received or now)
        # Not to the time it is by now: a message may have come since the queues were emptied.
        self._advanced = max(now, time.time_ns() - _LONGEST_SLEEP)
        self._advance(self._advanced)

    def until_next(self) -> int:
        """Nanoseconds until `collect` should be called again.

        That is when the next result is due, and once shortly before if the batch would delay it.
        """
        now, period = self.now(), self._period
        if not self.polled:
            return period - now % period
        wait = (min(self._advanced, now) // period + 1) * period - now
        lead = min(round(2 * self._work), period // 2)
        if self._work > _WORTH_A_WAKE_UP and wait > lead + _WORTH_A_WAKE_UP:
            wait -= lead
        return min(max(wait, 1), _LONGEST_SLEEP)

    def close(self) -> None:
        for subscription in self.subscriptions:
            subscription.close()
