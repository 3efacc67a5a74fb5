"""What the engine gives back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..geometry import Array
from ._observation import Observation


class SourceState(NamedTuple):
    """One source's part in a result; the fields are those of SourceReport.msg."""

    source: str
    sender: str
    status: str
    weight: float
    age: float
    distance: float

    @property
    def name(self) -> str:
        return f'{self.source}:{self.sender}' if self.sender else self.source


@dataclass(slots=True)
class Output:
    """The result at one stamp. `mean` and `covariance` are None while components are `missing`.

    Attributes:
        rotation: The orientation of a 3D state; `mean` repeats it as roll, pitch and yaw.
        disputed: Sources that contradict others, with no majority to settle it.
        observations: The latest of each source, sender and part.
        calibration: In recursive mode, the value and standard deviation of each of the motion
            model's parameters, such as `wheel_scale` and `gyro_bias_z`.
    """

    stamp: int
    mean: Array | None
    covariance: Array | None
    rotation: Array | None
    missing: tuple[str, ...]
    sources: list[SourceState]
    disputed: tuple[str, ...]
    cost: float
    optimality_gap: float
    observations: list[Observation]
    calibration: dict[str, tuple[float, float]] = field(default_factory=dict)
