"""A source of ranges and bearings to anchors, each of which is a frame in the world."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...config import SourceConfig, anchor_frame_of, names, source_fields
from ...engine import Anchored, Observation, Parameter, Refusal, observe_landmark
from ...geometry import IDENTITY, SECOND, Transform, so3
from .._frames import TransformPending
from .._measurement import ReaderContext, make_selector
from .._message_fields import check_values
from .._selector import repaired
from ._fields import Reading, readings_in
from ._mapped import check_limits
from ._reader import MAX_POSITION

#: Of the scale of a radio's ranges, which may read 7% long. A camera's or a lidar's do not.
_SCALE_VARIANCE = 0.1**2
#: Seconds in which the scale wanders by its initial uncertainty: 0.3% an hour, by default.
_SCALE_LIFE = 4e6


class AnchorSource:
    def __init__(self, name: str, context: ReaderContext, settings: SourceConfig) -> None:
        self._name, self._context, self._config = name, context, context.config
        self._fields = fields = source_fields(context.config, settings)
        self._tag = settings.sensor_frame or context.config.base_frame
        scale = settings.scale_variance
        scale = _SCALE_VARIANCE * ('bearing' not in fields) if scale is None else scale
        self._parameters: tuple[Parameter, ...] = ()
        if 'range' in fields:
            offset = (settings.offset_variance * 2 or (0.0, 0.0))[fields.index('range')]
            if scale or offset:
                self._parameters = (
                    Parameter('range_scale', 1.0, scale, scale / _SCALE_LIFE),
                    Parameter('range_offset', 0.0, offset, settings.offset_noise),
                )
        self._model = lru_cache(maxsize=256)(self._make_model)
        #: The stamp of the first message. Soon after it, nothing waits for an unknown anchor.
        self._first = 0
        self.configure(settings)

    def configure(self, settings: SourceConfig) -> None:
        self._settings = settings
        self._selectors = lru_cache(maxsize=4)(
            lambda offered: make_selector(settings, self._fields, offered)
        )

    def read(self, message: Any, stamp: int) -> list[Observation]:
        """A bad reading costs the others of its message nothing."""
        self._first = self._first or stamp
        config, settings, limits = self._config, self._settings, self._settings.limits
        tag = self._tag
        if is_sighting := settings.type == names.SIGHTING_TYPE and not settings.value_field:
            readings = [_sighting_in(message, has_variance=bool(settings.variance))]
            tag = settings.sensor_frame or message.header.frame_id.lstrip('/') or tag
        else:
            readings = readings_in(message, settings, len(self._fields), each_anchor=True)
        if settings.type == names.RANGE_TYPE and not limits and message.max_range > 0:
            unit, offset = (settings.unit or (1.0,))[0], (settings.offset or (0.0,))[0]
            limits = unit * message.min_range + offset, unit * message.max_range + offset
        mount = self._context.frames.lookup(config.base_frame, tag, stamp) or IDENTITY
        observations: dict[str, Observation] = {}
        refusals = []
        for reading in readings:
            frame = anchor_frame_of(settings, reading.name)
            try:
                place = self._place_of(frame, stamp)
                if frame in observations:
                    raise Refusal('repeated_stamp', f"'{frame}' is in the message twice")
                if is_sighting and len(reading.values) == 3:
                    observations[frame] = self._pose(reading, place, mount, stamp)
                else:
                    observations[frame] = self._observation(
                        reading, frame, place, mount, stamp, limits, is_sighting
                    )
            except TransformPending:
                raise
            except Refusal as refusal:
                refusals.append(refusal)
        if not observations:
            raise refusals[-1] if refusals else Refusal('no_anchor', 'the message lists no anchor')
        for each in refusals:
            self._context.warn(each)
        for frame, observation in observations.items():
            observation.part = frame
        return list(observations.values())

    def _place_of(self, frame: str, stamp: int) -> Transform:
        frames, config = self._context.frames, self._config
        if not frame or frames.is_above(config.base_frame, frame):
            raise Refusal('unknown_anchor', f"'{frame}' is on the robot, and so is no anchor")
        try:
            return frames.lookup(config.world_frame, frame, stamp) or IDENTITY
        except Refusal as refusal:
            is_early = abs(stamp - self._first) < config.transform_timeout * SECOND
            if isinstance(refusal, TransformPending) and (
                is_early or frames.is_above(config.world_frame, frame)
            ):
                raise
        raise Refusal('unknown_anchor', f"'{frame}' has no place in '{config.world_frame}'")

    def _observation(
        self,
        reading: Reading,
        frame: str,
        place: Transform,
        mount: Transform,
        stamp: int,
        limits: tuple[float, ...],
        is_sighting: bool,
    ) -> Observation:
        offered = names.SIGHTED[-len(reading.values) :] if is_sighting else self._fields
        _, axes, quantities, covariance = self._selectors(offered).select(reading.covariance)
        values, anchor = reading.values[axes], place.translation
        labels = [f"the {each} to '{frame}'" for each in quantities]
        if 'range' in quantities:
            row = quantities.index('range')
            if math.isinf(values[row]) or values[row] <= 0:  # REP 117's and drivers' "no answer".
                raise Refusal('out_of_range', f'{labels[row]} is {values[row]:g}')
            check_values(values, labels, MAX_POSITION)
            check_limits(values[[row]], [labels[row]], limits)
        check_values(values, labels, MAX_POSITION)
        arm = mount.translation.copy()
        if 'yaw' not in self._config.state:  # The tag may be on any side of the base.
            covariance, arm[:2] = covariance + arm[:2].dot(arm[:2]), 0.0
        if is_sighting and 'z' not in self._config.state:  # Its range is in the plane.
            arm[2] = anchor[2]
        key = np.concatenate([anchor, arm, mount.rotation.ravel()]).tobytes()
        model, h = (
            self._model(key, tuple(quantities)),
            np.zeros((len(values), len(self._config.state))),
        )
        return Observation(self._name, stamp, values, covariance, h, model=model)

    def _make_model(self, key: bytes, quantities: tuple[str, ...]) -> Anchored:
        anchor, arm, rotation = np.split(np.frombuffer(key), [3, 6])
        mount = Transform(arm, rotation.reshape(3, 3))
        return Anchored(
            anchor, mount, quantities, self._parameters, self._tag, self._settings.calibrate
        )

    def _pose(
        self, reading: Reading, place: Transform, mount: Transform, stamp: int
    ) -> Observation:
        """A landmark's x, y and yaw give those of the robot outright."""
        if self._settings.fields or self._settings.variance:
            raise Refusal('bad_shape', 'it is a pose, and `fields` and `variance` are for bearings')
        check_values(reading.values, list(names.PLANAR_POSE), MAX_POSITION)
        turn = so3.about_z(heading := so3.heading(mount.rotation))
        seen = turn @ reading.values + [*mount.translation[:2], heading]
        noise = self._settings.covariance_scale * repaired(reading.covariance)
        landmark = [*place.translation[:2], so3.heading(place.rotation)]
        own, state = (
            observe_landmark(None, landmark, seen, turn @ noise @ turn.T),
            self._config.state,
        )
        h = np.eye(len(state))[[state.index(name) for name in names.PLANAR_POSE]]
        return Observation(self._name, stamp, own.mean.copy(), own.covariance.copy(), h)


def _sighting_in(message: Any, *, has_variance: bool) -> Reading:
    values, covariance = (
        np.array(x, dtype=float) for x in (message.measurement, message.covariance)
    )
    size = len(values)
    if has_variance and not covariance.size:
        covariance = np.zeros(size * size)
    if not 0 < size <= 3 or covariance.size != size * size:
        raise Refusal('bad_shape', f'{size} values come with {covariance.size} covariances')
    return Reading(message.target.lstrip('/'), values, covariance.reshape(size, size))
