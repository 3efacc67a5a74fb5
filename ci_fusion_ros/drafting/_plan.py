"""What a draft is to do, before it is put into words."""

from dataclasses import dataclass, field

from ..config import names
from ._imu import Imu
from ._placement import Placement
from ._stream import Stream


@dataclass
class Plan:
    placement: Placement
    #: None if the bag does not name it.
    base: str | None
    odometry: Stream | None = None
    gyro: Imu | None = None
    imus: list[Imu] = field(default_factory=list)
    #: The fields of each source.
    sources: dict[Stream, tuple[str, ...]] = field(default_factory=dict)
    state: tuple[str, ...] = ()

    @property
    def moving(self) -> list[str]:
        """The pose components whose velocity is in the state."""
        return [name for name in names.POSE if {name, f'v{name}'} <= set(self.state)]

    @property
    def inputs(self) -> list[Stream]:
        driving = [self.odometry, self.gyro and self.gyro.stream]
        return list(dict.fromkeys(each for each in (*driving, *self.sources) if each))
