"""Poses in the standard formats, as evo reads them, and their covariances."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..config import POSE
from ..geometry import SECOND, Array
from ._file import TrajectoryFile

_EUROC_HEADING = (
    '#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []'
)
#: KITTI's and TUM's readers may take no comment, so the 11 decimals are what marks our files.
_NUMBER = '%.11f'
WRITTEN_TRAJECTORY = (
    r'(#timestamp \[ns\],.*\n)?([\d.]+[ ,])?(-?\d+\.\d{11}[ ,]){6,11}-?\d+\.\d{11}\n'
)
WRITTEN_COVARIANCES = 'stamp,cov_x_x,cov_x_y,'


def write_trajectory(
    path: Path, like: TrajectoryFile, stamps: Array, positions: Array, quaternions: Array
) -> None:
    """In the format of `like`, which has a frame for each of the stamps if it has any."""
    quaternions = quaternions * np.copysign(1.0, quaternions[:, 3:])
    if like.format == 'EuRoC':
        table = np.hstack([positions, np.roll(quaternions, 1, axis=1)])
        _write(path, _lines(map(str, stamps.tolist()), table, _NUMBER, ','), _EUROC_HEADING)
    elif like.format == 'TUM':
        _write(path, _lines(_seconds(stamps), np.hstack([positions, quaternions]), _NUMBER, ' '))
    else:
        matrices = np.dstack([Rotation.from_quat(quaternions).as_matrix(), positions])
        _write(path, _lines(_kitti_labels(like, stamps), matrices.reshape(-1, 12), _NUMBER, ' '))


def write_covariances(path: Path, stamps: Array, covariances: Array) -> None:
    """A CSV file with the upper triangles, whose columns are named as those of `replay --csv`."""
    rows, columns = np.triu_indices(len(POSE))
    names = (f'cov_{POSE[i]}_{POSE[j]}' for i, j in zip(rows, columns, strict=True))
    lines = _lines(_seconds(stamps), covariances[:, rows, columns], '%.9g', ',')
    _write(path, lines, ','.join(['stamp', *names]))


def _kitti_labels(like: TrajectoryFile, stamps: Array) -> Iterable[str]:
    """Rows get their frames' numbers only where the rows' own would be wrong."""
    if not like.frames:
        return _seconds(stamps)
    frames = [like.frames[stamp] for stamp in stamps.tolist()]
    return [''] * len(frames) if frames[-1] == len(frames) - 1 else map(str, frames)


def _seconds(stamps: Array) -> Iterator[str]:
    return (f'{stamp // SECOND}.{stamp % SECOND:09d}' for stamp in stamps.tolist())


def _lines(labels: Iterable[str], table: Array, number: str, separator: str) -> Iterator[str]:
    template = separator.join([number] * table.shape[1]) + '\n'
    for label, row in zip(labels, table, strict=True):
        yield (label and label + separator) + template % tuple(row.tolist())


def _write(path: Path, lines: Iterable[str], heading: str = '') -> None:
    with path.open('w', encoding='ascii', newline='') as stream:
        stream.write(heading and heading + '\n')
        stream.writelines(lines)
