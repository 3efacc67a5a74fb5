"""Reading a TUM trajectory, also after an editor or a spreadsheet has saved it."""

import math
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..config import decode_text
from ..geometry import SECOND, Array, so3
from ._truth import TruthError

_COLUMNS = ('timestamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
_REMEDY = f'write each pose as: {" ".join(_COLUMNS)}'
_LATEST = 2**63 // SECOND


class Pose(NamedTuple):
    stamp: int
    position: Array
    #: None where the quaternion is zero or not a number.
    rotation: Array | None


def read_tum(path: Path) -> list[Pose]:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise TruthError(f'{path}: {error.strerror}; give the path of a TUM file') from None
    poses: list[Pose] = []
    for number, line in enumerate(re.split(r'\r*\n|\r', text), 1):
        cells = _cells(line.partition('#')[0])
        try:
            if not poses and 2 * sum(map(_is_number, cells)) <= len(cells):
                _check_heading(_cells(line.replace('#', ' ')))
            elif cells:
                poses.append(_pose(cells))
                if len(poses) > 1 and poses[-1].stamp < poses[-2].stamp - SECOND:
                    raise ValueError('the time goes back; sort the file, and keep one run in it')
        except ValueError as error:
            raise TruthError(f'{path}:{number}: {error}') from None
    if not poses:
        raise TruthError(f'{path} holds no pose; {_REMEDY}')
    if 2 * len({pose.stamp for pose in poses}) < len(poses):
        raise TruthError(f'{path}: most of its times repeat; save it with all of their digits')
    return poses


def _cells(line: str) -> list[str]:
    """Commas are decimal marks if the line has all of its columns without them."""
    line = re.sub('["\'\ufeff\u200b]', '', line)
    cells = re.findall(r'[^\s;|]+', line)
    if len(cells) == len(_COLUMNS) and all(cell == cell.strip(',') for cell in cells):
        return [cell.replace(',', '.') for cell in cells]
    return re.findall(r'[^\s;|,]+', line)


def _is_number(cell: str) -> bool:
    try:
        Decimal(cell)
    except InvalidOperation:
        return False
    return True


def _check_heading(cells: list[str]) -> None:
    """Columns in another order, such as EuRoC's, would be misread without a sign."""
    names = [re.sub(r'^[tp](?=[xyz]$)', '', cell.lower().replace('_', '')) for cell in cells]
    found = [name for name in names if name in _COLUMNS[1:]]
    if sorted(found) == sorted(_COLUMNS[1:]) and (
        tuple(found) != _COLUMNS[1:] or (len(names) == len(_COLUMNS) and names[0] == 'x')
    ):
        raise ValueError(f'the columns are in another order; {_REMEDY}')


def _pose(cells: list[str]) -> Pose:
    if len(cells) != len(_COLUMNS):
        raise ValueError(f'expected {len(_COLUMNS)} values, found {len(cells)}; {_REMEDY}')
    for name, cell in zip(_COLUMNS, cells, strict=True):
        if not _is_number(cell):
            raise ValueError(f'{name} is {cell[:30]!r}, which is no number; {_REMEDY}')
    seconds, x, y, z, *quaternion = map(float, cells)
    if not 0 <= seconds < _LATEST:
        raise ValueError(f'the time is {cells[0][:30]}; give it in seconds')
    norm = math.hypot(*quaternion)
    if norm > 0 and abs(norm - 1) > 0.05:
        raise ValueError(f'the quaternion has length {norm:.3g}, not 1; {_REMEDY}')
    rotation = so3.from_quaternion(*(part / norm for part in quaternion)) if norm > 0 else None
    return Pose(round(Decimal(cells[0]) * SECOND), np.array([x, y, z]), rotation)
