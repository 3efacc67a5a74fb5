"""Every alarm of the diagnostics on the real recordings, each with its unedited draft."""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from benchmarks.tables import Row, chooser, parse_with_data, print_table
from ci_fusion_ros.adapters import ERROR
from ci_fusion_ros.bag import BagReader, Player
from ci_fusion_ros.config import read_parameters
from support.messages import EPOCH
from support.world.trial import Alarm, Trial, draft

#: Patterns under the data folder.
BAGS = {
    'husky': 'bags/husky/husky.bag',
    'gnss_imu': 'bags/gnss_imu/*',
    **{name: f'recordings/{name}/*' for name in ('cars', 'uwb', 'euroc', 'inertial')},
}
HEADER = ('Recording', 'Of', 'Level', 'Seconds', 'From', 'To', 'First message')


def _alarms(bag: Path) -> tuple[list[Alarm], float]:
    """With times from the start of the bag, and the share of the results whose status is OK."""
    with tempfile.TemporaryDirectory() as folder:
        config = read_parameters(draft(bag, Path(folder, 'draft.yaml'))).build({'rate': 2.0})
    trial, start = Trial(config), None
    with BagReader(bag) as reader:
        player = Player(reader, config)
        for now, record in player.records():
            start = start or now
            trial.collect(now, player.feed(trial.pipeline, now, record))
    alarms = [each._replace(time=each.time - (start - EPOCH) / 1e9) for each in trial.alarms]
    return alarms, fmean(each.level == each.OK for each in trial.statuses)


def rows(names: Sequence[str], data: Path) -> Iterator[Row]:
    for name in names:
        for bag in sorted(each for each in data.glob(BAGS[name]) if each.suffix or each.is_dir()):
            kinds, (found, share) = defaultdict(list), _alarms(bag)
            yield (f'{name}/{bag.stem}', 'status', 'OK', f'{share:.0%}', '', '', ''), None
            for alarm in found:
                kinds[alarm.name, alarm.level, alarm.cause].append(alarm)
            for (source, level, _), alarms in kinds.items():
                first, last = alarms[0], alarms[-1]
                # The first diagnostics come before most inputs have published.
                if last.time >= 1.0:
                    times = str(len(alarms)), f'{first.time:.0f}', f'{last.time:.0f}'
                    cells = f'{name}/{bag.stem}', source, 'ERROR' if level == ERROR else 'WARN'
                    yield (*cells, *times, first.message.partition(';')[0]), None


def main() -> int:
    options = parse_with_data(chooser('alarms', __doc__, BAGS))
    print_table(HEADER, rows(options.names or tuple(BAGS), options.data))
    return 0


if __name__ == '__main__':
    sys.exit(main())
