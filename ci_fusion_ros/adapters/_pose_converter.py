"""The pose in a message, as the pose of base_frame in world_frame."""

from typing import Any

import numpy as np

from ..config import IMU_TYPE, POSE, SourceConfig, source_fields
from ..engine import Refusal, bound_of_sum
from ..geometry import Array, Transform, adjoint, pose_rotation, so3
from ._imu_errors import ImuErrors
from ._measurement import Measurement, ReaderContext, make_selector
from ._message_fields import check_values, frame_of, rotate, rotation_of
from ._selector import LEVEL, Noise, Selection, Selector, to_heading
from .readers import MAX_POSITION, RawPose, make_reader

_YAW = 5


class PoseConverter:
    def __init__(self, context: ReaderContext, settings: SourceConfig) -> None:
        self._config, self._frames, self._warn = context.config, context.frames, context.warn
        self._tilt = context.tilt
        self._reader = make_reader(context, settings)
        self._spatial = 'roll' in self._config.state
        self._own_yaw = Selector([_YAW], ['yaw'], Noise(), strict=True)
        self.configure(settings)

    def configure(self, settings: SourceConfig) -> None:
        self._settings = settings
        self._reader.configure(settings)
        self._selector = make_selector(settings, source_fields(self._config, settings), POSE)
        self._is_imu = settings.type == IMU_TYPE
        self._imu_errors = ImuErrors(settings, self._selector)
        correction = settings.yaw_offset - settings.magnetic_declination
        self._compass_turn = so3.about_z(correction) if correction else None

    def read(self, message: Any, stamp: int) -> Measurement:
        raw, to_world = self._reader.pose(message, stamp), None
        if raw.frame is not None:
            world = self._config.world_frame
            to_world = self._frames.lookup(world, frame_of(raw.frame, world, self._warn), stamp)
        return self._convert(raw, stamp, to_world)

    def _orientation(self, raw: RawPose, to_world: Transform | None) -> Array:
        rotation = rotation_of(raw.quaternion, self._warn)
        if raw.mount is not None:
            rotation = rotation.dot(raw.mount.rotation.T)
        if self._compass_turn is not None:
            rotation = self._compass_turn.dot(rotation)
        return rotation if to_world is None else to_world.rotation.dot(rotation)

    def _convert(self, raw: RawPose, stamp: int, to_world: Transform | None) -> Measurement:
        is_imu, axes, position = self._is_imu, raw.axes, raw.position
        if to_world is not None and not is_imu:
            axes = to_world.rotation if axes is None else to_world.rotation @ axes
            position = rotate(to_world.rotation, position) + to_world.translation
        selection = self._selector.select(
            raw.covariance, None if axes is None else pose_rotation(axes)
        )
        values, covariance, rotation = np.zeros(6), selection.covariance, None
        values[:3] = position
        if max(selection.axes) >= 3:
            rotation = self._orientation(raw, to_world)
            tilted = 3 in selection.axes or 4 in selection.axes
            values[3:] = so3.to_euler(rotation) if tilted else (0.0, 0.0, so3.heading(rotation))
            if is_imu:
                covariance = self._imu_errors.in_world(raw, selection, rotation, self._spatial)
            elif not (tilted or self._spatial) and abs(rotation[2, 0]) > LEVEL:
                covariance = self._for_heading(raw.covariance, axes, rotation, covariance)
        else:
            raw.check_filled()
        if raw.reckoned is not None:
            displacement, noise = raw.reckoned
            lever = adjoint(displacement if axes is None else axes @ displacement)
            drift = (lever @ noise @ lever.T)[np.ix_(selection.axes, selection.axes)]
            covariance = _mapped(lever, selection, covariance) + drift
        part = Measurement(selection, values.take(selection.axes), covariance, rotation)
        check_values(part.mean, selection.names, MAX_POSITION)
        if raw.mount is not None and min(selection.axes) < 3 and raw.mount.translation.any():
            return self._at_base(part, raw, stamp, to_world)
        return part

    def _for_heading(
        self, given: Array, axes: Array | None, rotation: Array, plain: Array
    ) -> Array:
        """The selected covariance when yaw is the heading of a pitched robot."""
        _, pitch, yaw = so3.to_euler(rotation)
        if (flatten := to_heading(given, [3, 4, _YAW], pitch, yaw)) is None:
            return plain
        selected = self._selector.select(
            given, flatten if axes is None else flatten @ pose_rotation(axes)
        )
        return selected.covariance if selected.covariance.shape == plain.shape else plain

    def _at_base(
        self, part: Measurement, raw: RawPose, stamp: int, to_world: Transform | None
    ) -> Measurement:
        """Move a position from the sensor to base_frame, by the best orientation at hand."""
        assert raw.mount is not None
        offset, selection = raw.mount.translation, part.selection
        needed = {3, 4, _YAW} if self._spatial else {_YAW}
        if part.rotation is not None and needed <= set(selection.axes):
            arm, lever = part.rotation @ offset, np.eye(6)
            lever[:3, 3:] = so3.skew(arm)
            covariance = _mapped(lever, selection, part.covariance)
        elif self._spatial:
            return part._replace(offset=offset)
        elif 'yaw' in self._config.state:
            offset, doubt = self._tilt.level(offset, stamp, self._settings.tilt_variance)
            return part._replace(offset=offset, covariance=_widened(part, doubt))
        else:
            arm, doubt = self._arm_without_state(raw, stamp, to_world)
            covariance = _widened(part, doubt)
        mean = part.mean - np.pad(arm, (0, 3)).take(selection.axes)
        return part._replace(mean=mean, covariance=covariance)

    def _arm_without_state(
        self, raw: RawPose, stamp: int, to_world: Transform | None
    ) -> tuple[Array, Array]:
        """The sensor's offset in the world, with a 6 x 6 covariance, for a state without yaw."""
        assert raw.mount is not None
        offset, doubt = raw.mount.translation, np.zeros((6, 6))
        try:
            variance = self._own_yaw.select(raw.covariance).covariance.item()
            arm = self._orientation(raw, to_world) @ offset
        except Refusal:  # The offset may point anywhere.
            offset, doubt = self._tilt.level(offset, stamp, self._settings.tilt_variance)
            doubt[:2, :2] += (offset[0] ** 2 + offset[1] ** 2) * np.eye(2)
            return offset * [0.0, 0.0, 1.0], doubt
        doubt[:2, :2] = variance * np.outer([-arm[1], arm[0]], [-arm[1], arm[0]])
        return arm, doubt


def _mapped(jacobian: Array, selection: Selection, covariance: Array) -> Array:
    block = jacobian.take(selection.axes, 0).take(selection.axes, 1)
    return block @ covariance @ block.T


def _widened(part: Measurement, doubt: Array) -> Array:
    block = doubt.take(part.selection.axes, 0).take(part.selection.axes, 1)
    return bound_of_sum(part.covariance, block) if block.any() else part.covariance
