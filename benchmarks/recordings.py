"""Real cars and UWB runs, from the unedited draft of `ci-fusion init`, against their best source.

Only x and y are scored. The bags are read, and the errors computed, without the package's help.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tables import Row, chooser, parse_with_data, print_table
from ci_fusion_ros.bag import replay
from ci_fusion_ros.config import read_parameters
from support.recordings import read_with_rosbags
from support.world import earth
from support.world.scores import Score, Track
from support.world.trial import draft
from support.world.truth import Truth

TRUTH = '/ground_truth'


class Group(NamedTuple):
    """Recordings with their datums; the seconds left out at the start; the largest RMSE ratio."""

    datums: dict[str, tuple[float, ...]]
    settling: float
    ratio: float


GROUPS = {
    'cars': Group(
        {'dgps': (49.0, 3.0, 0.0), 'comma': (37.7209977, -122.4723053, 33.37)}, 20.0, 1.1
    ),
    'uwb': Group(dict.fromkeys(('LOS_A1', 'LOS_A2', 'NLOS_B3', 'NLOS_B4'), ()), 0.0, 1.0),
}
#: The largest ratio of the claimed error to the real one.
_CLAIM_RATIOS = {'dgps': 1.6, 'comma': 3.0}
HEADER = ('Recording', 'RMSE, m', 'Claimed', 'Best source', 'Its RMSE', 'Ratio', 'Inside 95%')


def places_of(messages: list, datum: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in messages])
    if hasattr(messages[0], 'latitude'):
        places = [earth.to_local(x.latitude, x.longitude, x.altitude, datum)[:2] for x in messages]
    else:
        poses = [getattr(each.pose, 'pose', each.pose) for each in messages]
        places = [(pose.position.x, pose.position.y) for pose in poses]
    return times, np.array(places)


def true_track(topics: dict[str, list], datum: tuple[float, ...]) -> Truth:
    """It takes the truth out of the topics."""
    times, places = places_of(topics.pop(TRUTH), datum)
    return Truth(times, dict(zip('xy', places.T, strict=True)))


def fused_track(bag: Path, datum: tuple[float, ...], smooth: bool = False) -> Track:
    with tempfile.TemporaryDirectory() as folder:
        file, csv = draft(bag, Path(folder, 'draft.yaml')), Path(folder, 'fused.csv')
        replay(
            bag,
            read_parameters(file).build({'datum': list(datum)} if datum else {}),
            csv=csv,
            smooth=smooth,
        )
        table = np.genfromtxt(csv, delimiter=',', names=True)
    means, entries = (
        np.column_stack([table[name] for name in names])
        for names in (('x', 'y'), ('cov_x_x', 'cov_x_y', 'cov_x_y', 'cov_y_y'))
    )
    return Track(('x', 'y'), table['stamp'], means, entries.reshape(-1, 2, 2))


def compare(
    bag: Path, datum: tuple[float, ...], settling: float, smooth: bool = False
) -> tuple[Score, str, float]:
    """Our score, and the topic and RMSE of the best receiver or position estimator."""
    topics = read_with_rosbags(bag)
    truth = true_track(topics, datum)
    span = truth.times[0] + settling, truth.times[-1]
    sources = {}
    for topic, messages in topics.items():
        if messages[0].__msgtype__.endswith(('NavSatFix', 'PoseStamped')):
            unit = np.broadcast_to(np.eye(2), (len(messages), 2, 2))
            track = Track(('x', 'y'), *places_of(messages, datum), unit)
            sources[topic] = track.between(*span).score(truth).position
    best = min(sources, key=sources.__getitem__)
    return fused_track(bag, datum, smooth).between(*span).score(truth), best, sources[best]


def rows(names: Sequence[str], data: Path) -> Iterator[Row]:
    for name in names:
        group, ratios = GROUPS[name], []
        for run, datum in group.datums.items():
            ours, best, rmse = compare(data / 'recordings' / name / run, datum, group.settling)
            ratios.append(ours.position / rmse)
            cells = f'{ours.position:.2f}', f'{ours.claimed:.2f}', best, f'{rmse:.2f}'
            # The UWB runs have one target for the ratio between them.
            met = ours.inside >= 0.9 and (name == 'uwb' or ratios[-1] <= group.ratio)
            met &= ours.claimed <= _CLAIM_RATIOS.get(run, np.inf) * ours.position
            yield (f'{name}/{run}', *cells, f'{ratios[-1]:.2f}', f'{ours.inside:.1%}'), met
        if name == 'uwb':
            mean = float(np.exp(np.mean(np.log(ratios))))
            yield ('uwb, geometric mean', '', '', '', '', f'{mean:.2f}', ''), mean <= group.ratio


def main() -> int:
    options = parse_with_data(chooser('recordings', __doc__, GROUPS))
    return 1 if print_table(HEADER, rows(options.names or tuple(GROUPS), options.data)) else 0


if __name__ == '__main__':
    sys.exit(main())
