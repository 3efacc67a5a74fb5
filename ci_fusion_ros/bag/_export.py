"""Results as text files. Numbers are written in full, so UTM coordinates lose nothing."""

import csv
from typing import TextIO

import numpy as np

from ..config import POSE, Config, ConfigError
from ..engine import Output
from ..geometry import SECOND, so3


def _seconds(stamp: int) -> str:
    return f'{stamp // SECOND}.{stamp % SECOND:09d}'


class CsvExport:
    """Stamp, mean, the upper triangle of the covariance, and each source's weight."""

    def __init__(self, stream: TextIO, config: Config) -> None:
        self._writer = csv.writer(stream, lineterminator='\n')
        self._sources, state = list(config.sources), config.state
        self._triangle = np.triu_indices(len(state))
        covariances = [f'cov_{state[i]}_{state[j]}' for i, j in zip(*self._triangle, strict=True)]
        # Component names begin with a letter and source names get a prefix, so none is a formula.
        weights = [f'weight_{name}' for name in self._sources]
        self._writer.writerow(['stamp', *state, *covariances, *weights])

    def write(self, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        weights = dict.fromkeys(self._sources, 0.0)
        for state in output.sources:
            weights[state.source] += state.weight
        triangle = output.covariance[self._triangle].tolist()
        self._writer.writerow(
            [_seconds(output.stamp), *output.mean.tolist(), *triangle, *weights.values()]
        )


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
