"""Synthetic rovers beside a textbook EKF."""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.tables import Row, chooser, print_table
from ci_fusion_ros.config import Config, read_parameters
from support.world.rovers import ROVERS, SETTLED
from support.world.scores import Score, Track, pooled
from support.world.textbook import extended_kalman_filter
from support.world.trial import Trial, draft, shipped, write_bag

FILES = ('shipped', 'draft')
#: The EKF's process noise in the first release's gnss_imu_wheels.yaml, in m²/s and rad²/s. It is
#: a fixed yardstick: a change to that file cannot move it.
REFERENCE_NOISE = (0.01, 0.01, 0.0005)
#: The largest ratio to the EKF's RMSE, and of the claimed error to ours, where not 1 and 3.
ERROR_RATIOS, CLAIM_RATIOS = {'drifting': 0.9, 'outage': 0.3}, {'white': 4.0}
#: The largest ratio to the EKF's heading error, and the largest claimed one in degrees.
HEADING_RATIO, CLAIMED_HEADING = 1.25, 5.0
HEADER = (
    'Rover', 'File', 'RMSE, m', 'Claimed', "EKF's", 'Ratio', 'Heading RMSE, deg', 'Claimed',
    "EKF's", 'Ratio', 'Largest sigma', 'Inside 95%', "EKF's",
)  # fmt: skip


def _config(file: str, streams: list) -> Config:
    if file == 'shipped':
        return shipped('gnss_imu_wheels')
    if file != 'draft':
        return read_parameters(Path(file)).build({})
    with tempfile.TemporaryDirectory() as folder:
        bag = write_bag(Path(folder, 'bag'), streams)
        return read_parameters(draft(bag, Path(folder, 'draft.yaml'))).build({})


def compare(rover: str, file: str, seed: int) -> tuple[Score, Score]:
    """Our score, and the reference EKF's."""
    truth, streams = ROVERS[rover].simulate(seed)
    config = _config(file, streams)
    track = Trial(config).run(streams).track
    if not len(track.times) or track.times[0] > SETTLED:
        raise RuntimeError(f'{rover}, {file}, seed {seed}: no result after {SETTLED:g} s')
    ours = track.between(SETTLED).score(truth)
    ours = ours._replace(largest_heading_sigma=track.score(truth).largest_heading_sigma)
    times, heading = np.arange(SETTLED, truth.seconds, 0.05), truth.columns['yaw'][0]
    results = extended_kalman_filter(*streams, np.array(REFERENCE_NOISE), heading, times)
    return ours, Track(('x', 'y', 'yaw'), times, *results).score(truth)


def rows(rovers: Sequence[str], files: Sequence[str], seeds: int) -> Iterator[Row]:
    """The cells under HEADER, and whether the targets are met."""
    for rover in rovers:
        for file in files:
            runs = [compare(rover, file, seed) for seed in range(seeds)]
            ours, ekf = map(pooled, zip(*runs, strict=True))
            position, heading = ours.position / ekf.position, ours.heading / ekf.heading
            met = (
                position <= ERROR_RATIOS.get(rover, 1.0)
                and ours.claimed <= CLAIM_RATIOS.get(rover, 3.0) * ours.position
                and ours.claimed_heading <= CLAIMED_HEADING
                and heading <= HEADING_RATIO
                and ours.inside >= 0.95
                and ours.largest_heading_sigma < 180
            )
            numbers = (
                ours.position, ours.claimed, ekf.position, position, ours.heading,
                ours.claimed_heading, ekf.heading, heading, ours.largest_heading_sigma,
            )  # fmt: skip
            cells = (
                *(f'{number:.3g}' for number in numbers),
                f'{ours.inside:.1%}',
                f'{ekf.inside:.1%}',
            )
            yield (rover, file, *cells), met


def main() -> int:
    parser = chooser('rovers', __doc__, ROVERS)
    parser.add_argument('--file', action='append', help='shipped, draft or a path; may be repeated')
    parser.add_argument('--seeds', type=int, default=4, help='runs of each rover')
    options = parser.parse_args()
    table = rows(options.names or tuple(ROVERS), options.file or FILES, options.seeds)
    return 1 if print_table(HEADER, table) else 0


if __name__ == '__main__':
    sys.exit(main())
