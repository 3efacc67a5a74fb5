"""Running a node until it is told to stop."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from ..config import ConfigError

_POLL_SECONDS = 0.1


def make_executor() -> Any:
    """The events executor takes half as long for a message, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    try:
        rclpy.init(args=['', *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        cause = str(error).partition(', at ')[0]
        raise ConfigError(
            f'ROS refuses the arguments ({cause}). Check a parameter file with `ci-fusion check`, '
            'or give it as -p config:=FILE, which is more forgiving'
        ) from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def run(make_node: Callable[[], Any], arguments: Sequence[str]) -> None:
    """Spin until SIGINT or SIGTERM, or until the node's `finished` is true."""
    stops: list[int] = []
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: stops.append(number))
    with ros_context(arguments):
        node, executor = make_node(), make_executor()
        executor.add_node(node)
        # The events executor's own spin() never gives Python's signal handlers a turn.
        while not stops and not getattr(node, 'finished', False):
            try:
                executor.spin_once(timeout_sec=_POLL_SECONDS)
            except rclpy_implementation.RCLError as error:
                if not rclpy.ok():
                    raise
                # rclpy raises this when a client asks for a lifecycle transition that is not open.
                node.get_logger().error(str(error))
        executor.remove_node(node)
        executor.shutdown()
        node.destroy_node()
