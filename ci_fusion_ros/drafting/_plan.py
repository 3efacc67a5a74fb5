"""What a draft is to do, before it is put into words."""

from dataclasses import dataclass, field

import numpy as np

from ..config import names
from ..geometry import Array, Transform
from ._imu import Imu
from ._placement import Placement, sensor_frame_of
from ._stream import MEASURED, Stream
from ._tree import Tree


@dataclass
class Plan:
    placement: Placement
    #: None if the bag does not name it.
    base: str | None
    imus: list[Imu] = field(default_factory=list)
    #: What drives the odometry model, and gives it the turn rate.
    odometry: Stream | None = None
    gyro: Imu | None = None
    #: What drives the increments model, each with the evidence that it drifts.
    drifting: dict[Stream, str] = field(default_factory=dict)
    #: What drives the inertial model.
    inertial: Imu | None = None
    #: The fields of each absolute source.
    sources: dict[Stream, tuple[str, ...]] = field(default_factory=dict)
    #: Sensors that no transform places: a name for the frame, and its fitted rotation.
    mounts: dict[Stream, tuple[str, Array]] = field(default_factory=dict)
    #: The variances of position and of orientation that a pose shows against the raw IMU's path.
    noise_by_imu: dict[Stream, tuple[float, float]] = field(default_factory=dict)
    state: tuple[str, ...] = ()
    #: What the ranges show of the motion's noise: by state component, and by key of `motion`.
    process_noise: dict[str, float] = field(default_factory=dict)
    increment_noise: dict[str, list[float]] = field(default_factory=dict)

    @property
    def base_frame(self) -> str:
        if self.base and self.base != self.placement.world:
            return self.base
        return 'base_link' if self.placement.world != 'base_link' else 'body'

    def mount_of(self, stream: Stream, tree: Tree) -> Transform | None:
        """The pose, in base_frame, of the stream's sensor; None if it is unknown."""
        if stream in self.mounts:
            return Transform(np.zeros(3), self.mounts[stream][1])
        return tree.transform(self.base_frame, sensor_frame_of(stream))

    @property
    def has_ranges(self) -> bool:
        return any(each.is_of_ranges for each in self.sources)

    @property
    def model(self) -> str:
        inputs = {
            'odometry': self.odometry,
            'increments': self.drifting,
            'inertial': self.inertial,
            'constant_velocity': self.moving,
        }
        return next((model for model, needed in inputs.items() if needed), 'static')

    @property
    def is_recursive(self) -> bool:
        """Snapshots suffice where estimators that state their errors cover the state."""
        estimated = {
            name
            for stream, fields in self.sources.items()
            if stream.type not in (names.FIX_TYPE, names.IMU_TYPE) and not stream.spans
            for name in stream.having(MEASURED, fields)
        }
        return bool(self.drifting or self.inertial or self.has_ranges) or not estimated >= set(
            self.state
        )

    @property
    def moving(self) -> list[str]:
        """The pose components whose velocity is in the state."""
        return [name for name in names.POSE if {name, f'v{name}'} <= set(self.state)]

    @property
    def inputs(self) -> list[Stream]:
        imus = [each.stream for each in (self.gyro, self.inertial) if each]
        streams = (self.odometry, *imus, *self.drifting, *self.sources)
        return list(dict.fromkeys(each for each in streams if each))
