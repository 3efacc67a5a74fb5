"""What the engine gives back."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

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


class ErrorModel(NamedTuple):
    """What is known of an input's error. Shares are of its stated variance, one for each axis."""

    #: The share that changes from one message to the next. The rest may persist.
    white_share: tuple[float, ...] = ()
    #: Of the motion: the shares of its process noise and of its persistent error that the sources
    #: have not ruled out.
    process_share: tuple[float, ...] = ()
    persistent_share: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Status:
    """Whether a result may be trusted; the fields are those of Status.msg.

    Attributes:
        level: OK; DEGRADED if an input is at fault, or none is left to check the one in use; LOST
            without an estimate, or beyond an alert limit.
        inputs: Those at fault under any hypothesis that survives.
        protection_distance: The error of the position stays within this (m), and that of the
            orientation within `protection_angle` (rad), each with `probability`.
    """

    OK: ClassVar[int] = 0
    DEGRADED: ClassVar[int] = 1
    LOST: ClassVar[int] = 2

    level: int = 2
    reason: str = 'no estimate yet'
    inputs: tuple[str, ...] = ()
    protection_distance: float = math.inf
    protection_angle: float = math.inf
    probability: float = 0.0


@dataclass(slots=True)
class Output:
    """The result at one stamp. `mean` and `covariance` are None while components are `missing`.

    Attributes:
        rotation: The orientation of a 3D state; `mean` repeats it as roll, pitch and yaw.
        disputed: Sources that contradict others, with no majority to settle it.
        observations: The latest of each source, sender and part.
        calibration: In recursive mode, the value and standard deviation of each of the motion
            model's parameters, such as `wheel_scale` and `gyro_bias_z`.
        error_models: What has been learnt of each input's error, or declared.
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
    error_models: dict[str, ErrorModel] = field(default_factory=dict)
    status: Status = field(default_factory=Status)
