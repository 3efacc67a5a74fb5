"""A source of any message type, whose named fields observe the state."""

from typing import Any

from ...config import STANDARD, SourceConfig, source_h
from ...engine import Observation, Parameter, Refusal, StateSpace, WithOffsets
from ...geometry import Array, so3
from .._measurement import ReaderContext, make_selector
from .._message_fields import check_values
from ._fields import readings_in


class MappedSource:
    """The values are taken to be in world_frame, or for a twist in base_frame."""

    def __init__(self, name: str, context: ReaderContext, settings: SourceConfig) -> None:
        config, self._name, self._frames = context.config, name, context.frames
        self._base, self._h = config.base_frame, source_h(config, settings)
        self._space = StateSpace(config.state, config.angles)
        self._placeholder = 1e30 if set(STANDARD).isdisjoint(config.state) else 9999.0
        self._model = None
        if any(spreads := settings.offset_variance):
            offsets = zip(settings.fields, spreads * len(settings.fields), strict=False)
            parameters = (
                Parameter(f'{x}_offset', 0.0, v, settings.offset_noise * bool(v))
                for x, v in offsets
            )
            self._model = WithOffsets(self._space, self._h, tuple(parameters))
        self.configure(settings)

    def configure(self, settings: SourceConfig) -> None:
        self._settings = settings
        self._selector = make_selector(
            settings, settings.fields, settings.fields, self._placeholder
        )

    def read(self, message: Any, stamp: int) -> list[Observation]:
        settings = self._settings
        ((_, values, covariance),) = readings_in(message, settings, len(self._h), each_anchor=False)
        kept, _, names, covariance = self._selector.select(covariance)
        check_values(values[kept], names, 1e50)
        check_limits(values[kept], names, settings.limits)
        observation = Observation(self._name, stamp, values[kept], covariance, self._h[kept])
        mount = self._frames.lookup(self._base, settings.sensor_frame or self._base, stamp)
        if mount is not None:
            rows = self._space.position
            to_position = self._h[kept][:, rows.columns] @ so3.IDENTITY[rows.axes]
            observation.lever = to_position, mount.translation
        if self._model is not None:
            if len(kept) < len(values):
                raise Refusal('not_measured', 'a value with an offset has a placeholder variance')
            observation.h, observation.model = 0.0 * self._h, self._model
        return [observation]


def check_limits(values: Array, names: list[str], limits: tuple[float, ...]) -> None:
    for name, value in zip(names, values.tolist(), strict=True):
        if limits and not limits[0] <= value <= limits[1]:
            detail = f'{name} is {value:g}, outside {limits[0]:g} to {limits[1]:g}'
            raise Refusal('out_of_range', detail)
