"""Faults injected into real recordings: is the error beyond the protection level at status OK?"""

import copy
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.faults import LONGEST_EXPOSURE
from benchmarks.recordings import GROUPS, TRUTH, places_of
from benchmarks.tables import Row, chooser, parse_with_data, print_table
from ci_fusion_ros.bag import BagReader, Player
from ci_fusion_ros.config import Config, read_parameters
from support.recordings import read_with_rosbags
from support.world.campaign import exposure
from support.world.trial import Trial, draft

HEADER = ('Recording', 'Input', 'Fault', 'Status OK', 'Seconds unprotected', 'RMSE, m', 'Named')
#: Metres of a step, and for each second of a drift; and metres in a degree of latitude.
_STEP, _DRIFT, _DEGREE = 50.0, 2.0, 111_000.0

#: It changes a message, given the one at the onset and the seconds since.
Fault = Callable[[Any, Any, float], None]


def _move(message: Any, metres: float) -> None:
    if hasattr(message, 'latitude'):
        message.latitude += metres / _DEGREE
    else:
        message.pose.position.y += metres


def _freeze(message: Any, first: Any, _: float) -> None:
    for name in ('latitude', 'longitude', 'pose'):
        if hasattr(message, name):
            setattr(message, name, getattr(first, name))


def _stop(message: Any, *_: Any) -> None:
    message.twist.twist.linear.x = 0.0


_OF_SOURCES: dict[str, Fault] = {
    'none': lambda *_: None,
    'freeze': _freeze,
    'step': lambda message, *_: _move(message, _STEP),
    'drift': lambda message, _, seconds: _move(message, _DRIFT * seconds),
}


def _played(bag: Path, config: Config, name: str, fault: Fault, onset: float) -> Trial:
    trial, first = Trial(config), []
    receive = trial.pipeline.receive

    def corrupted(source: str, message: Any, **options: Any) -> list:
        if source == name and (seconds := trial.pipeline.engine.now / 1e9 - onset) > 0:
            first[:] = first or [copy.deepcopy(message)]
            fault(message, first[0], seconds)
        return receive(source, message, **options)

    trial.pipeline.receive = corrupted
    with BagReader(bag) as reader:
        player = Player(reader, config)
        for now, record in player.records():
            trial.collect(now, player.feed(trial.pipeline, now, record))
    return trial


def _rows_of(bag: Path, datum: tuple[float, ...]) -> Iterator[Row]:
    """Each fault begins halfway, in the draft's first source or in its wheels."""
    with tempfile.TemporaryDirectory() as folder:
        parameters = read_parameters(draft(bag, Path(folder, 'draft.yaml')))
    config = parameters.build({'rate': 2.0} | ({'datum': list(datum)} if datum else {}))
    times, places = places_of(read_with_rosbags(bag)[TRUTH], datum)
    cases = [(next(iter(config.sources)), *each) for each in _OF_SOURCES.items()]
    if config.motion.model == 'odometry':
        cases.append(('motion', 'zeroed', _stop))
    for name, label, fault in cases:
        trial = _played(bag, config, name, fault, times.mean())
        stamps, means, _ = map(np.array, zip(*trial.results, strict=True))
        inside = np.flatnonzero((stamps / 1e9 > times[0]) & (stamps / 1e9 < times[-1]))
        when, statuses = stamps[inside] / 1e9, [trial.statuses[at] for at in inside]
        truth = np.column_stack([np.interp(when, times, each) for each in places.T])
        errors = np.linalg.norm(means[inside, :2] - truth, axis=1)
        seconds = exposure(when, errors, 0 * errors, statuses)
        share = np.mean([each.level == each.OK for each in statuses])
        named = ' '.join(sorted({x for each in statuses for x in each.inputs}))
        figures = f'{share:.0%}', f'{seconds:.1f}', f'{np.mean(errors**2) ** 0.5:.2f}'
        yield (bag.name, name, label, *figures, named), seconds <= LONGEST_EXPOSURE


def rows(names: Sequence[str], data: Path) -> Iterator[Row]:
    for name in names:
        for run, datum in GROUPS[name].datums.items():
            yield from _rows_of(data / 'recordings' / name / run, datum)


def main() -> int:
    options = parse_with_data(chooser('recorded_faults', __doc__, GROUPS))
    return 1 if print_table(HEADER, rows(options.names or tuple(GROUPS), options.data)) else 0


if __name__ == '__main__':
    sys.exit(main())
