"""An IMU's orientation covariance is about its own axes, and the state's about the world's."""

import math
from dataclasses import replace

import numpy as np

from ..config import ORIENTATION, POSE, SourceConfig
from ..engine import Refusal
from ..geometry import Array, pose_rotation, so3
from ._measurement import make_selector
from ._selector import LEVEL, Selection, Selector
from .readers import RawPose


class ImuErrors:
    def __init__(self, settings: SourceConfig, selected: Selector) -> None:
        self._is_replaced = bool(settings.variance)
        self._floors = selected.noise.min_variance
        unfloored = replace(settings, fields=(), variance=(), min_variance=())
        self._all_axes = make_selector(unfloored, ORIENTATION, POSE)

    def in_world(self, raw: RawPose, selection: Selection, rotation: Array, spatial: bool) -> Array:
        """The selected covariance, for a base_frame that has the orientation `rotation`."""
        rows = [axis - 3 for axis in selection.axes]
        is_tilted = math.hypot(rotation.item(2, 0), rotation.item(2, 1)) > LEVEL
        if is_tilted and (own := self._about_robot_axes(raw)) is not None:
            to_world = rotation
            if not spatial:  # A planar state's yaw is the heading, which a tilt error moves too.
                to_world = so3.euler_jacobian(*so3.to_euler(rotation)[1:]) @ rotation
            to_world = to_world.take(rows, 0)
            covariance = to_world @ own @ to_world.T
            if self._floors:
                floors = np.take(self._floors, selection.kept)
                np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floors))
            return covariance
        if 0 not in rows or 1 not in rows:
            return selection.covariance
        # What is left are variances of the tilt along the heading, and of the heading itself.
        to_world = so3.about_z(so3.heading(rotation)).take(rows, 0).take(rows, 1)
        return to_world @ selection.covariance @ to_world.T

    def _about_robot_axes(self, raw: RawPose) -> Array | None:
        """None unless the message itself gives all three variances."""
        if self._is_replaced:
            return None
        try:
            own = self._all_axes.select(
                raw.covariance, None if raw.axes is None else pose_rotation(raw.axes)
            )
        except Refusal:
            return None
        return own.covariance if len(own.axes) == 3 else None
