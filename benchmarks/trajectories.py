"""`ci-fusion merge` on real and synthetic trajectories, against their best and their median source.

Errors are position RMSE after rigid alignment, each over a file's own rows. Only metric sources
count. The real sequences are merged with each metric file first.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.flights import FLIGHTS
from benchmarks.tables import Row, chooser, parse_with_data, print_table
from support.merges import load, merged, real_sequence
from support.world.slam import SCENES, Run, scene, score

#: The largest error over the best source's; for the flights, in the geometric mean.
TARGETS = {'kitti_00': 1.5, 'fr2_desk': 1.25, 'euroc': 0.95}
#: The least share of position errors inside the 95% region, in the mean.
COVERAGE = 0.9
HEADER = (
    'Sequence', 'Over the best', 'Range', 'Over the median', 'Claimed over real', 'Inside 95%',
    'Least', 'Angles inside',
)  # fmt: skip


def figures(truth: Run, sources: Sequence[Run | Path], metric: Sequence[int]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        run, covariances, _ = merged(Path(folder), sources)
    runs = [each if isinstance(each, Run) else load(each) for each in sources]
    errors, ours = (
        [score(runs[each], truth).rmse for each in metric],
        score(run, truth, covariances),
    )
    ratios = ours.rmse / min(errors), ours.rmse / np.median(errors), ours.claimed / ours.rmse
    return [*ratios, ours.inside, ours.turns_inside]


def row(name: str, trials: np.ndarray, target: float = np.inf) -> Row:
    best, median, claim, inside, angles = np.transpose(trials)
    ratios = f'{gmean(best):.2f}', f'{best.min():.2f} to {best.max():.2f}', f'{gmean(median):.2f}'
    shares = (f'{each:.1%}' for each in (inside.mean(), inside.min(), angles.mean()))
    is_met = bool(gmean(best) <= target and inside.mean() >= COVERAGE)
    return (name, *ratios, f'{gmean(claim):.1f}', *shares), is_met


def real_trials(data: Path, name: str) -> np.ndarray:
    truth, sources = real_sequence(data, name)
    if name == 'fr2_desk':
        return np.array([figures(truth, sources, [0])])
    return np.array([figures(truth, sources[k:] + sources[:k], range(3)) for k in range(3)])


def real_rows(data: Path) -> Iterator[Row]:
    for name in ('kitti_00', 'fr2_desk'):
        trials = real_trials(data, name)
        cells, is_met = row(name, trials)
        yield cells, bool(is_met and trials[:, 0].max() <= TARGETS[name])
    flights = {name: real_trials(data, name) for name in FLIGHTS}
    yield from (row(name, trials) for name, trials in flights.items())
    yield row('The five flights', np.concatenate(list(flights.values())), TARGETS['euroc'])


def main() -> int:
    parser = chooser('trajectories', __doc__, ('real', 'synthetic'))
    parser.add_argument('--seeds', type=int, default=20, help='for each synthetic scene')
    options = parse_with_data(parser)
    names, missed = options.names or ('real', 'synthetic'), 0
    if 'real' in names:
        missed += print_table(HEADER, real_rows(options.data))
    if 'synthetic' in names:
        seeds = range(100, 100 + options.seeds)  # The constants were chosen on lower ones.
        trials = ((name, [figures(*scene(name, seed)) for seed in seeds]) for name in SCENES)
        missed += print_table(HEADER, (row(name, np.array(each)) for name, each in trials))
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
