"""Drafting a configuration for a bag and replaying it, as a user would."""

from typing import NamedTuple

import numpy as np

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import Config, load_config
from support import sensor_bags as robot
from support.sensor_bags import START


class Result(NamedTuple):
    config: Config
    #: The file's words, whatever their line breaks.
    text: str
    rows: np.ndarray

    @property
    def topics(self):
        return {source.topic for source in self.config.sources.values()}

    def error(self, axes='xy', climb=0.0, start=START):
        """The largest distance from the true track, once the filter has settled."""
        times = self.rows[self.rows.dtype.names[0]] - start
        truth = np.array([robot.place(t, climb)[: len(axes)] for t in times])
        misses = np.column_stack([self.rows[axis] for axis in axes]) - truth
        return np.linalg.norm(misses, axis=1)[times > 8].max()


def init_and_replay(bag, folder, *window, options=()):
    file, csv = folder / 'draft.yaml', folder / 'fused.csv'
    assert main(['init', str(bag), '--out', str(file), *options]) == 0
    assert main(['check', str(file)]) == 0
    assert main(['replay', str(bag), '--config', str(file), '--csv', str(csv), *window]) == 0
    words = ' '.join(word for word in file.read_text().split() if word != '#')
    return Result(load_config(file), words, np.genfromtxt(csv, delimiter=',', names=True))


def draft_for(folder, sensors, *, options=(), **recording):
    bag = robot.record(folder / 'bag', sensors, **recording)
    return init_and_replay(bag, folder, options=options)
