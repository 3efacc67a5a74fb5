"""Runs the benchmarks: `scripts/with-ros python -m benchmarks`. Exits with 1 on a missed target.

`speed` and `accuracy` stand for all groups of their kind; without a name, those of speed run. An
accuracy group has further options under `python -m benchmarks.GROUP --help`.
"""

import importlib
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.tables import DATA, chooser

#: Each has a `run` that returns Figures.
SPEED = (
    'rule',
    'update',
    'replay',
    'smoother',
    'merge',
    'fleet',
    'latency',
    'idle',
    'processor',
    'load',
)
#: Each is a program that prints its own tables.
SIMULATED = ('rovers', 'honesty', 'consistency', 'faults')
RECORDED = (
    'recordings',
    'ranges',
    'alarms',
    'recorded_faults',
    'flights',
    'inertial',
    'trajectories',
    'smoothing',
)
_KINDS = {'speed': SPEED, 'accuracy': SIMULATED + RECORDED}


def _misses_of_speed(groups: list[str], data: Path, minutes: float) -> int:
    arguments, missed = {'replay': [data], 'load': [minutes], 'smoother': [minutes]}, 0
    print('| Work | Baseline | Ours | Theirs | Ratio | Target | Note |\n' + '|---' * 7 + '|')
    for group in groups:
        for figure in importlib.import_module(f'benchmarks.{group}').run(*arguments.get(group, [])):
            print(figure.as_row(), flush=True)
            missed += not figure.met
    return missed


def _accuracy_is_missed(group: str, data: Path) -> bool:
    print(f'\n## {group}', flush=True)
    options = ['--data', str(data)] if group in RECORDED else []
    return subprocess.run([sys.executable, '-m', f'benchmarks.{group}', *options]).returncode != 0


def main() -> int:
    parser = chooser('', __doc__, (*_KINDS, *SPEED, *_KINDS['accuracy']))
    parser.add_argument(
        '--minutes', type=float, default=10.0, help='length of the load run and the smoothed flight'
    )
    parser.add_argument(
        '--data', type=Path, default=DATA, help='the folder that holds bags/ and recordings/'
    )
    options = parser.parse_args()
    for name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ[name] = '1'

    groups = [group for name in options.names or SPEED for group in _KINDS.get(name, [name])]
    missed = 0
    if timed := [group for group in groups if group in SPEED]:
        missed += _misses_of_speed(timed, options.data, options.minutes)
    missed += sum(
        _accuracy_is_missed(group, options.data) for group in groups if group not in SPEED
    )
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
