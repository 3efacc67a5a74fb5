"""The twist in a message, as the twist of base_frame in its own axes."""

from typing import Any

import numpy as np

from ..config import TURN_RATE, TWIST, MotionConfig, SourceConfig
from ..engine import Refusal, bound_of_sum
from ..geometry import Array, Transform, pose_rotation, so3
from ._measurement import Measurement, ReaderContext, make_selector
from ._message_fields import check_values, frame_of, rotate, rotation_of
from ._selector import Noise, Selector
from .readers import RawTwist, make_reader

_FASTEST = 1e5


class TwistConverter:
    def __init__(
        self,
        context: ReaderContext,
        settings: SourceConfig | MotionConfig,
        fields: tuple[str, ...],
    ) -> None:
        self._config, self._frames, self._warn = context.config, context.frames, context.warn
        self._reader = make_reader(context, settings)
        self._fields = fields
        state = self._config.state
        #: The turn rates that can make a sensor move differently from base_frame.
        self._rates = [5] if {'roll', 'vroll', 'vpitch'}.isdisjoint(state) else [3, 4, 5]
        self._own_rates = Selector(
            self._rates, [TWIST[axis] for axis in self._rates], Noise(), strict=True
        )
        self._last_mount: Transform | None = None
        self._mount_axes = np.eye(6)
        self.configure(settings)

    def configure(self, settings: SourceConfig | MotionConfig) -> None:
        self._settings = settings
        self._selector = make_selector(settings, self._fields, TWIST)

    def read(self, message: Any, stamp: int) -> Measurement:
        raw = self._reader.twist(message)
        values, covariance = np.array(raw.values, dtype=float), np.asarray(raw.covariance, float)
        size = 6 if covariance.size == 36 else 3
        covariance = np.pad(covariance.reshape(size, size), (6 - size, 0))
        mount, world_axes = self._mount(raw, stamp)
        if mount is None:
            axes = None
        else:
            if mount is not self._last_mount:
                self._last_mount, self._mount_axes = mount, pose_rotation(mount.rotation)
            axes = self._mount_axes
            values = rotate(axes, values)
        selection = self._selector.select(covariance, axes)
        part = Measurement(
            selection, values.take(selection.axes), selection.covariance, None, None, world_axes
        )
        check_values(part.mean, selection.names, _FASTEST)
        if mount is not None and min(selection.axes) < 3:
            return self._at_base(part, mount.translation, values, covariance, axes)
        return part

    def _mount(self, raw: RawTwist, stamp: int) -> tuple[Transform | None, bool]:
        """The sensor's place and the twist's axes in base_frame; or that these are the world's."""
        config, settings, base = self._config, self._settings, self._config.base_frame
        frame = settings.sensor_frame or frame_of(raw.frame, base, self._warn)
        fixed = frame in (config.world_frame, config.odom_frame) and frame != base
        if raw.quaternion is not None and (fixed or settings.twist_axes == 'header'):
            mount = None if fixed else self._frames.lookup(base, frame, stamp)
            into_child = Transform(np.zeros(3), rotation_of(raw.quaternion).T)
            return into_child if mount is None else mount @ into_child, False
        if not fixed:
            return self._frames.lookup(base, frame, stamp), False
        if frame == config.world_frame and isinstance(settings, SourceConfig):
            return None, True
        axes = self._frames.lookup(base, frame, stamp)
        return axes and axes._replace(translation=np.zeros(3)), False

    def _at_base(
        self, part: Measurement, offset: Array, values: Array, covariance: Array, axes: Array | None
    ) -> Measurement:
        """A sensor off the centre is swung round by every turn: v = v_sensor + offset x rate."""
        rows, swing = part.selection.axes, np.zeros((6, 6))
        swing[:3, self._rates] = so3.skew(offset)[:, [axis - 3 for axis in self._rates]]
        swing = swing[rows]
        needed = np.flatnonzero(swing.any(axis=0)).tolist()
        if set(needed) <= set(rows):
            lever = np.eye(len(rows)) + swing[:, rows]
            return part._replace(
                mean=lever @ part.mean, covariance=lever @ part.covariance @ lever.T
            )
        if isinstance(self._settings, SourceConfig) and all(
            TWIST[axis] in self._config.state for axis in needed
        ):
            return part._replace(offset=offset)
        try:
            rates = self._own_rates.select(covariance, axes)
        except Refusal:
            rates = None
        if rates is None or not set(needed) <= set(rates.axes):
            missing = ' '.join(TURN_RATE[axis - 3] for axis in needed)
            raise Refusal('not_measured', f'a twist measured off the centre needs {missing} too')
        check_values(values[rates.axes], rates.names, _FASTEST)
        swing = swing[:, rates.axes]
        return part._replace(
            mean=part.mean + swing @ values[rates.axes],
            covariance=bound_of_sum(part.covariance, swing @ rates.covariance @ swing.T),
        )
