"""Every shipped configuration under honest errors of each kind, and inside loops."""

import sys
from collections.abc import Iterator

from benchmarks.tables import Row, chooser, print_table
from support.world import errors, loops, scenes
from support.world.scores import Score, pooled
from support.world.trial import Trial, for_scene

SCORES = ('RMSE, m', 'Claimed', 'Heading RMSE, deg', 'Claimed', 'NEES/dof', 'Inside 95%')
#: Seconds that a filter has to find its heading before it is scored.
_SETTLED = 20.0


def _cells(score: Score) -> tuple[str, ...]:
    return (*(f'{number:.3g}' for number in (*score[:4], score.nees)), f'{score.inside:.1%}')


def _scene_rows(names: list[str], seeds: int) -> Iterator[Row]:
    for name in names:
        for kind in errors.KINDS:
            scores = []
            for seed in range(seeds):
                scene = scenes.simulate(name, kind, seed, 2 * scenes.LAP)
                track = Trial(for_scene(name, rate=2.0)).run(scene.streams).track
                scores.append(track.between(_SETTLED).score(scene.truth))
            score = pooled(scores)
            yield (name, kind, *_cells(score)), score.inside >= 0.95


def _loop_rows(seeds: int) -> Iterator[Row]:
    for loop in (None, *loops.LOOPS):
        for kind in loops.TYPES if loop else loops.TYPES[:1]:
            runs = (loops.run(loop, kind, seed, 180.0) for seed in range(seeds))
            score = pooled([trial.track.between(_SETTLED).score(truth) for truth, trial in runs])
            label = (loop, kind.rpartition('/')[2]) if loop else ('none', '')
            yield (*label, *_cells(score)), score.inside >= 0.95


def main() -> int:
    parser = chooser('consistency', __doc__, (*scenes.SCENES, 'loops'))
    parser.add_argument('--seeds', type=int, default=2, help='runs for each row')
    options = parser.parse_args()
    names, missed = options.names or (*scenes.SCENES, 'loops'), 0
    if files := [name for name in names if name != 'loops']:
        missed += print_table(('File', 'Errors', *SCORES), _scene_rows(files, options.seeds))
    if 'loops' in names:
        missed += print_table(('Loop', 'Message', *SCORES), _loop_rows(options.seeds))
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
