"""Each kind of fault in each input of each shipped configuration, and alarms without a fault."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from benchmarks.tables import Row, chooser, print_table
from ci_fusion_ros.adapters import ERROR
from support.world import campaign, scenes
from support.world.faults import FAULTS, MISREADINGS
from support.world.streams import deliveries
from support.world.trial import Trial, footprint, for_scene

#: A gross fault, and one of a tenth of its size.
SIZES = (1.0, 0.1)
#: Seconds that a filter has to find its heading; until then it rightly reports an error.
_STARTED = 20.0
#: Seconds for which an error may be beyond the protection level while the status is OK.
LONGEST_EXPOSURE = 3.0
#: In these robots two other inputs measure what each source does, so that they can decide; and
#: these gross faults leave something to decide.
_THREE_INPUTS = ('demo', 'fleet', 'nav2', 'slam')
_LASTING = ('step', 'freeze', 'drift', 'reset', *MISREADINGS)
_COUNTS = (
    'File', 'Runs', 'Covered', 'Off, input named', 'Off, other alarm', 'Off and silent',
    'Unprotected at OK', 'Three can decide', 'Right one named', 'Error held',
)  # fmt: skip
_CASES = (
    'File', 'Input', 'Fault', 'Size', 'Sigmas off at the end', 'Before any alarm',
    'Seconds unprotected', 'Largest error, m', 'Without the input', 'Alarms',
)  # fmt: skip
_HONEST = (
    'File', 'Minutes', 'Seconds with an error', 'With a warning', 'Status OK',
    'Memory at 10% and 100%, kB',
)  # fmt: skip


def _verdict(outcome: campaign.Outcome) -> int:
    """The column of _COUNTS, from 'Covered' on."""
    if outcome.final <= campaign.SIGMAS:
        return 0
    return 1 if outcome.is_named else 2 if outcome.blamed else 3


def _runs(name: str) -> Iterator[tuple[str, str, float]]:
    for label in campaign.inputs(name):
        yield from product([label], FAULTS, SIZES)
        yield from ((label, x, 1.0) for x in MISREADINGS if campaign.applies(name, label, x))


def _counts(names: Sequence[str], seed: int, doubtful: list[Row]) -> Iterator[Row]:
    """Adds to `doubtful` the runs that miss a target, or were not covered before an alarm."""
    for name in names:
        verdicts, exposed, decided = Counter[int](), 0, []
        for label, fault, size in _runs(name):
            outcome, without = campaign.inject(name, label, fault, size, seed), math.nan
            if fault in MISREADINGS and outcome == campaign.inject(name, label, 'step', 0.0, seed):
                continue  # The file does not use that part of the message.
            verdicts[_verdict(outcome)] += 1
            exposed += (is_missed := outcome.exposure > LONGEST_EXPOSURE)
            is_missed |= outcome.ends_silent
            if name in _THREE_INPUTS and fault in _LASTING and size == 1:
                without = campaign.inject(name, label, None, 1.0, seed).largest
                decided.append((outcome.is_named, outcome.largest <= 1 + 3 * without))
                is_missed |= not all(decided[-1])
            if is_missed or outcome.unannounced > campaign.SIGMAS:
                figures = outcome.final, outcome.unannounced, outcome.exposure, outcome.largest
                numbers = (f'{each:.3g}' for each in (size, *figures, without))
                cells = name, label, fault, *numbers, ' '.join(sorted(outcome.blamed))
                doubtful.append((cells, False if is_missed else None))
        named, held = (sum(each[at] for each in decided) for at in range(2))
        counts = verdicts.total(), *map(verdicts.__getitem__, range(4)), exposed, len(decided)
        met = not (verdicts[3] or exposed) and named >= 0.95 * len(decided) and held == len(decided)
        yield (name, *map(str, (*counts, named, held))), met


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
        late, warnings = footprint(trial.pipeline), (f'{x}: {n}' for x, n in causes.items())
        statuses = trial.statuses[np.searchsorted(trial.track.times, _STARTED) :]
        share = np.mean([each.level == each.OK for each in statuses])
        cells = name, f'{minutes:g}', str(errors), ', '.join(warnings) or '0', f'{share:.1%}'
        cells += (f'{early // 1000}, {late // 1000}',)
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
