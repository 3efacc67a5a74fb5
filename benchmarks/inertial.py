"""The inertial model: synthetic flights beside a textbook error-state EKF, and real flights.

The real ones run from the unedited draft of `ci-fusion init`, and are aligned rigidly with the
truth. The bags are read, and the errors computed, without the package's help.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.rovers import pooled
from benchmarks.tables import DATA, Row, chooser, print_table
from ci_fusion_ros.bag import replay
from ci_fusion_ros.config import read_parameters
from support.recordings import read_with_rosbags
from support.world.flights import FLIGHTS, OVERRIDES, SETTLED, textbook
from support.world.scores import Score, Track
from support.world.trial import Trial, draft, shipped
from support.world.truth import Truth

#: The largest ratios to the EKF's RMSE, and to that of the estimator at its full rate.
SYNTHETIC_RATIO, REAL_RATIO = 1.1, 1.2
SYNTHETIC_HEADER = (
    'Synthetic flight', 'RMSE, m', 'Claimed', "EKF's", 'Ratio', 'Heading RMSE, deg', 'Claimed',
    "EKF's", 'Inside 95%', "EKF's",
)  # fmt: skip
REAL_HEADER = ('Real flight', 'RMSE, m', 'Claimed', 'Estimator', 'Its RMSE', 'Ratio', 'Inside 95%')
_XYZ = ('x', 'y', 'z')


def compare(name: str, seed: int) -> tuple[Score, Score]:
    """Our score and the EKF's, which has the same noise settings and is told the true start."""
    truth, imu, sources = FLIGHTS[name].simulate(seed)
    track = Trial(shipped('drone', rate=3.0, **OVERRIDES)).run([imu, *sources]).track
    if track.times[0] > SETTLED:
        raise RuntimeError(f'{name}, seed {seed}: no result after {SETTLED:g} s')
    track = track.between(SETTLED)
    return track.score(truth), textbook(truth, imu, sources, track.times).score(truth)


def synthetic_rows(names: Sequence[str], seeds: int) -> Iterator[Row]:
    for name in names:
        ours, ekf = map(pooled, zip(*(compare(name, seed) for seed in range(seeds)), strict=True))
        ratio = ours.position / ekf.position
        numbers = *ours[:2], ekf.position, ratio, ours.heading, ours.claimed_heading, ekf.heading
        cells = (
            name,
            *(f'{each:.3g}' for each in numbers),
            f'{ours.inside:.1%}',
            f'{ekf.inside:.1%}',
        )
        yield cells, ratio <= SYNTHETIC_RATIO and ours.inside >= 0.95


def _track(messages: list) -> Track:
    times = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in messages]
    places = [getattr(each.pose, 'pose', each.pose).position for each in messages]
    unit = np.broadcast_to(np.eye(3), (len(places), 3, 3))
    return Track(_XYZ, np.array(times), np.array([(p.x, p.y, p.z) for p in places]), unit)


def _aligned_score(track: Track, truth: Track) -> Score:
    track = track.between(truth.times[0], truth.times[-1])
    reference = Truth(truth.times, dict(zip(_XYZ, truth.means.T, strict=True)))
    true, centred = reference.at(track.times, _XYZ), track.means - track.means.mean(axis=0)
    turn = Rotation.align_vectors(true - true.mean(axis=0), centred)[0].as_matrix()
    means, covariances = centred @ turn.T + true.mean(axis=0), turn @ track.covariances @ turn.T
    return Track(_XYZ, track.times, means, covariances).score(reference)


def _fused(bag: Path) -> Track:
    with tempfile.TemporaryDirectory() as folder:
        file, csv = draft(bag, Path(folder, 'draft.yaml')), Path(folder, 'fused.csv')
        config = read_parameters(file).build({})
        if config.motion.model != 'inertial':
            raise RuntimeError(f'the draft for {bag} has the model {config.motion.model}')
        replay(bag, config, csv=csv)
        table = np.genfromtxt(csv, delimiter=',', names=True)
    entries = [
        table[f'cov_{min(row, column)}_{max(row, column)}'] for row in _XYZ for column in _XYZ
    ]
    means = np.column_stack([table[name] for name in _XYZ])
    return Track(_XYZ, table['stamp'], means, np.column_stack(entries).reshape(-1, 3, 3))


def real_rows(data: Path) -> Iterator[Row]:
    for bag in sorted((data / 'recordings' / 'inertial').iterdir()):
        thinned = _track(read_with_rosbags(bag)['/slam/pose'])
        tracks = {
            topic: _track(messages)
            for topic, messages in read_with_rosbags(
                data / 'recordings' / 'euroc' / bag.name
            ).items()
        }
        truth = tracks.pop('/ground_truth')
        topic = max(tracks, key=lambda each: np.isin(thinned.means, tracks[each].means).sum())
        ours, full = (
            _aligned_score(_fused(bag), truth),
            _aligned_score(tracks[topic], truth).position,
        )
        cells = f'{ours.position:.3f}', f'{ours.claimed:.3f}', topic, f'{full:.3f}'
        ratio = ours.position / full
        yield (bag.name, *cells, f'{ratio:.2f}', f'{ours.inside:.1%}'), ratio <= REAL_RATIO


def main() -> int:
    parser = chooser('inertial', __doc__, [*FLIGHTS, 'real'])
    parser.add_argument('--seeds', type=int, default=3, help='runs of each synthetic flight')
    parser.add_argument('--data', type=Path, default=DATA, help='the folder that holds recordings/')
    options = parser.parse_args()
    names, missed = options.names or [*FLIGHTS, 'real'], 0
    if 'real' in names and not (options.data / 'recordings' / 'inertial').is_dir():
        parser.error(f'{options.data} holds no recordings/inertial; give --data')
    if synthetic := [name for name in names if name != 'real']:
        missed += print_table(SYNTHETIC_HEADER, synthetic_rows(synthetic, options.seeds))
    if 'real' in names:
        missed += print_table(REAL_HEADER, real_rows(options.data))
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
