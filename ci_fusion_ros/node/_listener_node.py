"""A node that hands on the messages of some topics, for as long as it is wanted."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node

from ._interfaces import message_class
from ._subscription import profile

_DEPTH = 1000


class ListenerNode(Node):
    """`topics` maps names to types. `take` gets the topic, the time and the message."""

    def __init__(
        self,
        topics: Mapping[str, str],
        take: Callable[[str, int, Any], None],
        is_done: Callable[[], bool],
    ) -> None:
        super().__init__('listener')
        self._take, self._is_done = take, is_done
        for topic, type_name in topics.items():
            callback = partial(self._hand_on, topic)
            self.create_subscription(
                message_class(type_name), topic, callback, profile('auto', _DEPTH)
            )

    @property
    def finished(self) -> bool:
        return self._is_done()

    def _hand_on(self, topic: str, message: Any) -> None:
        self._take(topic, self.get_clock().now().nanoseconds, message)
