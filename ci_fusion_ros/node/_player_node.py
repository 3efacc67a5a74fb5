"""A node that publishes prepared messages when their time comes."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node

from ..geometry import SECOND
from ._interfaces import blank

_POLL_SECONDS = 0.005
_DEPTH = 100

#: Takes the start time and a maker of blank messages; gives time, topic and message in order.
Schedule = Callable[[int, Callable[[str], Any]], Iterator[tuple[int, str, Any]]]


class PlayerNode(Node):
    def __init__(self, name: str, schedule: Schedule, seconds: float) -> None:
        super().__init__(name)
        self.played_all = False
        self._schedule, self._seconds = schedule, seconds
        self._deliveries: Iterator[tuple[int, str, Any]] | None = None
        self._by_topic: dict[str, Any] = {}
        self.create_timer(_POLL_SECONDS, self._publish_due)

    @property
    def finished(self) -> bool:
        return self.played_all

    def _may_start(self) -> bool:
        return True

    def _publisher(self, topic: str, kind: type) -> Any:
        if topic not in self._by_topic:
            self._by_topic[topic] = self.create_publisher(kind, topic, _DEPTH)
        return self._by_topic[topic]

    def _send(self, time: int, topic: str, message: Any) -> None:
        self._publisher(topic, type(message)).publish(message)

    def _publish_due(self) -> None:
        now = self.get_clock().now().nanoseconds
        if self._deliveries is None:
            if not self._may_start():
                return
            self._deliveries, self._end = self._schedule(now, blank), now + self._seconds * SECOND
            self._next = next(self._deliveries)
        while self._next[0] <= min(now, self._end):
            self._send(*self._next)
            self._next = next(self._deliveries)
        self.played_all = now >= self._end
