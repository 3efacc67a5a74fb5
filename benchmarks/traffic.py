"""Synthetic odometry for the live benchmarks, and the node that sends it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy

from ci_fusion_ros.config import ODOMETRY_TYPE
from ci_fusion_ros.geometry import Transform, so3
from ci_fusion_ros.node import Executor, blank, isolate_on_loopback, ros_context
from ci_fusion_ros.simulation import Messages


@contextmanager
def driver() -> Iterator[tuple[Any, Executor]]:
    """It has the quick executor, so that its own time hides as little as possible."""
    isolate_on_loopback()
    with ros_context([]):
        node = rclpy.create_node('driver')
        executor = Executor(node)
        yield node, executor
        executor.shutdown()
        node.destroy_node()


def odometry_messages(count: int) -> list[Any]:
    """They agree with each other, and each has a full covariance of its own."""
    random, messages = np.random.default_rng(0), []
    for _ in range(count):
        root = 0.05 * (random.standard_normal((6, 6)) + 2 * np.eye(6))
        error = 0.3 * root @ random.standard_normal(6)
        pose = Transform(error[:3], so3.about_z(error[5]))
        messages.append(Messages(blank).pose(ODOMETRY_TYPE, 0, pose, root @ root.T))
    return messages
