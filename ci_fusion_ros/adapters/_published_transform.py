"""The transform that the node publishes, by REP-105."""

from collections import OrderedDict
from typing import Any

from ..config import Config, published_child
from ..engine import Engine, Output, Refusal
from ..geometry import SECOND, Transform, so3
from ._frames import Frames
from ._message_fields import stamp_of, transform_values

#: Transforms that are recognised when they come back: 10 s of them at 100 Hz.
_REMEMBERED = 1000


def transform_stamp(config: Config, output: Output) -> int:
    return max(output.stamp + round(config.transform_time_offset * SECOND), 0)


class PublishedTransform:
    def __init__(self, engine: Engine, frames: Frames) -> None:
        self._engine, self._frames = engine, frames
        self._sent: OrderedDict[tuple[float, ...], None] = OrderedDict()

    def of(self, output: Output) -> tuple[str, Transform]:
        """The child frame and the transform for an output that has a mean, or a Refusal."""
        engine, stamp = self._engine, output.stamp
        child, base = published_child(engine.config), engine.config.base_frame
        if child == base:
            result = Transform(*engine.pose_at(output, stamp))
        else:
            try:
                # Both poses must be of one moment, and the odometry's is the one that lags.
                stamp, odometry = self._frames.latest(child, base, stamp)
                engine.check_stamp(stamp)
            except Refusal:
                detail = f"publish_tf needs a current transform from '{base}' to '{child}'"
                raise Refusal('unknown_frame', detail) from None
            result = Transform(*engine.pose_at(output, stamp)) @ odometry.inverse()
        values = *result.translation.tolist(), *so3.to_quaternion(result.rotation)
        self._sent[(transform_stamp(engine.config, output), *values)] = None
        if len(self._sent) > _REMEMBERED:
            self._sent.popitem(last=False)
        return child, result

    def is_own(self, message: Any) -> bool:
        """Whether a TransformStamped is ours, as it may be on a relay of /tf.

        The values alone do not tell, since ours equal those of a lone localizer.
        """
        return (stamp_of(message), *transform_values(message.transform)) in self._sent
