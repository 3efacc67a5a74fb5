"""The topics that drive a motion model."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..config import (
    IMU_TYPE,
    TURN_RATE,
    MotionConfig,
    motion_fields,
    odometry_axes,
)
from ..engine import Engine, PoseSample, Refusal, TwistSample
from ..geometry import Array
from ._measurement import Measurement, ReaderContext
from ._twist_converter import TwistConverter
from .readers import make_reader


class MotionReader(Protocol):
    def configure(self, settings: Any) -> None:
        """Adopt settings that differ in live parameters only."""

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        """Hand a message to `engine.add_motion` and return its warnings, or raise a Refusal."""


class OdometryInput:
    def __init__(self, context: ReaderContext, settings: MotionConfig) -> None:
        self._config = context.config
        self._settings = settings
        self._axes = odometry_axes(self._config)
        self._fields = settings.fields or motion_fields(self._config)
        self._reader = make_reader(context, settings)
        self._converter = TwistConverter(context, settings, self._fields)
        self._source: Array | None = None
        self._covariance = np.empty(0)
        self._places: list[int] = []

    def configure(self, settings: MotionConfig) -> None:
        self._settings = settings
        self._converter.configure(settings)

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        if self._settings.input == 'pose':
            return engine.add_motion(stamp, PoseSample(*self._reader.base_pose(message, stamp)))
        part = self._converter.read(message, stamp)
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


#: The reader of each motion model's inputs.
MOTION_READERS: dict[str, Callable[[ReaderContext, MotionConfig], MotionReader]] = {
    'odometry': OdometryInput,
}
