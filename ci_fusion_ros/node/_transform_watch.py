"""Noticing that another node publishes our transform too."""

import math
import time
from collections import deque
from typing import Any

from ..config import Config

#: Own transforms that may be on their way back to us: more than the queue of /tf holds.
_REMEMBERED = 2000
#: Seconds after its last transform for which a second publisher is reported. AMCL sends one with
#: each laser scan.
_REPORTED_FOR = 3.0


class TransformWatch:
    """Our own transforms come back on /tf, and before Kilted rclpy does not say who sent what."""

    def __init__(self, config: Config) -> None:
        is_odometry = config.world_frame == config.odom_frame
        self._child = config.base_frame if is_odometry else config.odom_frame
        self._sent: deque[tuple[float, ...]] = deque(maxlen=_REMEMBERED)
        self._parent, self._topic = '', ''
        self._reported_until = 0.0

    def note_sent(self, message: Any) -> None:
        self._sent.extend(map(_fingerprint, message.transforms))

    def inspect(self, message: Any, *, static: bool) -> None:
        for transform in message.transforms:
            if transform.child_frame_id.lstrip('/') != self._child:
                continue
            try:
                self._sent.remove(_fingerprint(transform))
            except ValueError:
                if self._reported_until < math.inf:
                    self._parent = transform.header.frame_id
                    self._topic = '/tf_static' if static else '/tf'
                    # tf2's buffers keep a static transform for good.
                    self._reported_until = math.inf if static else time.monotonic() + _REPORTED_FOR

    def fault(self) -> str:
        if time.monotonic() > self._reported_until:
            return ''
        return (
            f'second publisher: another node sends {self._parent} -> {self._child} on '
            f'{self._topic}, so the frame jumps; switch that off (AMCL: `tf_broadcast: false`, '
            'slam_toolbox: `transform_publish_period: 0.0`), or set `publish_tf: false`'
        )


def _fingerprint(transform: Any) -> tuple[float, ...]:
    stamp, pose = transform.header.stamp, transform.transform
    return stamp.sec, stamp.nanosec, pose.translation.x, pose.translation.y, pose.rotation.z
