"""Replay beside only reading the bag, and a long bag beside a short one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path

from rosbags.highlevel import AnyReader

from benchmarks.measure import Figure, side_by_side
from benchmarks.processes import CI_FUSION
from ci_fusion_ros.bag import BagWriter, replay
from ci_fusion_ros.config import read_parameters
from ci_fusion_ros.simulation import TRUTH_TOPIC, SimulatedRobot

CONFIG = Path(__file__).resolve().parents[1] / 'config'
HUSKY = {
    'rate': 10.0,
    'motion.topic': '/husky_velocity_controller/odom',
    'transforms.gps.xyz': [0.0, 0.0, 0.0],
    'transforms.imu_link.xyz': [0.0, -0.3, 0.52],
    'transforms.imu_link.rpy': [1.5708, 0.0, -1.5708],
}
SHORT_SECONDS = 120


def run(data: Path) -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, bag = Path(name), data / 'bags' / 'husky' / 'husky.bag'
        if not bag.exists():
            print(f'{bag} is absent, so that figure is left out; see --data', file=sys.stderr)
        return [
            *([_husky(bag, folder)] if bag.exists() else []),
            *_ten_times_as_long(folder),
            _evaluation(folder),
        ]


def _husky(bag: Path, folder: Path) -> Figure:
    config, counts = read_parameters(CONFIG / 'gnss_imu_wheels.yaml').build(HUSKY), []

    def read() -> None:
        with AnyReader([bag]) as reader:
            for connection, _, raw in reader.messages():
                reader.deserialize(raw, connection.msgtype)

    def fuse() -> None:
        counts.append(replay(bag, config, out=folder / 'husky', overwrite=True).estimates)

    return Figure(
        'Replay of the Husky recording into a bag, at 10 Hz',
        'Only reading and decoding it with rosbags',
        *side_by_side(fuse, read, rounds=7),
        4,
        overhead=True,
        valid=min(counts) > 3700,
    )


def _ten_times_as_long(folder: Path) -> list[Figure]:
    usages = []
    for seconds in (10 * SHORT_SECONDS, SHORT_SECONDS):
        bag, start = folder / f'in{seconds}', time.time_ns()
        with BagWriter(bag) as writer:
            end = start + seconds * 10**9
            deliveries = SimulatedRobot(0).deliveries(start, writer.blank)
            for arrival, topic, message in takewhile(
                lambda each, end=end: each.time < end, deliveries
            ):
                writer.write(f'/{topic}', arrival, message)
        arguments = [
            'replay',
            bag,
            '--config',
            CONFIG / 'demo.yaml',
            '--out',
            folder / f'out{seconds}',
        ]
        usages.append(usage([*CI_FUSION, *arguments]))
    work, baseline = f'of a synthetic bag of {10 * SHORT_SECONDS} s', f'One of {SHORT_SECONDS} s'
    seconds_used, megabytes = zip(*usages, strict=True)
    return [
        Figure(f'Time for the replay {work}', baseline, *seconds_used, 11, overhead=True),
        Figure(f'Peak memory in the replay {work}', baseline, *megabytes, 1.1, 'MB', overhead=True),
    ]


def _evaluation(folder: Path) -> Figure:
    """Of the longer synthetic bag. Each is a whole command, timed by the wall clock."""
    played = [folder / f'in{10 * SHORT_SECONDS}', '--config', CONFIG / 'demo.yaml', '--overwrite']

    def command(name: str, *options: str) -> Callable[[], object]:
        line = [*CI_FUSION, name, *played, '--out', folder / name, *options]
        return lambda: subprocess.run(line, stdout=subprocess.DEVNULL, check=True)

    return Figure(
        '`evaluate` against the truth, with its report, on two cores',
        'One replay into a bag',
        *side_by_side(
            command('evaluate', '--truth', TRUTH_TOPIC), command('replay'), 3, time.monotonic
        ),
        1.3,
        overhead=True,
    )


def usage(command: list) -> tuple[float, float]:
    """Processor seconds and peak megabytes. A child's own ru_maxrss would include its parent's."""
    before, peak = os.times(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            for line in Path(f'/proc/{process.pid}/status').read_text().splitlines():
                if line.startswith('VmHWM'):
                    peak = int(line.split()[1]) * 1024 / 1e6
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return sum(os.times()[2:4]) - sum(before[2:4]), peak
