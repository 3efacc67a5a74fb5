"""`ci-fusion merge` of three long synthetic files, beside `evo_ape` scoring the same three."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure
from support.merges import load
from support.world import slam

ROWS = 100_000


def run(rows: int = ROWS) -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = _merge(folder, _files(folder, rows // 10)[1:])[1]
        truth, *files = _files(folder, rows)
        seconds, memory = _merge(folder, files)
        theirs = sum(_cost(['evo_ape', 'tum', truth, each, '--align'], folder)[0] for each in files)
        ours, *sources = (
            slam.score(load(each), load(truth)).rmse for each in (folder / 'out.txt', *files)
        )
    work, is_valid = f'`merge` of three files of {rows:,} rows', bool(ours < np.median(sources))
    return [
        Figure(
            work, '`evo_ape` on each of them', seconds, theirs, 3, overhead=True, valid=is_valid
        ),
        Figure('Its peak memory', 'A tenth of the rows', memory, short, 10, 'MB', overhead=True),
    ]


def _files(folder: Path, rows: int) -> list[Path]:
    """The truth, and three runs whose stamps all differ."""
    rng = np.random.default_rng(0)
    truth = slam.motion(rng, 'car', rows // slam.RATE + 1)
    runs = [truth]
    for index, kind in enumerate((slam.drifting, slam.optimised, slam.closing)):
        own = kind(rng, truth, 0.01).at(truth.times[:rows] + 0.002 * index)
        runs.append(slam.in_own_frame(rng, own))
    return [each.write(folder / f'{index}.txt') for index, each in enumerate(runs)]


def _merge(folder: Path, files: list[Path]) -> tuple[float, float]:
    outputs = '--out', folder / 'out.txt', '--covariance', folder / 'bound.csv', '--overwrite'
    return _cost([sys.executable, '-m', 'ci_fusion_ros.cli', 'merge', *files, *outputs], folder)


def _cost(command: list[str | Path], home: Path) -> tuple[float, float]:
    """Processor seconds, and peak megabytes. evo writes its settings into `home`."""
    environment = os.environ | {'HOME': str(home)}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f'{command[0]} failed')
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
