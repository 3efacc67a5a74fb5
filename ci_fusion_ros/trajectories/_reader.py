"""From a table to poses in order of time."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import SECOND, Array
from ._empty import empty_poses
from ._file import TrajectoryError, TrajectoryFile
from ._layout import REMEDY, ROUNDING, Layout, layout_of
from ._stamps import FRAME_INTERVAL, read_times, stamps_of
from ._table import Table, is_blank, is_number

#: A larger value is a marker for "unknown".
_LARGEST = 1e50
#: A first column of whole numbers below this counts frames; any other holds times.
_MOST_FRAMES = 10**7
#: Sorting shortens the path of a shuffled run. Two runs zigzag, and grow by more than this.
_ZIGZAG = 2.0


class _Rows(NamedTuple):
    lines: Array
    times: list[str]
    #: By column. Only those of the pose are filled in.
    values: Array
    has_blanks: Array


def read_trajectory(path: Path, times: Path | None = None) -> TrajectoryFile:
    """`times` has the time of each frame, for a KITTI file."""
    table = Table(path)
    layout = layout_of(table)
    rows, remarks = _rows(table, layout), layout.remarks
    frames = _frames(layout, rows)
    if frames is None:
        stamps, found = stamps_of(path, rows.lines.tolist(), rows.times, layout.time_unit)
    else:
        stamps, found = _frame_stamps(path, rows.lines, frames, times)
    positions = np.full((len(stamps), 3), np.nan)
    for axis, (column, unit) in enumerate(layout.position.items()):
        positions[:, axis] = unit * rows.values[:, column]
    file = TrajectoryFile(
        path,
        layout.format,
        stamps,
        positions,
        _quaternions(path, layout, rows),
        first_line=table.first_line,
        frames={} if frames is None else dict(zip(stamps.tolist(), frames.tolist(), strict=True)),
        assumed_order=layout.assumed_order,
        is_order_in_doubt=bool(layout.assumed_order and (found or remarks or layout.width > 8)),
        remarks=(*remarks, *found),
    )
    return _in_order(file, rows.lines, rows.has_blanks)


def _rows(table: Table, layout: Layout) -> _Rows:
    columns = [*layout.position, *layout.rotation, *(each for each, _ in layout.angles.values())]
    lines: list[int] = []
    times, numbers, blanks = [], array('d'), []
    untimed = 0
    for line, cells in table.rows(layout.width, REMEDY):
        try:
            row = [float(cells[column]) for column in (*layout.time, *columns)]
        except ValueError:
            _check_cells(table.path, line, cells, [*layout.time, *columns], layout.labels)
            if any(is_blank(cells[column]) for column in layout.time):
                untimed += 1
                continue
            row = [np.nan] * len(columns)
            blanks.append(len(lines))
        lines.append(line)
        numbers.extend(row[-len(columns) :])
        if len(layout.time) == 2:
            seconds, nanoseconds = (Decimal(cells[column]) for column in layout.time)
            times.append(str(seconds + nanoseconds / SECOND))
        elif layout.time:
            times.append(cells[layout.time[0]])
    if not lines:
        raise TrajectoryError(table.path, None, f'no row has a time; {REMEDY}')
    if untimed:
        layout.remarks.append(f'skipped {untimed} row(s) without a time')
    values = np.full((len(lines), layout.width), np.nan)
    values[:, columns] = np.reshape(numbers, (len(lines), -1))
    values[~(np.abs(values) < _LARGEST)] = np.nan
    return _Rows(np.array(lines), times, values, np.isin(np.arange(len(lines)), blanks))


def _check_cells(
    path: Path, line: int, cells: list[str], columns: list[int], labels: Sequence[str]
) -> None:
    for column in sorted(columns):
        if not (is_number(cell := cells[column]) or is_blank(cell)):
            text = f'{labels[column][:30]} is {cell[:30]!r}, which is no number; {REMEDY}'
            raise TrajectoryError(path, line, text)


def _frames(layout: Layout, rows: _Rows) -> Array | None:
    """The numbers of the frames, unless the rows have times."""
    if layout.format != 'KITTI':
        return None
    if not layout.time:
        return np.arange(len(rows.lines))
    numbers = np.array([float(cell) for cell in rows.times])
    is_count = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers < _MOST_FRAMES)
    return numbers.astype(np.int64) if is_count.all() else None


def _frame_stamps(
    path: Path, lines: Array, frames: Array, times: Path | None
) -> tuple[Array, list[str]]:
    if times is None:
        return frames * FRAME_INTERVAL, ['it has no times, so its frames are taken at 10 Hz']
    stamps = read_times(times)
    if (is_beyond := frames >= len(stamps)).any():
        text = f"{times} has times for only {len(stamps)} frames; give this sequence's own"
        raise TrajectoryError(path, lines[is_beyond.argmax()], text)
    is_short = len(frames) < len(stamps) and frames.max() == len(frames) - 1
    remark = f'its rows are taken to be the first {len(frames)} of the {len(stamps)} frames'
    return stamps[frames], [remark] if is_short else []


def _quaternions(path: Path, layout: Layout, rows: _Rows) -> Array:
    """NaN where there is none, as where the file has zeros."""
    quaternions = np.full((len(rows.lines), 4), np.nan)
    given = _angles(path, layout, rows) if layout.angles else rows.values[:, layout.rotation]
    lengths = np.linalg.norm(given, axis=1)
    if not (known := lengths >= 0 if layout.angles else lengths > 0).any():
        return quaternions
    given, lengths, lines = given[known], lengths[known], rows.lines[known]
    if layout.angles:
        quaternions[known] = Rotation.from_euler('xyz', given).as_quat()
    elif layout.format == 'KITTI':
        matrices = given.reshape(-1, 3, 3)
        errors = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        if (is_bad := (errors > 2 * ROUNDING) | (np.linalg.det(matrices) < 0)).any():
            text = 'the matrix holds no rotation; write [R t] row by row, as KITTI does'
            raise TrajectoryError(path, lines[is_bad.argmax()], text)
        quaternions[known] = Rotation.from_matrix(matrices).as_quat()
    else:
        if (is_bad := np.abs(lengths - 1) > ROUNDING).any():
            text = f'the quaternion has length {lengths[is_bad][0]:.3g}, not 1; {REMEDY}'
            raise TrajectoryError(path, lines[is_bad.argmax()], text)
        quaternions[known] = given / lengths[:, None]
    return quaternions


def _angles(path: Path, layout: Layout, rows: _Rows) -> Array:
    """Roll, pitch and yaw in radians, as ROS has them."""
    angles = np.zeros((len(rows.lines), 3))
    for axis, (column, unit) in layout.angles.items():
        angles[:, axis] = rows.values[:, column] * (unit or 1.0)
    unnamed = [axis for axis, (_, unit) in layout.angles.items() if unit is None]
    if (np.abs(angles[:, unnamed]) > 2 * np.pi + ROUNDING).any():
        text = 'its angles go beyond a turn; name their unit in the heading: yaw[deg] or yaw[rad]'
        raise TrajectoryError(path, None, text)
    return angles


def _in_order(file: TrajectoryFile, lines: Array, has_blanks: Array) -> TrajectoryFile:
    """Without the rows that hold no pose. Of those with one stamp, the last counts."""
    order = np.argsort(file.stamps, kind='stable')
    order = order[~has_blanks[order]]
    positions, is_oriented = file.positions[order], file.is_oriented[order]
    is_turned = np.abs(file.quaternions[order, 3]) < 1
    is_zero = (positions[:, :2] == 0).all(axis=1) & ~(np.abs(positions[:, 2]) > 0) & ~is_turned
    is_empty = empty_poses(file.stamps[order], positions, is_zero, is_oriented)
    if not len(order := order[~is_empty]):
        raise TrajectoryError(file.path, None, 'all of its poses are empty; give another file')
    _check_one_run(file, lines, order)
    kept = order[np.append(np.diff(file.stamps[order]) > 0, True)]
    counts = {
        'with empty cells': np.count_nonzero(has_blanks),
        'with an empty pose (all zeros)': np.count_nonzero(is_empty),
        'whose time a later row repeats': len(order) - len(kept),
    }
    skipped = (f'skipped {count} row(s) {why}' for why, count in counts.items() if count)
    return replace(
        file,
        stamps=file.stamps[kept],
        positions=file.positions[kept],
        quaternions=file.quaternions[kept],
        missing=np.setdiff1d(file.stamps, file.stamps[kept]),
        remarks=(*file.remarks, *skipped),
    )


def _check_one_run(file: TrajectoryFile, lines: Array, order: Array) -> None:
    def steps(rows: Array) -> Array:
        return np.linalg.norm(np.nan_to_num(np.diff(file.positions[rows], axis=0)), axis=1)

    written = np.sort(order)
    is_back = np.diff(file.stamps[written]) < -SECOND
    if is_back.any() and steps(order).sum() > _ZIGZAG * steps(written).sum():
        line = lines[written[is_back.argmax() + 1]]
        raise TrajectoryError(file.path, line, 'the time goes back; keep one run in the file')
    is_later = np.diff(file.stamps[order]) > 0
    if np.count_nonzero(~is_later & (steps(order) > 0)) > np.count_nonzero(is_later) + 1:
        text = 'most of its times repeat; save it with all of their digits'
        raise TrajectoryError(file.path, None, text)
