"""Runs the benchmarks: `scripts/with-ros python -m benchmarks`. Exits with 1 on a missed target."""

import argparse
import importlib
import os
import sys
from pathlib import Path

GROUPS = ('rule', 'replay', 'fleet', 'latency', 'idle', 'load')


def main() -> int:
    parser = argparse.ArgumentParser(prog='python -m benchmarks', description=__doc__)
    parser.add_argument('groups', nargs='*', metavar='GROUP', help=f'of {", ".join(GROUPS)}')
    parser.add_argument('--minutes', type=float, default=10.0, help='length of the load run')
    parser.add_argument(
        '--data',
        type=Path,
        default=Path(__file__).resolve().parents[2] / 'shared' / 'data',
        help='the folder that holds bags/husky/husky.bag',
    )
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f'there is no group {", ".join(unknown)}')
    for name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ[name] = '1'

    arguments = {'replay': [options.data], 'load': [options.minutes]}
    missed = 0
    print('| Work | Baseline | Ours | Theirs | Ratio | Target | Note |\n' + '|---' * 7 + '|')
    for group in options.groups or GROUPS:
        for figure in importlib.import_module(f'benchmarks.{group}').run(*arguments.get(group, [])):
            print(figure.as_row(), flush=True)
            missed += not figure.met
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
