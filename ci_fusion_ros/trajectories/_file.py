"""What a trajectory file holds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ..core import FusionError
from ..geometry import Array

Format = Literal['TUM', 'KITTI', 'EuRoC']
Order = Literal['xyzw', 'wxyz']


class TrajectoryError(FusionError):
    """A trajectory file cannot be used."""

    def __init__(self, path: Path, line: int | None, text: str) -> None:
        super().__init__(f'{path}:{line}: {text}' if line else f'{path}: {text}')


@dataclass(frozen=True)
class TrajectoryFile:
    """The arrays have a row for each pose, in order of time. NaN stands for what is not given."""

    path: Path
    #: The standard format that is nearest to the file's.
    format: Format
    #: Nanoseconds; none repeats.
    stamps: Array
    #: Metres, unless the file has a unit that it does not name.
    positions: Array
    #: x, y, z, w, of length 1.
    quaternions: Array
    #: Where its rows begin.
    first_line: int | None = None
    #: The stamps of the rows that hold no pose.
    missing: Array = field(default_factory=lambda: np.empty(0, np.int64))
    #: KITTI's frame numbers, by stamp.
    frames: dict[int, int] = field(default_factory=dict)
    #: The order that the quaternions were read in, if the file does not state it.
    assumed_order: Order | None = None
    #: It is not plain TUM, so that order is no more than a guess.
    is_order_in_doubt: bool = False
    #: What was skipped or assumed.
    remarks: tuple[str, ...] = ()

    @property
    def is_oriented(self) -> Array:
        return ~np.isnan(self.quaternions[:, 0])
