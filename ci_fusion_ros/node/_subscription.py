"""One input's subscription: matching its publishers, and counting what never arrives."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ..config import MotionConfig, SourceConfig
from ._interfaces import message_class

_MOST_PUBLISHERS = 1000


def profile(qos: str, depth: int) -> Any:
    """A best-effort, volatile subscription matches every publisher."""
    reliable = qos in ('reliable', 'latched')
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL
        if qos == 'latched'
        else DurabilityPolicy.VOLATILE,
    )


class InputSubscription:
    def __init__(
        self,
        node: Any,
        settings: SourceConfig | MotionConfig,
        on_message: Callable[..., None],
        on_loss: Callable[[int], None],
    ) -> None:
        self._node, self._settings = node, settings
        self._on_message, self._on_loss = on_message, on_loss
        self._sequence_numbers: dict[bytes, int] = {}
        self._heard = False
        self._fetcher: Any = None
        # Humble's rclpy does not pass on a message's sequence number.
        callback = self._take_numbered if hasattr(Subscription, 'CallbackType') else self._take
        self._main = self._subscribe(callback, profile(settings.qos, settings.queue_size))

    def _subscribe(self, callback: Callable[..., None], qos: Any) -> Any:
        kind = message_class(self._settings.type)
        return self._node.create_subscription(kind, self._settings.topic, callback, qos)

    def _take(self, message: Any) -> None:
        self._heard = True
        self._on_message(message)

    def _take_numbered(self, message: Any, info: dict[str, Any]) -> None:
        number, gid = info.get('publication_sequence_number'), info.get('publisher_gid')
        numbers = self._sequence_numbers
        # Before Kilted the publisher is not named, so gaps can be told only if there is just one.
        if number and (gid or self._main.get_publisher_count() == 1):
            publisher = bytes(gid['data']) if gid else b''
            if (lost := number - numbers.get(publisher, number) - 1) > 0:
                self._on_loss(lost)
            if len(numbers) > _MOST_PUBLISHERS:
                numbers.clear()
            numbers[publisher] = number
        else:
            numbers.clear()
        self._take(message)

    def _take_latched(self, message: Any) -> None:
        if not self._heard:
            self._heard = True
            self._on_message(message, latched=True)

    def tend(self) -> None:
        """Under qos: auto, fetch the last message of a latched publisher that is silent."""
        if self._heard:
            self._drop_fetcher()
        elif self._settings.qos == 'auto' and self._fetcher is None:
            for publisher in self._node.get_publishers_info_by_topic(self._main.topic_name):
                offered = publisher.qos_profile
                if offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                    wanted = profile('latched', 1)
                    wanted.reliability = offered.reliability
                    self._fetcher = self._subscribe(self._take_latched, wanted)
                    break

    def _drop_fetcher(self) -> None:
        if self._fetcher is not None:
            self._node.destroy_subscription(self._fetcher)
            self._fetcher = None

    def close(self) -> None:
        self._drop_fetcher()
        self._node.destroy_subscription(self._main)
