"""What the readers of poses and of twists share."""

from dataclasses import dataclass
from typing import NamedTuple

from ..config import Config, InputConfig
from ..geometry import Array
from ._datum import DatumVote
from ._frames import Frames
from ._geodesy import LocalTangentPlane
from ._message_fields import Warn
from ._selector import Noise, Selection, Selector
from ._tilt import Tilt


@dataclass
class ReaderContext:
    """What a reader needs besides its own settings."""

    config: Config
    frames: Frames
    plane: LocalTangentPlane
    warn: Warn
    datum_vote: DatumVote
    tilt: Tilt


class Measurement(NamedTuple):
    """The measured axes of a message's pose or twist, in the frames of the state."""

    selection: Selection
    mean: Array
    covariance: Array
    rotation: Array | None = None
    #: The sensor's place on the robot, if the mean is still that of the sensor.
    offset: Array | None = None
    world_axes: bool = False


def make_selector(
    settings: InputConfig,
    fields: tuple[str, ...],
    offered: tuple[str, ...],
    placeholder: float = Noise().placeholder,
) -> Selector:
    """A selector for those of an input's `fields` that are among the `offered` axes."""
    wanted = [index for index, name in enumerate(fields) if name in offered]

    def spread(values: tuple[float, ...]) -> list[float]:
        return [values[index if len(values) > 1 else 0] for index in wanted] if values else []

    noise = Noise(
        spread(settings.variance),
        spread(settings.min_variance),
        settings.covariance_scale,
        min(settings.placeholder_variance or placeholder, 1e100),
    )
    names = [fields[index] for index in wanted]
    return Selector(
        [offered.index(name) for name in names], names, noise, strict=bool(settings.fields)
    )
