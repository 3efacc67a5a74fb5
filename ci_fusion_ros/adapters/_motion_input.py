"""The topics that drive a motion model."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..config import (
    IMU_TYPE,
    TURN_RATE,
    MotionConfig,
    SourceConfig,
    motion_fields,
    odometry_axes,
)
from ..engine import Engine, PoseSample, Refusal, TwistSample
from ._inertial_input import InertialInput
from ._measurement import ReaderContext
from ._twist_converter import TwistConverter, TwistMap
from .monitors import RepeatDetector
from .readers import make_reader

#: m/s or rad/s. Less is zero: a driver's rolling mean leaves 1e-15 when the wheels stand still.
_ROUND_OFF = 1e-9
#: rad/s. The wheels' turn rate is unchecked where a gyro replaces it, and beyond this it is none.
_FASTEST_TURN = 100.0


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
        self._from_imu = settings.type == IMU_TYPE
        self._warn, self._repeats = context.warn, RepeatDetector()
        self._map: TwistMap | None = None
        self._covariance = np.empty(0)
        self._places: list[int] = []

    def configure(self, settings: MotionConfig) -> None:
        self._settings = settings
        self._converter.configure(settings)

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        if self._settings.input == 'pose':
            return engine.add_motion(stamp, PoseSample(*self._reader.base_pose(message, stamp)))
        raw = self._reader.twist(message)
        conversion = self._converter.map_for(raw, stamp)
        if conversion is not self._map:
            self._spread(conversion)
        twist = [0.0] * len(self._axes)
        for row, value in enumerate(conversion.apply(raw.values)):
            if not -_ROUND_OFF < value < _ROUND_OFF:
                twist[self._places[row]] = value
        if frozen := self._repeats.add(stamp, sum(twist)):
            self._warn(frozen)
        wheels_turn = not self._from_imu and any(abs(rate) > _ROUND_OFF for rate in raw.values[3:])
        rate = raw.values[5] if wheels_turn and abs(raw.values[5]) < _FASTEST_TURN else 0.0
        sample = TwistSample(twist, self._covariance, self._from_imu, wheels_turn, rate)
        return engine.add_motion(stamp, sample)

    def _spread(self, conversion: TwistMap) -> None:
        """Lay the covariance out over all axes; one that is wanted but not measured is unknown."""
        motion, names = self._config.motion, conversion.selection.names
        self._map, self._places = conversion, [self._axes.index(name) for name in names]
        unknown = [
            (motion.unknown_turn_rate if name in TURN_RATE else motion.unknown_speed)
            * (name in self._fields and name not in names)
            for name in self._axes
        ]
        self._covariance = np.diag(np.square(unknown))
        self._covariance[np.ix_(self._places, self._places)] = conversion.covariance


class DriftingSource:
    """A source whose poses are in a frame of its own, so that only their increments count."""

    def __init__(
        self,
        name: str,
        context: ReaderContext,
        settings: SourceConfig,
        listener: Callable[[int, PoseSample], None] | None,
    ) -> None:
        self._name, self._listener = name, listener
        self._reader = make_reader(context, settings)

    def configure(self, settings: SourceConfig) -> None:
        self._reader.configure(settings)

    def feed(self, engine: Engine, message: Any, stamp: int) -> list[tuple[str, Refusal]]:
        sample = PoseSample(*self._reader.base_pose(message, stamp), self._name)
        warnings = engine.add_motion(stamp, sample)
        if self._listener:
            self._listener(stamp, sample)
        return warnings


#: The reader of each motion model's inputs.
MOTION_READERS: dict[str, Callable[[ReaderContext, MotionConfig], MotionReader]] = {
    'odometry': OdometryInput,
    'inertial': InertialInput,
}
