"""The demo's robot, which also listens to the fusion node that it drives."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ._interfaces import message_class
from ._player_node import PlayerNode, Schedule
from ._subscription import profile

_DEPTH = 1000


class DemoNode(PlayerNode):
    """It sets off once the fusion node is connected both ways: discovery can take seconds.

    Args:
        inputs: The fusion node's topics, with their types; `outputs` likewise.
        take: Gets the topic, the time and the message of all that is sent and heard.
        give_up: Says whether to stop early.
    """

    def __init__(
        self,
        schedule: Schedule,
        seconds: float,
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
        take: Callable[[str, int, Any], None],
        give_up: Callable[[], bool],
    ) -> None:
        super().__init__('simulated_robot', schedule, seconds)
        self._take, self._give_up = take, give_up
        self._time = 0
        self._is_heard = False
        self._to_node = [
            self._publisher(topic, message_class(type_name)) for topic, type_name in inputs.items()
        ]
        for topic, type_name in outputs.items():
            kind, qos = message_class(type_name), profile('reliable', _DEPTH)
            self.create_subscription(kind, topic, partial(self._hear, topic), qos)

    @property
    def finished(self) -> bool:
        return self.played_all or self._give_up()

    def _may_start(self) -> bool:
        return self._is_heard and all(each.get_subscription_count() for each in self._to_node)

    def _send(self, time: int, topic: str, message: Any) -> None:
        super()._send(time, topic, message)
        self._time = time
        self._take(topic, time, message)

    def _hear(self, topic: str, message: Any) -> None:
        self._is_heard = True
        self._take(topic, self._time, message)
