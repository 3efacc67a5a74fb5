"""The EuRoC flights, from the unedited draft of `ci-fusion init`, against their best estimator.

The bags are read, and the tracks aligned and scored, without the package's help.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tables import DATA, Row, chooser, print_table
from support.flights import Flight, fly
from support.world.trial import draft

FLIGHTS = ('V1_01', 'V1_02', 'V2_02', 'MH_01', 'MH_04')
#: The largest ratios to the best estimator's RMSE: their geometric mean, and any one.
MEAN_RATIO, WORST_RATIO = 1.05, 1.75
#: With only the first poses aligned: the least coverage, and the most claimed over actual error.
COVERAGE, CLAIM = 0.9, 10.0
HEADER = (
    'Flight', 'RMSE, m', "Estimators' RMSE", 'Over the best', 'RMSE from the first pose',
    'Claimed', 'Over the actual', 'Inside 95%',
)  # fmt: skip
_COLOURS, _FUSED = ('#e69f00', '#009e73', '#cc79a7'), '#0050a0'


def run(bag: Path, without: int | None) -> Flight:
    with tempfile.TemporaryDirectory() as folder:
        return fly(bag, draft(bag, Path(folder, 'draft.yaml')), without=without)


def rows(flights: dict[str, Flight]) -> Iterator[Row]:
    for name, flight in flights.items():
        score = flight.from_first_pose()
        others = ', '.join(f'{rmse:.3f}' for rmse in sorted(flight.source_rmses.values()))
        claim = score.claimed / score.position
        rigid = f'{flight.rmse:.3f}', others, f'{flight.ratio:.2f}'
        origin = f'{score.position:.2f}', f'{score.claimed:.2f}', f'{claim:.1f}'
        met = flight.ratio <= WORST_RATIO and score.inside >= COVERAGE and claim <= CLAIM
        yield (name, *rigid, *origin, f'{score.inside:.1%}'), met
    mean = float(np.exp(np.mean(np.log([flight.ratio for flight in flights.values()]))))
    yield ('Geometric mean', '', '', f'{mean:.2f}', '', '', '', ''), mean <= MEAN_RATIO


def draw(name: str, flight: Flight, path: Path) -> None:
    """The fused track from above, and each track's error, all after rigid alignment."""
    figure = Figure(figsize=(10, 3.5), layout='constrained')
    above, errors = figure.subplots(1, 2, width_ratios=(1, 2.4))
    above.plot(*flight.truth.positions.T[:2], color='0.78', linewidth=3.5)
    above.plot(*flight.aligned(flight.fused).T[:2], color=_FUSED, linewidth=0.9)
    above.set(title='Fused, over the truth in grey', xlabel='x, m', ylabel='y, m')
    above.set_aspect('equal', adjustable='datalim')

    tracks = {topic.split('/')[1]: track for topic, track in flight.sources.items()}
    styles = [*((colour, 0.9) for colour in _COLOURS[: len(tracks)]), (_FUSED, 2.0)]
    tracks['fused'] = flight.fused
    for (label, track), (colour, width) in zip(tracks.items(), styles, strict=True):
        distances = 100 * flight.distances(track)
        label = f'{label}: {np.sqrt(np.mean(distances**2)):.1f} cm'
        seconds = track.times - flight.truth.times[0]
        errors.plot(seconds, distances, color=colour, linewidth=width, label=label)
    errors.set(xlabel='time, s', ylabel='position error, cm', ylim=(0, None))
    errors.set_title(f'Visual-inertial estimators on the real flight EuRoC {name}')
    errors.legend(title='RMSE after rigid alignment', frameon=False, ncols=2, loc='upper left')
    for axes in figure.axes:
        axes.spines[['top', 'right']].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = chooser('flights', __doc__, FLIGHTS)
    parser.add_argument('--data', type=Path, default=DATA, help='the folder that holds recordings/')
    parser.add_argument(
        '--without', type=int, choices=range(3), help='leave out the estimator with this index'
    )
    parser.add_argument('--picture', type=Path, metavar='PNG', help='draw the first flight')
    options = parser.parse_args()
    if not (folder := options.data / 'recordings' / 'euroc').is_dir():
        parser.error(f'{options.data} holds no recordings/euroc; give --data')
    flights = {name: run(folder / name, options.without) for name in options.names or FLIGHTS}
    if options.picture:
        draw(*next(iter(flights.items())), options.picture)
    # The targets are for three estimators.
    table = [(cells, met if options.without is None else None) for cells, met in rows(flights)]
    return 1 if print_table(HEADER, table) else 0


if __name__ == '__main__':
    sys.exit(main())
