"""Real ranges to anchors, from the unedited draft of `ci-fusion init`, against a reference EKF.

The reference is a textbook gated EKF that is told the start, with its noise chosen after seeing
the truth. Its errors were measured once, and come with the recordings. Only x and y are scored.
"""

import statistics
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.recordings import fused_track, true_track
from benchmarks.tables import Row, chooser, parse_with_data, print_table
from support.recordings import read_with_rosbags

#: The reference's RMSE in metres.
GROUPS = {
    'plaza': {'plaza1': 0.31},
    'uwb': {'LOS_A1': 0.80, 'LOS_A2': 1.50, 'NLOS_B3': 0.38, 'NLOS_B4': 0.42},
}
HEADER = ('Recording', 'RMSE, m', 'Claimed', 'Inside 95%', 'Reference EKF', 'Ratio')
#: Seconds left out at the start, by the end of which there must be a result.
_SETTLING = 30.0
#: Of the error to the reference's, in a group's median; of the claim to the error; and the share.
_RATIO, _CLAIM, _INSIDE = 1.25, 4.0, 0.9


def rows(names: Sequence[str], data: Path) -> Iterator[Row]:
    for name in names:
        ratios = []
        for run, reference in GROUPS[name].items():
            bag = data / 'recordings' / 'ranges' / run
            truth, track = true_track(read_with_rosbags(bag), ()), fused_track(bag, ())
            start = truth.times[0] + _SETTLING
            ours = track.between(start, truth.times[-1]).score(truth)
            ratios.append(ours.position / reference)
            cells = f'{ours.position:.2f}', f'{ours.claimed:.2f}', f'{ours.inside:.1%}'
            met = ours.inside >= _INSIDE and ours.claimed <= _CLAIM * ours.position
            yield (
                (run, *cells, f'{reference:.2f}', f'{ratios[-1]:.2f}'),
                met and track.times[0] <= start,
            )
        median = statistics.median(ratios)
        yield (f'{name}, median', '', '', '', '', f'{median:.2f}'), median <= _RATIO


def main() -> int:
    options = parse_with_data(chooser('ranges', __doc__, GROUPS))
    return 1 if print_table(HEADER, rows(options.names or tuple(GROUPS), options.data)) else 0


if __name__ == '__main__':
    sys.exit(main())
