"""Each kind of fault in each input of each shipped configuration, and alarms without a fault."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

from benchmarks.tables import Row, chooser, print_table
from ci_fusion_ros.adapters import ERROR
from support.world import campaign, scenes
from support.world.faults import FAULTS
from support.world.streams import deliveries
from support.world.trial import Trial, footprint, for_scene

#: A gross fault, and one of a tenth of its size.
SIZES = (1.0, 0.1)
#: Seconds that a filter has to find its heading; until then it rightly reports an error.
_STARTED = 20.0
_COUNTS = ('File', 'Runs', 'Covered', 'Off, input named', 'Off, other alarm', 'Off and silent')
_CASES = ('File', 'Input', 'Fault', 'Size', 'Sigmas off at the end', 'Before any alarm', 'Alarms')
_HONEST = (
    'File',
    'Minutes',
    'Seconds with an error',
    'With a warning',
    'Memory at 10% and 100%, kB',
)


def _verdict(outcome: campaign.Outcome) -> int:
    """The column of _COUNTS, from 'Covered' on."""
    if outcome.final <= campaign.SIGMAS:
        return 0
    return 1 if outcome.is_named else 2 if outcome.blamed else 3


def _counts(names: Sequence[str], seed: int, doubtful: list[Row]) -> Iterator[Row]:
    """Adds to `doubtful` the runs whose error was not covered before an alarm."""
    for name in names:
        counts = Counter[int]()
        for label, fault, size in product(campaign.inputs(name), FAULTS, SIZES):
            outcome = campaign.inject(name, label, fault, size, seed)
            counts[_verdict(outcome)] += 1
            if outcome.unannounced > campaign.SIGMAS or outcome.ends_silent:
                numbers = (f'{each:.3g}' for each in (size, outcome.final, outcome.unannounced))
                cells = name, label, fault, *numbers, ' '.join(sorted(outcome.blamed))
                doubtful.append((cells, False if outcome.ends_silent else None))
        yield (name, str(counts.total()), *(str(counts[each]) for each in range(4))), not counts[3]


def _honest(names: Sequence[str], seed: int, minutes: float) -> Iterator[Row]:
    for name in names:
        scene = scenes.simulate(name, 'white', seed, 60 * minutes, outages=False)
        trial, early = Trial(for_scene(name, rate=2.0)), 0
        tenth = sum(len(each.stamps) for each in scene.streams) // 10
        for index, delivery in enumerate(deliveries(scene.streams)):
            trial.deliver(*delivery)
            early = footprint(trial.pipeline) if index == tenth else early
        alarms = [each for each in trial.alarms if each.time >= _STARTED]
        errors = len({each.time for each in alarms if each.level == ERROR})
        causes = Counter(f'{x.name} {x.cause}' for x in alarms if x.level < ERROR)
        late, warnings = (
            footprint(trial.pipeline),
            ', '.join(f'{x}: {n}' for x, n in causes.items()),
        )
        cells = (
            name,
            f'{minutes:g}',
            str(errors),
            warnings or '0',
            f'{early // 1000}, {late // 1000}',
        )
        yield cells, not errors and late < 1.5 * early


def main() -> int:
    parser = chooser('faults', __doc__, scenes.SCENES)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--minutes', type=float, default=60.0, help='of honest driving; 0 for none')
    parser.add_argument('--honest-only', action='store_true', help='inject no faults')
    options = parser.parse_args()
    names, doubtful = options.names or tuple(scenes.SCENES), list[Row]()
    missed = 0
    if not options.honest_only:
        missed += print_table(_COUNTS, _counts(names, options.seed, doubtful))
        print_table(_CASES, doubtful)
    if options.minutes:
        missed += print_table(_HONEST, _honest(names, options.seed, options.minutes))
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
