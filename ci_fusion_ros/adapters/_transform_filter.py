"""Picking an input's transform out of TFMessages, and dating it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from ..config import Config, MotionConfig, SourceConfig, parent_frame_of
from ..engine import Refusal
from ..geometry import SECOND
from ._frames import Frames
from ._message_fields import set_stamp, stamp_of, transform_values

#: ns after which a localizer's unchanged transform is taken again. It has no news, but shows that
#: the localizer is alive.
_REPEAT = SECOND
#: The same where it is composed with odometry that the motion model does not follow by itself.
_REPEAT_FOR_MOTION = SECOND // 10


class TransformFilter:
    """`is_own` tells whether a TransformStamped is one that we have published."""

    def __init__(
        self,
        config: Config,
        settings: SourceConfig | MotionConfig,
        frames: Frames,
        is_own: Callable[[Any], bool],
    ) -> None:
        self._config, self._settings, self._frames, self._is_own = config, settings, frames, is_own
        self._parent = parent_frame_of(config, settings)
        self._is_localizer = isinstance(settings, SourceConfig) and not settings.drifting
        self._stamp = 0
        self._values: tuple[float, ...] = ()

    def pick(self, message: Any, now: int) -> Iterator[Any]:
        """The transforms that are news, each stamped with the time of the pose that it gives."""
        for each in message.transforms:
            if each.header.frame_id.lstrip('/') != self._parent:
                continue
            child = each.child_frame_id.lstrip('/')
            if not self._is_wanted(child) or self._is_own(each):
                continue
            stamp, values = stamp_of(each), transform_values(each.transform)
            repeat = _REPEAT if self._is_localizer else 1
            sensor, base = self._settings.sensor_frame or child, self._config.base_frame
            if not self._frames.is_rigid(sensor, base):
                # A correction is post-dated, so the time of the pose is that of the odometry.
                stamp = min(stamp, now) if self._settings.stamp == 'header' else now
                with suppress(Refusal):  # The reader reports a missing transform.
                    stamp = self._frames.latest_stamp(sensor, base, stamp)
                if 0 < stamp == self._stamp:
                    continue
                if self._config.motion.model != 'odometry':
                    repeat = min(repeat, _REPEAT_FOR_MOTION)
            elif self._settings.stamp == 'receipt':
                stamp = now
            if values == self._values and 0 <= stamp - self._stamp < repeat:
                continue
            self._stamp, self._values = stamp, values
            header = SimpleNamespace(frame_id=self._parent, stamp=SimpleNamespace())
            set_stamp(header.stamp, stamp)
            yield SimpleNamespace(header=header, child_frame_id=child, transform=each.transform)

    def _is_wanted(self, child: str) -> bool:
        config, settings = self._config, self._settings
        if settings.child_frame:
            return child == settings.child_frame
        return child in (config.odom_frame, settings.sensor_frame) or self._frames.is_above(
            child, config.base_frame
        )
