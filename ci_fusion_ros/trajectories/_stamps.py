"""The times of a file's rows, as exact nanoseconds."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..geometry import SECOND, Array
from ._file import TrajectoryError
from ._table import Table, is_number, values

#: Between KITTI's frames, unless their times are given.
FRAME_INTERVAL = SECOND // 10
_UNITS = {SECOND: 'seconds', 10**6: 'milliseconds', 10**3: 'microseconds', 1: 'nanoseconds'}
_LATEST = 2**63 - 2**12
#: Nanoseconds. A Unix time between these, the years 1995 and 2100, shows its unit.
_DATES = (0.8e18, 4.1e18)
#: Nanoseconds. No trajectory is sampled faster or more slowly.
_INTERVALS = (1e4, 1e13)


def stamps_of(
    path: Path, lines: Sequence[int], cells: Sequence[str], named: int | None
) -> tuple[Array, list[str]]:
    """The stamps, and remarks. `named` is the unit that the heading gives, in nanoseconds."""
    numbers = np.array([float(cell) for cell in cells])
    unit = _unit(numbers[np.isfinite(numbers)], named)
    if not (is_sound := (numbers >= 0) & (numbers < _LATEST / unit)).all():
        row = int(is_sound.argmin())
        text = f'the time is {cells[row][:30]}; give it in {_UNITS[unit]} from 0 up, like the rest'
        raise TrajectoryError(path, lines[row], text)
    stamps = np.array([round(Decimal(cell) * unit) for cell in cells], dtype=np.int64)
    is_expected = unit == (named or SECOND)
    return stamps, [] if is_expected else [f'by their size, its times are in {_UNITS[unit]}']


def _unit(numbers: Array, named: int | None) -> int:
    """The named one, or seconds, unless the numbers rule that out."""
    if not len(numbers):
        return SECOND
    usual, steps = float(np.sort(numbers)[(len(numbers) - 1) // 2]), np.diff(np.unique(numbers))
    step = float(np.median(steps)) if len(steps) else None
    possible = [
        unit
        for unit in _UNITS
        if usual * unit < _LATEST and (not step or _INTERVALS[0] <= step * unit <= _INTERVALS[1])
    ]
    dates = [unit for unit in possible if _DATES[0] < usual * unit < _DATES[1]]
    for unit in (named, SECOND, *dates):
        if unit in possible:
            return unit
    # A simulator's clock: the unit that puts the rows nearest to a frame apart.
    return min(
        possible,
        key=lambda unit: abs(np.log((step or usual) * unit / FRAME_INTERVAL)),
        default=named or SECOND,
    )


def read_times(path: Path) -> Array:
    """KITTI's times.txt: a time on each line, which may follow the frame's number."""
    table, lines, cells = Table(path, fewest_columns=1), [], []
    for number, line in table.body():
        # One value with a comma in it is a decimal, unless the other lines have points.
        found = values(line if table.has_points else line.replace(',', '.'))
        if not (0 < len(found) <= 2 and is_number(found[-1])):
            raise TrajectoryError(path, number, 'this is no time; give one on each line')
        lines.append(number)
        cells.append(found[-1])
    if not cells:
        raise TrajectoryError(path, None, 'it holds no time; give one on each line')
    stamps = stamps_of(path, lines, cells, None)[0]
    if (np.diff(stamps) <= 0).any():
        number = lines[int((np.diff(stamps) <= 0).argmax()) + 1]
        raise TrajectoryError(path, number, 'the time does not increase; give one for each frame')
    return stamps
