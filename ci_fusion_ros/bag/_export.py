"""Results as text files. Numbers are written in full, so UTM coordinates lose nothing."""

import csv
import re
from pathlib import Path
from typing import TextIO

import numpy as np

from ..config import POSE, Config, ConfigError, inputs_of, printable
from ..engine import Output
from ..geometry import SECOND, so3
from ._output_kinds import FileKind, begins_with


def _seconds(stamp: int) -> str:
    return f'{stamp // SECOND}.{stamp % SECOND:09d}'


def _heading(kind: str, name: str) -> str:
    """It cannot begin a formula, even in a spreadsheet that splits at tabs or semicolons."""
    return f'{kind}_' + re.sub(r';(?=[ "]*[-+=@])', r'\\x3b', printable(name))


class CsvExport:
    """Stamp, mean, the upper triangle of the covariance, each source's weight, and the status.

    All are numbers, so that `numpy.loadtxt` reads the file.
    """

    def __init__(self, stream: TextIO, config: Config) -> None:
        self._writer = csv.writer(stream, lineterminator='\n')
        self._sources, state = list(config.sources), config.state
        self._triangle = np.triu_indices(len(state))
        covariances = [f'cov_{state[i]}_{state[j]}' for i, j in zip(*self._triangle, strict=True)]
        weights = [_heading('weight', name) for name in self._sources]
        self._inputs = list(inputs_of(config))
        status = ['status', 'protection_distance', 'protection_angle']
        status += [_heading('fault', name) for name in self._inputs]
        self._writer.writerow(['stamp', *state, *covariances, *weights, *status])

    def write(self, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        weights = dict.fromkeys(self._sources, 0.0)
        for state in output.sources:
            weights[state.source] += state.weight
        triangle = output.covariance[self._triangle].tolist()
        row, status = [*output.mean.tolist(), *triangle, *weights.values()], output.status
        row += [status.level, status.protection_distance, status.protection_angle]
        row += [int(name in status.inputs) for name in self._inputs]
        self._writer.writerow([_seconds(output.stamp), *row])


class TumExport:
    """timestamp x y z qx qy qz qw, as evo reads it."""

    def __init__(self, stream: TextIO, config: Config) -> None:
        if set(POSE).isdisjoint(config.state):
            raise ConfigError('has no pose to write as TUM; use --csv', 'state')
        self._stream, self._state = stream, config.state

    def write(self, output: Output) -> None:
        assert output.mean is not None
        values = dict(zip(self._state, output.mean.tolist(), strict=True))
        x, y, z, _, _, yaw = (values.get(name, 0.0) for name in POSE)
        pose = x, y, z, *so3.quaternion_of(output.rotation, yaw)
        self._stream.write(f'{_seconds(output.stamp)} {" ".join(map(repr, pose))}\n')


def _is_tum_export(path: Path) -> bool:
    """The format has no heading. Ours has nine decimals in a stamp, and else the fewest exact."""
    with path.open(encoding='ascii', errors='replace') as stream:
        while line := stream.readline(1000):
            stamp, *pose = line.removesuffix('\n').split(' ')
            try:
                is_ours = len(pose) == 7 and all(repr(float(each)) == each for each in pose)
            except ValueError:
                return False
            if not (is_ours and re.fullmatch(r'\d+\.\d{9}', stamp)):
                return False
    return True


CSV_EXPORT = FileKind(
    'a CSV file of `ci-fusion replay`', begins_with(r'stamp,([^,\n]+),(.*,)?cov_\1_\1[,\n]')
)
TUM_EXPORT = FileKind('a TUM file of `ci-fusion replay`', _is_tum_export)
