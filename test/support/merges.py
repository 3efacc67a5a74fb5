"""Running `ci-fusion merge` as a user would, and reading its files without the package's help."""

import io
from contextlib import redirect_stdout
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ci_fusion_ros.cli import main
from support.world.slam import Run

FILES = {
    'kitti_00': ('truth', 'orb', 'sptam', 'lidar'),
    'fr2_desk': ('truth', 'orb_rgbd', 'orb_mono'),
}


class Merger(NamedTuple):
    run: Run
    covariances: np.ndarray | None
    text: str

    def column(self, name):
        """Of the printed table; NaN for a dash."""
        header, *rows = (
            line.split() for line in self.text.splitlines()[1:] if line[:7] != 'remark:'
        )
        return np.genfromtxt([row[header.index(name)] for row in rows])


def load(path):
    """A clean TUM file, or a KITTI file at 10 Hz."""
    if (table := np.loadtxt(path)).shape[1] == 8:
        return Run(table[:, 0], table[:, 1:4], Rotation.from_quat(table[:, 4:]))
    matrices = table.reshape(-1, 3, 4)
    rotations = Rotation.from_matrix(matrices[:, :, :3])
    return Run(np.arange(len(table)) / 10, matrices[:, :, 3], rotations)


def merged(folder, sources, *options, bound=True):
    """`sources` are paths or Runs."""
    paths = [
        each.write(folder / f'{index}.txt') if isinstance(each, Run) else each
        for index, each in enumerate(sources)
    ]
    out, csv, covariances = folder / 'fused.txt', folder / 'bound.csv', None
    options = '--out', out, '--overwrite', *(('--covariance', csv) if bound else ()), *options
    with redirect_stdout(io.StringIO()) as text:
        assert main(['merge', *map(str, [*paths, *options])]) == 0
    if bound:
        table, (rows, columns) = np.loadtxt(csv, delimiter=',', skiprows=1), np.triu_indices(6)
        covariances = np.empty((len(table), 6, 6))
        covariances[:, rows, columns] = covariances[:, columns, rows] = table[:, 1:]
    return Merger(load(out), covariances, text.getvalue())


def real_sequence(data, name):
    """The truth, and the sources as paths or Runs."""
    if name in FILES:
        truth, *sources = (data / 'trajectories' / name / f'{each}.txt' for each in FILES[name])
        truth = load(truth)
        return truth.rows(np.unique(truth.times, return_index=True)[1]), sources
    from support.flights import poses_of  # Both need rosbags, which `merge` does without.
    from support.recordings import read_with_rosbags

    topics = read_with_rosbags(data / 'recordings' / 'euroc' / name)
    runs = {topic: Run(*poses_of(messages)) for topic, messages in sorted(topics.items())}
    return runs.pop('/ground_truth'), list(runs.values())
