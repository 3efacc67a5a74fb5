"""A node that publishes prepared messages when their time comes."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node

from ._interfaces import blank

_POLL_SECONDS = 0.005
_DEPTH = 100

#: Takes the start time and a maker of blank messages; gives time, topic and message in order.
Schedule = Callable[[int, Callable[[str], Any]], Iterator[tuple[int, str, Any]]]


class PlayerNode(Node):
    def __init__(self, name: str, schedule: Schedule, seconds: float) -> None:
        super().__init__(name)
        self.finished = False
        start = self.get_clock().now().nanoseconds
        self._end = start + seconds * 1e9
        self._schedule = schedule(start, blank)
        self._next = next(self._schedule)
        self._by_topic: dict[str, Any] = {}
        self.create_timer(_POLL_SECONDS, self._publish_due)

    def _publish_due(self) -> None:
        now = self.get_clock().now().nanoseconds
        while self._next[0] <= now:
            _, topic, message = self._next
            if topic not in self._by_topic:
                self._by_topic[topic] = self.create_publisher(type(message), topic, _DEPTH)
            self._by_topic[topic].publish(message)
            self._next = next(self._schedule)
        self.finished = now >= self._end
