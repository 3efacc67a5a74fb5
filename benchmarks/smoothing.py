"""Smoothed results beside the filter's, on the synthetic rovers and on real recordings."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import recordings
from benchmarks.tables import DATA, Row, chooser, print_table
from support.world.rovers import ROVERS, SETTLED
from support.world.scores import Score, pooled
from support.world.trial import SmoothedTrial, shipped

#: The largest ratios to the filter's RMSE.
TARGETS = {'parked': 0.85, 'white': 0.85, 'drifting': 0.95, 'outage': 0.3}
HEADER = (
    'Case', 'RMSE, m', "Filter's", 'Ratio', 'Claimed', "Filter's", 'Inside 95%', "Filter's",
)  # fmt: skip


def compare(rover: str, seed: int) -> tuple[Score, Score]:
    """The smoother's score and the filter's."""
    truth, streams = ROVERS[rover].simulate(seed)
    trial = SmoothedTrial(shipped('gnss_imu_wheels', rate=5.0)).run(streams)
    filtered = trial.track.between(SETTLED).score(truth)
    return trial.smooth().track.between(SETTLED).score(truth), filtered


def _cells(name: str, ours: Score, theirs: Score) -> list[str]:
    ratio = ours.position / theirs.position
    numbers = ours.position, theirs.position, ratio, ours.claimed, theirs.claimed
    return [name, *(f'{x:.3g}' for x in numbers), f'{ours.inside:.1%}', f'{theirs.inside:.1%}']


def rows(names: Sequence[str], seeds: int, data: Path) -> Iterator[Row]:
    for name in names:
        if name in TARGETS:
            runs = [compare(name, seed) for seed in range(seeds)]
            ours, theirs = map(pooled, zip(*runs, strict=True))
            is_honest = ours.claimed <= theirs.claimed and ours.inside >= 0.95
            is_accurate = ours.position <= TARGETS[name] * theirs.position
            yield _cells(name, ours, theirs), is_honest and is_accurate
            continue
        group = recordings.GROUPS[name]
        for run, datum in group.datums.items():
            bag = data / 'recordings' / name / run
            ours, theirs = (
                recordings.compare(bag, datum, group.settling, smooth)[0]
                for smooth in (True, False)
            )
            yield _cells(f'{name}/{run}', ours, theirs), None


def main() -> int:
    cases = (*TARGETS, *recordings.GROUPS)
    parser = chooser('smoothing', __doc__, cases)
    parser.add_argument('--seeds', type=int, default=4, help='runs of each rover')
    parser.add_argument('--data', type=Path, default=DATA, help='the folder that holds recordings/')
    options = parser.parse_args()
    names = options.names or cases
    if set(names) - set(TARGETS) and not (options.data / 'recordings').is_dir():
        parser.error(f'{options.data} holds no recordings; give --data')
    return 1 if print_table(HEADER, rows(names, options.seeds, options.data)) else 0


if __name__ == '__main__':
    sys.exit(main())
