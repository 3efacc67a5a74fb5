"""sensor_msgs/NavSatFix, as metres east, north and up of the datum."""

import math
from typing import Any

import numpy as np

from ...config import POSE, SourceConfig, source_fields
from ...engine import Refusal
from .._geodesy import MAX_ALTITUDE
from .._measurement import make_selector
from .._message_fields import check_values
from ._reader import MessageReader, RawPose, square

_COVARIANCE_TYPE_UNKNOWN = 0


class Reader(MessageReader):
    def configure(self, settings: SourceConfig) -> None:
        super().configure(settings)
        fields = source_fields(self._context.config, settings)
        self._selector = make_selector(settings, fields, POSE)

    def pose(self, message: Any, stamp: int) -> RawPose:
        settings, plane, vote = self._settings, self._context.plane, self._context.datum_vote
        mount = self._mount(stamp, message.header.frame_id)
        plane.check(message, accept_unknown_status=settings.accept_unknown_status)
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = square(message.position_covariance, 3)
        if (
            message.position_covariance_type == _COVARIANCE_TYPE_UNKNOWN
            and not (settings.variance or settings.accept_unknown_covariance)
            and covariance.any()
        ):
            fault = Refusal('unknown_covariance', 'its position_covariance_type is UNKNOWN')
            if settings.accept_unknown_covariance is False:
                raise fault
            self._context.warn(fault)
        if vote.is_open:  # A fix that is refused must have no vote.
            selection = self._selector.select(covariance)
            if use_altitude := 2 in selection.axes:
                check_values(np.array([message.altitude]), ['the altitude'], MAX_ALTITUDE)
            sigma = math.sqrt(selection.covariance.diagonal().max())
            vote.add(settings.topic, message, stamp, sigma, use_altitude=use_altitude)
        position, axes = plane.locate(message), plane.axes_at(message.latitude, message.longitude)
        return RawPose(position, None, covariance, mount, None, axes)
