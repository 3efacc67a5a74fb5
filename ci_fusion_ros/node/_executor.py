"""A single-threaded executor for one node, with a short way from a message to its callback.

rclpy's own rebuilds its wait set in Python for every message, which for a lifecycle node costs
more than the fusion. Its experimental events executor is quick, but crashes: with a SystemError
in `spin_once`, and when subscriptions are destroyed (ros2/rclpy#1644).
"""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

#: Seconds between the turns that rclpy's executor gets for QoS events and anything else.
_OTHERS_EVERY = 1.0


class Executor:
    """Messages and timers are served here, and all else by rclpy's executor."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._others = SingleThreadedExecutor(context=node.context)
        self._others.add_node(node)
        self._others_due = 0.0
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self, timeout: float) -> None:
        """Serve each ready entity once, so that no topic can starve another."""
        node = self._node
        subscriptions, timers, services = [*node.subscriptions], [*node.timers], [*node.services]
        wait_set = self._sized(len(subscriptions), len(timers), len(services))
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(timeout * 1e9))

        ready = wait_set.get_ready_entities('subscription')
        for subscription in subscriptions:
            if subscription.handle.pointer in ready:
                _take(subscription)
        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        # Last, because a lifecycle request may destroy the entities above.
        if wait_set.get_ready_entities('service') or time.monotonic() > self._others_due:
            self._others_due = time.monotonic() + _OTHERS_EVERY
            self._others.spin_once(timeout_sec=0)

    def _sized(self, subscriptions: int, timers: int, services: int) -> Any:
        if self._sizes != (sizes := (subscriptions, 0, timers, 0, services, 0)):
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
            self._sizes = sizes
        return self._wait_set

    def shutdown(self) -> None:
        self._wait_set = None
        self._others.shutdown()


def _take(subscription: Any) -> None:
    if (taken := subscription.handle.take_message(subscription.msg_type, False)) is not None:
        kind = getattr(subscription, '_callback_type', None)  # Humble has only the one.
        subscription.callback(*taken[: 2 if kind and kind.name == 'WithMessageInfo' else 1])
