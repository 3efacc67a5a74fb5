"""The topics that drive a motion model."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..config import (
    IMU_TYPE,
    ODOMETRY_TYPE,
    POSITION,
    TURN_RATE,
    MotionConfig,
    motion_fields,
    odometry_axes,
)
from ..engine import Engine, PoseSample, Refusal, TwistSample
from ..geometry import Array, Transform
from ._measurement import Measurement, ReaderContext
from ._message_fields import check_values, frame_of, rotation_of, vector_of
from ._twist_reader import TwistReader


class MotionReader(Protocol):
    def configure(self, settings: Any) -> None:
        """Adopt settings that differ in live parameters only."""

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        """Hand a message to `engine.add_motion` and return its warnings, or raise a Refusal."""


class OdometryInput:
    def __init__(self, context: ReaderContext, settings: MotionConfig) -> None:
        self._config, self._frames, _, self._warn = context
        self._settings = settings
        self._axes = odometry_axes(self._config)
        self._fields = settings.fields or motion_fields(self._config)
        self._reader = TwistReader(context, settings, self._fields)
        self._source: Array | None = None
        self._covariance = np.empty(0)
        self._places: list[int] = []

    def configure(self, settings: MotionConfig) -> None:
        self._settings = settings
        self._reader.configure(settings)

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        if self._settings.input == 'pose':
            return engine.add_motion(stamp, PoseSample(*self._pose(message, stamp)))
        part = self._reader.read(message, stamp)
        if part.covariance is not self._source:
            self._spread(part)
        twist = [0.0] * len(self._axes)
        for place, value in zip(self._places, part.mean.tolist(), strict=True):
            twist[place] = value
        if self._settings.type == IMU_TYPE:
            return engine.add_motion(stamp, TwistSample(twist, self._covariance, from_imu=True))
        rate = message.twist.twist.angular
        turns = bool(rate.x or rate.y or rate.z)
        return engine.add_motion(stamp, TwistSample(twist, self._covariance, wheels_turn=turns))

    def _spread(self, part: Measurement) -> None:
        """Lay the covariance out over all axes; one that is wanted but not measured is unknown."""
        motion, names = self._config.motion, part.selection.names
        self._source, self._places = part.covariance, [self._axes.index(name) for name in names]
        unknown = [
            (motion.unknown_turn_rate if name in TURN_RATE else motion.unknown_speed)
            * (name in self._fields and name not in names)
            for name in self._axes
        ]
        self._covariance = np.diag(np.square(unknown))
        self._covariance[np.ix_(self._places, self._places)] = part.covariance

    def _pose(self, message: Any, stamp: int) -> Transform:
        base, pose = self._config.base_frame, message.pose.pose
        sensor = self._settings.sensor_frame
        if not sensor and self._settings.type == ODOMETRY_TYPE:
            sensor = frame_of(message.child_frame_id, base, self._warn)
        unmount = self._frames.lookup(sensor or base, base, stamp)
        position = vector_of(pose.position)
        if len(self._axes) == 3 and not abs(position[2]) < 1e9:
            position[2] = 0.0
        check_values(position, list(POSITION), 1e9)
        result = Transform(position, rotation_of(pose.orientation, self._warn))
        return result if unmount is None else result @ unmount


#: The reader of each motion model's inputs.
MOTION_READERS: dict[str, Callable[[ReaderContext, MotionConfig], MotionReader]] = {
    'odometry': OdometryInput,
}
