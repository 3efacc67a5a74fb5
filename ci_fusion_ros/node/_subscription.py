"""One topic's subscription: matching its publishers, queueing, and counting what is lost."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier

from ._decoding import decoder
from ._executor import Taken, take_waiting
from ._interfaces import message_class

#: Publishers whose numbering is remembered, which bounds the memory if they keep restarting.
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


def has_receive_times() -> bool:
    """Cyclone DDS gives the time at which a message is taken instead, or none."""
    return 'fastrtps' in get_rmw_implementation_identifier()


class Topic(NamedTuple):
    """What to subscribe to, and where its messages go.

    Attributes:
        on_message: Gets the message (None if it is damaged), its receive time,
            and whether its publisher is latched.
        on_loss: Gets a number of messages that were shed, or lost on the way.
        needs_receive_time: Its messages are stamped on receipt.
    """

    name: str
    type: str
    qos: str
    queue_size: int
    on_message: Callable[[Any, int, bool], None]
    on_loss: Callable[[int], None] = lambda count: None
    needs_receive_time: bool = False


class TopicSubscription:
    """`headroom` deepens the middleware's queue. `wake` is called when a callback has a message."""

    def __init__(self, node: Any, topic: Topic, headroom: int, wake: Callable[[], None]) -> None:
        self.topic = topic
        self._node, self._wake, self._decode = node, wake, decoder(topic.type)
        self._depth = topic.queue_size + headroom
        self._from_callbacks: list[Taken] = []
        self._put_back: list[tuple[int, bytes]] = []
        self._order_by = 'received_timestamp' if has_receive_times() else 'source_timestamp'
        self._sequence_numbers: dict[bytes, int] = {}
        self.heard = False
        self._latched = topic.qos == 'latched'
        self._fetcher: Any = None
        # Humble's rclpy passes on the message alone.
        callback = self._hold if hasattr(Subscription, 'CallbackType') else self._hold_bare
        self.main = self._subscribe(callback, profile(topic.qos, self._depth))

    def _subscribe(self, callback: Callable[..., None], qos: Any) -> Any:
        kind = message_class(self.topic.type)
        return self._node.create_subscription(kind, self.topic.name, callback, qos, raw=True)

    def _hold(self, data: bytes, info: dict[str, Any]) -> None:
        self._from_callbacks.append((data, info))
        self._wake()

    def _hold_bare(self, data: bytes) -> None:
        self._hold(data, {})

    def take(self, *, shedding: bool) -> list[tuple[int, bytes]]:
        """The time and the data of all that waits. `shedding` keeps the newest `queue_size`."""
        taken = take_waiting(self.main, self._depth)
        if self._from_callbacks:
            taken, self._from_callbacks = self._from_callbacks + taken, []
        if not taken and not self._put_back:
            return []
        if not self.heard:
            self.heard = True
            self._latched = self._latched or self._latched_publisher() is not None
        waiting, self._put_back = self._put_back, []
        waiting += [(info.get(self._order_by, 0), data) for data, info in taken]
        shed = max(len(waiting) - self.topic.queue_size, 0) if shedding else 0
        if lost := shed + (self._count_gaps(taken) if taken else 0):
            self.topic.on_loss(lost)
        return waiting[shed:]

    def put_back(self, stamp: int, data: bytes) -> None:
        self._put_back.append((stamp, data))

    def deliver(self, data: bytes, received: int) -> None:
        self.topic.on_message(self._decode(data), received, self._latched)

    def _count_gaps(self, taken: list[Taken]) -> int:
        """Messages missing from their publishers' numbering. Cyclone DDS and Humble give none."""
        numbers, lost = self._sequence_numbers, 0
        # Before Kilted the publisher is not named, so gaps can be told only if there is just one.
        info = taken[-1][1]
        if len(numbers) > _MOST_PUBLISHERS or not (
            info.get('publication_sequence_number')
            and (info.get('publisher_gid') or self.main.get_publisher_count() == 1)
        ):
            numbers.clear()
            return 0
        for _, info in taken:
            if number := info.get('publication_sequence_number'):
                publisher = bytes(gid['data']) if (gid := info.get('publisher_gid')) else b''
                lost += max(number - numbers.get(publisher, number) - 1, 0)
                numbers[publisher] = number
        return lost

    def _latched_publisher(self) -> Any:
        for publisher in self._node.get_publishers_info_by_topic(self.main.topic_name):
            if publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                return publisher
        return None

    def fetch_latched(self) -> None:
        """Under qos: auto, ask a latched publisher that is silent for its last message."""
        if self.heard:
            self._drop_fetcher()
        elif (
            self.topic.qos == 'auto' and not self._fetcher and (found := self._latched_publisher())
        ):
            wanted = profile('latched', 1)
            wanted.reliability = found.qos_profile.reliability
            self._fetcher = self._subscribe(self._hold_fetched, wanted)

    def _hold_fetched(self, data: bytes) -> None:
        self._wake()  # A newer message may be waiting.
        if not self.heard:
            self._latched = True
            self._hold(data, {})

    def _drop_fetcher(self) -> None:
        if self._fetcher is not None:
            self._node.destroy_subscription(self._fetcher)
            self._fetcher = None

    def close(self) -> None:
        self._drop_fetcher()
        self._node.destroy_subscription(self.main)
