"""A synthetic rover whose inputs' errors conspire, beside a filter that assumes independence."""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.tables import Row, chooser, print_table
from support.world import conspiracies
from support.world.scores import pooled

#: The largest NEES of any one axis.
NEES = 1.15
HEADER = (
    'Errors',
    'RMSE, m',
    'Claimed',
    'NEES of x, y, yaw',
    'Inside 95%',
    "An EKF's RMSE",
    'Its largest NEES',
)


def rows(names: Sequence[str], seeds: int, with_peer: bool) -> Iterator[Row]:
    for name in names:
        runs = [conspiracies.run(name, seed) for seed in range(seeds)]
        score = pooled([track.score(truth) for truth, track in runs])
        nees = np.mean([conspiracies.nees_by_axis(*each) for each in runs], axis=0)
        peer = ['', '']
        if with_peer and conspiracies.SCENES[name]:
            runs = [conspiracies.run(name, seed, assume_independent=True) for seed in range(seeds)]
            theirs = np.mean([conspiracies.nees_by_axis(*each) for each in runs], axis=0)
            peer = [
                f'{pooled([x.score(truth) for truth, x in runs]).position:.2f}',
                f'{theirs.max():.3g}',
            ]
        cells = f'{score.position:.2f}', f'{score.claimed:.2f}', ', '.join(f'{x:.2f}' for x in nees)
        yield (name, *cells, f'{score.inside:.1%}', *peer), bool(nees.max() <= NEES)


def main() -> int:
    parser = chooser('honesty', __doc__, conspiracies.SCENES)
    parser.add_argument('--seeds', type=int, default=4, help='runs for each row')
    parser.add_argument('--alone', action='store_true', help='leave out the EKF')
    options = parser.parse_args()
    names = options.names or tuple(conspiracies.SCENES)
    return 1 if print_table(HEADER, rows(names, options.seeds, not options.alone)) else 0


if __name__ == '__main__':
    sys.exit(main())
