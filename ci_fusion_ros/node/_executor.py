"""A lean single-threaded executor, and the only file that uses rclpy's private attributes.

rclpy's own executor rebuilds its wait set in Python for every message, which for a lifecycle node
costs more than the fusion, and it has no way to take messages without waking for each. Its
experimental events executor is quick, but crashes: with a SystemError in `spin_once`, and when
subscriptions are destroyed (ros2/rclpy#1644).

Where the private handles are missing or have changed, all work goes to rclpy's executor.
"""

import math
import time
from collections.abc import Collection
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl import implementation_singleton
from rclpy.logging import get_logger

_binding: Any = getattr(implementation_singleton, 'rclpy_implementation', None)
RCLError: type[Exception] = getattr(_binding, 'RCLError', RuntimeError)

#: A message, and the middleware's information about it.
Taken = tuple[Any, dict[str, Any]]

#: What a call raises once its name, its arguments or its result have changed.
_CHANGED = (AttributeError, TypeError, ValueError)
#: Seconds between the turns that rclpy's executor gets for QoS events and anything else.
_OTHERS_EVERY = 1.0
#: Seconds between the waits that include the services. A lifecycle node has a dozen, which cost a
#: wait more than all else in it.
_SERVICES_EVERY = 0.1
#: Seconds after a request in which every wait includes them, since requests come in series.
_CONVERSATION = 1.0

_handles_work = True


def _fall_back(error: Exception) -> None:
    global _handles_work
    _handles_work = False
    get_logger('ci_fusion_ros').warning(
        f"this rclpy has other internals than expected ({error}); falling back to rclpy's "
        'executor, which gives the same results for more processor time'
    )


def parameter_overrides(node: Any) -> dict[str, Any]:
    """rclpy has no public way to list them, short of declaring them without descriptors."""
    return dict(node._parameter_overrides)


def lifecycle_state(node: Any) -> str:
    """Such as 'inactive'. rclpy tells it only to other nodes."""
    return str(node._state_machine.current_state[1])


def can_take(node: Any, kind: type) -> bool:
    """Whether `take_waiting` works, tried on an idle subscription to that message class."""
    probe = node.create_subscription(kind, '~/_probe', lambda message: None, 1)
    take_waiting(probe, 1)
    node.destroy_subscription(probe)
    return _handles_work


def take_waiting(subscription: Any, most: int) -> list[Taken]:
    """Take messages without their callback. After a fall-back they are left to the callback."""
    waiting: list[Taken] = []
    if _handles_work:
        try:
            take, kind = subscription.handle.take_message, subscription.msg_type
            while len(waiting) < most and (taken := take(kind, subscription.raw)) is not None:
                message, info = taken
                waiting.append((message, info))
        except _CHANGED as error:
            _fall_back(error)
    return waiting


class Executor:
    """Messages and timers are served here, and all else by rclpy's executor.

    It does not wake for the subscriptions in the node's `polled`, if the node has that attribute.
    """

    def __init__(self, node: Any) -> None:
        self._node, self._clock = node, node.get_clock()
        self._others = SingleThreadedExecutor(context=node.context)
        self._others.add_node(node)
        self._others_due = self._services_due = 0.0
        self._last_request = -math.inf
        self._sizes = 0, 0
        self._wait_set: Any = None

    def spin_once(self, timeout: float) -> None:
        """Serve each ready entity once, so that no topic can starve another."""
        if not _handles_work:
            self._others.spin_once(timeout_sec=timeout)
            return
        try:
            subscriptions, has_request = self._wait(timeout)
        except _CHANGED as error:
            _fall_back(error)
            return
        for subscription, arguments in subscriptions:
            for taken in take_waiting(subscription, 1):
                subscription.callback(*taken[:arguments])
        for timer in [*self._node.timers]:
            if _is_due(timer):
                timer.callback()
        # Last, because a lifecycle request may destroy the entities above.
        now = time.monotonic()
        if has_request:
            self._last_request = now
        if has_request or now > self._others_due:
            self._others_due = now + _OTHERS_EVERY
            self._others.spin_once(timeout_sec=0)

    def _wait(self, timeout: float) -> tuple[list[tuple[Any, int]], bool]:
        """The subscriptions that are ready, and whether a service is."""
        node, now = self._node, time.monotonic()
        polled: Collection[Any] = getattr(node, 'polled', ())
        subscriptions = [each for each in node.subscriptions if each not in polled]
        services = []
        if now >= self._services_due or now - self._last_request < _CONVERSATION:
            services, self._services_due = [*node.services], now + _SERVICES_EVERY
        else:
            timeout = min(timeout, _SERVICES_EVERY)
        timeout = self._until_timer(timeout)
        if not (subscriptions or services):
            time.sleep(timeout)
            return [], False

        wait_set = self._empty_wait_set(len(subscriptions), len(services))
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(math.ceil(timeout * 1e9))
        ready = wait_set.get_ready_entities('subscription')
        return (
            [(each, _arguments_of(each)) for each in subscriptions if each.handle.pointer in ready],
            bool(services and wait_set.get_ready_entities('service')),
        )

    def _until_timer(self, most: float) -> float:
        """In a wait set, a timer would end the wait whenever it has been reset."""
        # Simulated time moves only with a message on /clock, which ends the wait anyway.
        simulated = self._clock if self._clock.ros_time_is_active else None
        for timer in self._node.timers:
            if timer.clock is not simulated and (left := timer.time_until_next_call()) is not None:
                most = min(most, left / 1e9)
        return max(most, 0.0)

    def _empty_wait_set(self, subscriptions: int, services: int) -> Any:
        if subscriptions > self._sizes[0] or services > self._sizes[1]:
            self._sizes = max(subscriptions, self._sizes[0]), max(services, self._sizes[1])
            sizes = self._sizes[0], 0, 0, 0, self._sizes[1], 0
            self._wait_set = _binding.WaitSet(*sizes, self._node.context.handle)
        self._wait_set.clear_entities()
        return self._wait_set

    def shutdown(self) -> None:
        self._wait_set = None
        self._others.shutdown()


def _arguments_of(subscription: Any) -> int:
    if not hasattr(subscription, 'CallbackType'):  # Humble's callbacks get the message alone.
        return 1
    return 2 if subscription._callback_type is subscription.CallbackType.WithMessageInfo else 1


def _is_due(timer: Any) -> bool:
    """If so, its next period begins."""
    try:
        if is_ready := timer.handle.is_timer_ready():
            timer.handle.call_timer()
    except _CHANGED as error:
        _fall_back(error)
        return False
    return bool(is_ready)
