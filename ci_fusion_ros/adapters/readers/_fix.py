"""sensor_msgs/NavSatFix, as metres east, north and up of the datum."""

from typing import Any

import numpy as np

from ...config import POSE, SourceConfig, source_fields
from .._measurement import make_selector
from .._message_fields import check_values
from ._reader import MessageReader, RawPose, square


class Reader(MessageReader):
    def configure(self, settings: SourceConfig) -> None:
        super().configure(settings)
        fields = source_fields(self._context.config, settings)
        self._selector = make_selector(settings, fields, POSE)

    def pose(self, message: Any, stamp: int) -> RawPose:
        plane, mount = self._context.plane, self._mount(stamp, message.header.frame_id)
        plane.check(message)
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = square(message.position_covariance, 3)
        # A fix that is refused must not become the datum.
        if not plane.datum and 2 in self._selector.select(covariance).axes:
            check_values(np.array([message.altitude]), ['the altitude'], 1e6)
        return RawPose(plane.locate(message), None, covariance, mount, None, plane.axes_at(message))
