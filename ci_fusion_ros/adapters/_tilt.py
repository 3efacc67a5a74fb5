"""The roll and pitch that a planar state lacks, and that swing a sensor on a mast."""

from collections import deque
from typing import Any

import numpy as np

from ..config import Config
from ..engine import Refusal
from ..geometry import SECOND, Array, so3
from ._frames import Frames
from ._message_fields import has_orientation, rotation_of
from ._selector import Noise

#: ns between the orientations that are kept, and the furthest that one may be from a position.
#: A vehicle's tilt changes by about a degree in the latter.
_SPACING, _REACH = SECOND // 50, SECOND // 10
#: rad^2, of an IMU that gives an orientation without a covariance: 2 degrees, as cheap ones reach.
_USUAL_VARIANCE = 0.035**2
#: The cosine of 60 degrees. No vehicle drives on more, so such a tilt is a fault of the IMU.
_STEEPEST = 0.5


class Tilt:
    """Keeps the recent orientations of all Imu inputs."""

    def __init__(self, config: Config, frames: Frames) -> None:
        self._base, self._frames = config.base_frame, frames
        self._recent: deque[tuple[int, Any, str]] = deque(
            maxlen=round(config.history * SECOND / _SPACING) + 1
        )
        self._last = 0

    def add(self, imu: Any, stamp: int, sensor_frame: str) -> None:
        if abs(stamp - self._last) >= _SPACING and has_orientation(imu):
            self._last = stamp
            self._recent.append((stamp, imu, sensor_frame))

    def level(self, offset: Array, stamp: int, variance: float) -> tuple[Array, Array]:
        """A sensor's offset in level axes along the heading, and the 6 x 6 covariance of that.

        `variance` is that of the tilt where no IMU gives it.
        """
        if variance and (measured := self._at(stamp)) is not None:
            rotation, variance = measured
            offset = rotation @ offset
        x, y, z = offset.tolist()
        return offset, np.diag(variance * np.array([z * z, z * z, x * x + y * y, 0.0, 0.0, 0.0]))

    def _at(self, stamp: int) -> tuple[Array, float] | None:
        nearest, gap = None, _REACH
        for each in reversed(self._recent):
            if abs(each[0] - stamp) <= gap:
                nearest, gap = each, abs(each[0] - stamp)
            elif each[0] < stamp:
                break
        if nearest is None:
            return None
        when, imu, sensor_frame = nearest
        frame = sensor_frame or imu.header.frame_id.lstrip('/') or self._base
        try:
            rotation, mount = (
                rotation_of(imu.orientation),
                self._frames.lookup(self._base, frame, when),
            )
        except Refusal:
            return None
        axes = so3.IDENTITY if mount is None else mount.rotation
        rotation = rotation @ axes.T
        # Of the sensor's axes, the one that points up has the variance of the heading.
        variances = np.delete(np.asarray(imu.orientation_covariance)[::4], np.abs(axes[2]).argmax())
        variance = float(variances.max())
        if not 0 <= variance < Noise().placeholder or rotation[2, 2] < _STEEPEST:
            return None
        return so3.about_z(-so3.heading(rotation)) @ rotation, variance or _USUAL_VARIANCE
