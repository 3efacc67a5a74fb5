"""The twist in a message, as the twist of base_frame in its own axes."""

from typing import Any, NamedTuple

import numpy as np

from ..config import TURN_RATE, TWIST, MotionConfig, SourceConfig
from ..engine import Refusal, bound_of_sum
from ..geometry import Array, Transform, pose_rotation, so3
from ._measurement import Measurement, ReaderContext, make_selector
from ._message_fields import NEGLIGIBLE_WEIGHT, frame_of, rotation_of
from ._selector import Noise, Selection, Selector
from .readers import RawTwist, make_reader

#: m/s or rad/s. A value beyond this is a driver's fault.
_MAX_RATE = 1e5


class TwistMap(NamedTuple):
    """A conversion. It holds while the mount and the covariance stay, so mostly for ever."""

    selection: Selection
    #: For each selected axis, the message's axes that add up to it, with their weights.
    terms: list[list[tuple[int, float]]]
    covariance: Array
    #: The sensor's place on the robot, if the twist is still that of the sensor.
    offset: Array | None
    world_axes: bool

    def apply(self, values: tuple[float, ...]) -> list[float]:
        result: list[float] = []
        for terms in self.terms:  # On a few floats, plain loops beat NumPy.
            total = 0.0
            for axis, weight in terms:
                total += weight * values[axis]
            if not -_MAX_RATE < total < _MAX_RATE:
                raise Refusal('bad_value', f'{self.selection.names[len(result)]} is {total:g}')
            result.append(total)
        return result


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
        self._fixed_frames = {self._config.world_frame, self._config.odom_frame} - {
            self._config.base_frame
        }
        self._mount: Transform | None = None
        self._map: TwistMap
        self.configure(settings)

    def configure(self, settings: SourceConfig | MotionConfig) -> None:
        self._settings = settings
        self._selector = make_selector(settings, self._fields, TWIST)
        self._key: tuple[bytes, bool] | None = None

    def read(self, message: Any, stamp: int) -> Measurement:
        raw = self._reader.twist(message)
        conversion = self.map_for(raw, stamp)
        selection, _, covariance, offset, world_axes = conversion
        mean = np.array(conversion.apply(raw.values))
        return Measurement(selection, mean, covariance, None, offset, world_axes)

    def map_for(self, raw: RawTwist, stamp: int) -> TwistMap:
        mount, world_axes = self._find_mount(raw, stamp)
        key = np.asarray(raw.covariance).tobytes(), world_axes
        if key != self._key or mount is not self._mount:
            self._map = self._make_map(raw.covariance, mount, world_axes)
            self._key, self._mount = key, mount
        return self._map

    def _find_mount(self, raw: RawTwist, stamp: int) -> tuple[Transform | None, bool]:
        """The sensor's place and the twist's axes in base_frame; or that these are the world's."""
        config, settings, base = self._config, self._settings, self._config.base_frame
        frame = settings.sensor_frame or frame_of(raw.frame, base, self._warn)
        fixed = frame in self._fixed_frames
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

    def _make_map(self, flat: Array, mount: Transform | None, world_axes: bool) -> TwistMap:
        given, size = np.zeros((6, 6)), 3 if len(flat) == 9 else 6
        given[-size:, -size:] = np.reshape(flat, (size, size))
        if mount is None:
            selection = self._selector.select(given)
            terms = [[(axis, 1.0)] for axis in selection.axes]
            return TwistMap(selection, terms, selection.covariance, None, world_axes)
        axes = pose_rotation(mount.rotation)
        selection = self._selector.select(given, axes)
        matrix, covariance, offset = axes[selection.axes], selection.covariance, None
        if min(selection.axes) < 3:
            # A sensor off the centre is swung round by every turn: v = v_sensor + offset x rate.
            swing = np.zeros((6, 6))
            swing[:3, self._rates] = so3.skew(mount.translation)[:, np.subtract(self._rates, 3)]
            swing = swing[selection.axes]
            if (at_base := self._covariance_at_base(selection, swing, given, axes)) is None:
                offset = mount.translation
            else:
                matrix, covariance = matrix + swing @ axes, at_base
        terms = [
            [(axis, weight) for axis, weight in enumerate(row) if abs(weight) > NEGLIGIBLE_WEIGHT]
            for row in matrix.tolist()
        ]
        return TwistMap(selection, terms, covariance, offset, world_axes)

    def _covariance_at_base(
        self, selection: Selection, swing: Array, given: Array, axes: Array
    ) -> Array | None:
        """None if it is the state's turn rate that must bring the twist to base_frame."""
        rows, needed = selection.axes, np.flatnonzero(swing.any(axis=0)).tolist()
        if set(needed) <= set(rows):
            lever = np.eye(len(rows)) + swing[:, rows]
            return lever @ selection.covariance @ lever.T
        if isinstance(self._settings, SourceConfig) and all(
            TWIST[axis] in self._config.state for axis in needed
        ):
            return None
        try:
            rates = self._own_rates.select(given, axes)
        except Refusal:
            rates = None
        if rates is None or not set(needed) <= set(rates.axes):
            missing = ' '.join(TURN_RATE[axis - 3] for axis in needed)
            raise Refusal('not_measured', f'a twist measured off the centre needs {missing} too')
        swing = swing[:, rates.axes]
        return bound_of_sum(selection.covariance, swing @ rates.covariance @ swing.T)
