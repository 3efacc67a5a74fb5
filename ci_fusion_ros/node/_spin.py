"""Running a node until it is told to stop."""

import gc
import os
import secrets
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..config import ConfigError
from ._executor import Executor, RCLError

_POLL_SECONDS = 0.25


def isolate_on_loopback() -> None:
    """Keep this process and its children away from every robot on the network."""
    os.environ.pop('ROS_STATIC_PEERS', None)
    os.environ.pop('ROS_DISCOVERY_SERVER', None)
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    # Higher domains have ports in the range that Linux hands out at random.
    os.environ['ROS_DOMAIN_ID'] = str(30 + secrets.randbelow(70))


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


def run(make_node: Callable[[], Any], arguments: Sequence[str]) -> bool:
    """Spin until the node's `finished` is true, or until a signal. Return whether it was that."""
    stops: list[int] = []
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: stops.append(number))
    with ros_context(arguments):
        node = make_node()
        executor = Executor(node)
        gc.freeze()  # A full collection would otherwise walk all that was imported.
        try:
            while not stops and not getattr(node, 'finished', False):
                _spin_once(executor, node)
        finally:  # Whatever ends it, the node's last word is that it has stopped.
            executor.shutdown()
            node.destroy_node()
    return bool(stops)


def _spin_once(executor: Executor, node: Any) -> None:
    try:
        executor.spin_once(_POLL_SECONDS)
    except (RCLError, UnicodeDecodeError) as error:
        # rclpy raises these for a reply that cannot be sent, and for a message with a string that
        # is not UTF-8. Neither may end the node.
        node.get_logger().error(str(error), throttle_duration_sec=5.0)
