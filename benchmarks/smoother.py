"""`replay --smooth` beside a plain replay, and its memory for a long recording at 200 Hz."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure
from benchmarks.processes import CI_FUSION
from benchmarks.replay import usage
from ci_fusion_ros.config import read_parameters
from support.rig import write_parameters
from support.world import earth
from support.world.flights import Flight
from support.world.rovers import ROVERS
from support.world.trial import CONFIG, write_bag

TIME_RATIO, MEGABYTES = 2.5, 1000.0


def run(minutes: float) -> Iterator[Figure]:
    """The flight lasts `minutes`; the target for memory is set for 60."""
    _, imu, sources = Flight(60 * minutes).simulate(0)
    cases = {
        'a synthetic rover': ('gnss_imu_wheels', ROVERS['outage'].simulate(0)[1]),
        f'{minutes:g} minutes of a synthetic flight with an IMU at 200 Hz': (
            'drone',
            [imu, *sources],
        ),
    }
    for name, (file, streams) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            values = read_parameters(CONFIG / f'{file}.yaml').values | {'datum': list(earth.ORIGIN)}
            config = write_parameters(Path(folder, 'fusion.yaml'), values)
            line = [
                *CI_FUSION,
                'replay',
                write_bag(Path(folder, 'in'), streams),
                '--config',
                config,
            ]
            line += ['--csv', Path(folder, 'out.csv'), '--overwrite']
            (ours, megabytes), (theirs, _) = usage([*line, '--smooth']), usage(line)
        work = f'`replay --smooth` of {name}'
        yield Figure(f'Time for {work}', 'A plain replay', ours, theirs, TIME_RATIO, overhead=True)
        yield Figure(f'Peak memory in {work}', '1 GB', megabytes, MEGABYTES, 1, 'MB', overhead=True)
