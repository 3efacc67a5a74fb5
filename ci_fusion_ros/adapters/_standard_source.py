"""A source of a standard message type: its pose and its twist become observations."""

import math
from typing import Any

import numpy as np

from ..config import (
    ODOMETRY_TYPE,
    ORIENTATION,
    POSE,
    TURN_RATE,
    TWIST,
    SourceConfig,
    source_fields,
    source_h,
)
from ..engine import Observation, Refusal
from ..geometry import Array, so3
from ._frames import TransformPending
from ._measurement import Measurement, ReaderContext
from ._pose_converter import PoseConverter
from ._relative_converters import DifferentialConverter, RelativeConverter, StartPose
from ._twist_converter import TwistConverter

#: m. A covariance that is bit for bit the same over this distance is not being estimated.
_SUSPICIOUS_TRAVEL = 5.0


class StandardSource:
    def __init__(self, name: str, context: ReaderContext, settings: SourceConfig) -> None:
        config, self._warn = context.config, context.warn
        self._name, self._settings, self._state = name, settings, config.state
        self._odom_frame = config.odom_frame
        fields = source_fields(config, settings)
        self._rows = dict(zip(fields, source_h(config, settings), strict=True))
        self._matrices: dict[tuple[str, ...], Array] = {}
        # A message does not say how its pose and twist are correlated, so they are two estimates.
        # The twist goes first: if it has to wait, a differential pose must not have been read.
        self._converters: dict[str, PoseConverter | TwistConverter] = {}
        if not set(fields).isdisjoint(TWIST):
            self._converters['twist'] = TwistConverter(context, settings, fields)
        if not set(fields).isdisjoint(POSE):
            kind = RelativeConverter if settings.relative else PoseConverter
            kind = DifferentialConverter if settings.differential else kind
            self._converters['pose'] = kind(context, settings)
        self._watch_covariance = (
            settings.type == ODOMETRY_TYPE
            and 'pose' in self._converters
            and not (settings.variance or settings.differential)
        )
        self._constant_since: tuple[bytes, float, float] | None = None

    def configure(self, settings: SourceConfig) -> None:
        self._settings = settings
        for converter in self._converters.values():
            converter.configure(settings)

    def start_from(self, start: StartPose) -> None:
        """Measure the poses of a `relative` source from here on."""
        converter = self._converters['pose']
        assert isinstance(converter, RelativeConverter)
        converter.start_from(start)

    def read(self, message: Any, stamp: int) -> list[Observation]:
        observations, refusals = [], []
        for label, converter in self._converters.items():
            try:
                part = converter.read(message, stamp)
            except TransformPending:
                raise
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            if isinstance(converter, DifferentialConverter):
                observations.append(self._observation(part, converter.midpoint, label))
            elif isinstance(converter, TwistConverter):
                observations.append(self._twist(part, stamp))
            else:
                observations.append(self._pose(part, stamp))
        if not observations:
            raise refusals[-1]
        for each in refusals:
            self._warn(each)
        if self._watch_covariance and observations[-1].part == 'pose':
            self._check_covariance_changes(message)
        return observations

    def _observation(self, part: Measurement, stamp: int, label: str) -> Observation:
        names = tuple(part.selection.names)
        if (h := self._matrices.get(names)) is None:
            h = self._matrices[names] = np.array([self._rows[name] for name in names])
        return Observation(self._name, stamp, part.mean, part.covariance, h, '', label)

    def _pose(self, part: Measurement, stamp: int) -> Observation:
        observation, axes = self._observation(part, stamp, 'pose'), part.selection.axes
        if part.offset is not None:
            observation.lever = np.eye(6, 3)[axes], part.offset
        if self._settings.model:
            return observation
        if part.rotation is None or not (self._settings.h or 'roll' in self._state):
            return observation
        rows = [row for row, axis in enumerate(axes) if axis >= 3]
        names = [part.selection.names[row] for row in rows]
        # A yaw from a flat quaternion is a compass heading, which tilting does not change.
        is_heading = names == ['yaw'] and part.rotation[2, 2] > 1 - 1e-12
        if 'roll' in self._state and all(map(self._observes_itself, names)) and not is_heading:
            observation.rotation = part.rotation
            return observation
        observation.angles = tuple(rows)
        if 'roll' in names and 'pitch' in names:
            turns = [ORIENTATION.index(name) for name in names]
            slope = np.eye(len(axes))
            to_angles = so3.euler_jacobian(*so3.to_euler(part.rotation)[1:])
            slope[np.ix_(rows, rows)] = to_angles[np.ix_(turns, turns)]
            observation.covariance = slope @ part.covariance @ slope.T
        return observation

    def _observes_itself(self, name: str) -> bool:
        row = self._rows[name]
        return bool(row[self._state.index(name)] == 1 and np.count_nonzero(row) == 1)

    def _twist(self, part: Measurement, stamp: int) -> Observation:
        observation = self._observation(part, stamp, 'twist')
        observation.world_twist = part.world_axes
        if part.offset is not None:
            swing = np.pad(so3.skew(part.offset), ((0, 3), (0, 0)))[part.selection.axes]
            observation.h = observation.h.copy()
            for axis, name in enumerate(TURN_RATE):
                if name in self._state:
                    observation.h[:, self._state.index(name)] -= swing[:, axis]
        return observation

    def _check_covariance_changes(self, message: Any) -> None:
        pose = message.pose
        covariance, place = np.asarray(pose.covariance).tobytes(), pose.pose.position
        since = self._constant_since
        if since is None or since[0] != covariance:
            self._constant_since = covariance, place.x, place.y
        elif math.hypot(place.x - since[1], place.y - since[2]) > _SUSPICIOUS_TRAVEL:
            self._constant_since = None
            # In another frame it may be a localizer with a fixed covariance, so once is enough.
            self._watch_covariance = message.header.frame_id.lstrip('/') == self._odom_frame
            detail = f'its pose covariance has not changed over {_SUSPICIOUS_TRAVEL:g} m'
            self._warn(Refusal('constant_covariance', detail))
