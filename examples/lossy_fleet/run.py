#!/usr/bin/env python3
"""Five synthetic robots on a bad network: 30% packet loss, a partition, and a node that is killed.

Each has a real fusion node in a network namespace of its own, and only robot 1 sees a landmark.
Run it as root, under scripts/with-ros. It fails unless all stay consistent and all rejoin.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from network import Network

from ci_fusion_ros.cli import guarded
from ci_fusion_ros.core import FusionError

HERE = Path(__file__).resolve().parent
CONFIG = HERE.parents[1] / 'config' / 'fleet.yaml'
ROBOTS, LOSS_PERCENT = range(1, 6), 30
CUT_OFF, VICTIM = (3, 4), 2
PHASE_SECONDS, PATIENCE = 25.0, 120.0
#: A robot has rejoined when it claims no more than this many times its usual deviation.
REJOINED = 1.25
NEES_95 = 7.815 / 3
#: Successive estimates share their error until the next sighting or two.
ESTIMATES_FOR_A_SAMPLE = 5


class Fleet:
    def __init__(self, network: Network, folder: Path, stack: ExitStack) -> None:
        self._network, self._folder, self._stack = network, folder, stack
        self.nodes = {number: self.start_node(number) for number in ROBOTS}
        for number in ROBOTS:
            others = ' '.join(f'robot{other}' for other in ROBOTS if other != number)
            command = [HERE / 'robot.py', str(number), str(len(ROBOTS)), folder / str(number)]
            self._start(number, command, ['--params-file', CONFIG, '-p', f'robots:={others}'])

    def start_node(self, number: int) -> subprocess.Popen:
        return self._start(number, ['-m', 'ci_fusion_ros.cli', 'node'], ['-p', f'config:={CONFIG}'])

    def _start(self, number: int, command: list, arguments: list) -> subprocess.Popen:
        ros = ['--ros-args', '-r', f'__ns:=/robot{number}', '--log-level', 'fatal', *arguments]
        # Shared memory would bypass the network, and the namespaces have no other subnet to find.
        settings = {
            'FASTDDS_BUILTIN_TRANSPORTS': 'UDPv4',
            'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SUBNET',
        }
        inherited = {
            name: value for name, value in os.environ.items() if name != 'ROS_LOCALHOST_ONLY'
        }
        words = [*self._network.inside(number), sys.executable, *command, *ros]
        process = self._stack.enter_context(subprocess.Popen(words, env=inherited | settings))
        self._stack.callback(process.kill)
        return process

    def rows(self, number: int, since: float) -> np.ndarray:
        """Seconds, NEES per degree of freedom, error and claimed deviation."""
        path = self._folder / str(number)
        lines = path.read_text().split('\n')[:-1] if path.exists() else []
        rows = np.array([line.split() for line in lines], dtype=float).reshape(-1, 4)
        return rows[rows[:, 0] >= since]

    def wait_until_joined(self, event: str, limits: dict[int, float]) -> None:
        start = time.time()
        while behind := [
            number
            for number, limit in limits.items()
            if not (self.rows(number, max(start, time.time() - 2))[:, 3] <= limit).any()
        ]:
            if time.time() > start + PATIENCE:
                raise FusionError(f'robots {behind} have not joined {PATIENCE:g} s after {event}')
            time.sleep(0.2)
        print(f'All have joined {time.time() - start:.1f} s after {event}.', flush=True)

    def watch(self, phase: str) -> dict[int, np.ndarray]:
        start = time.time()
        time.sleep(PHASE_SECONDS)
        rows = {number: self.rows(number, start) for number in ROBOTS}
        claimed = ' '.join(f'{each[-1, 3]:.2f}' if len(each) else 'dead' for each in rows.values())
        print(f'{phase}: the robots end up claiming {claimed} m.', flush=True)
        return rows


def is_consistent(nees: np.ndarray) -> bool:
    """Robot 1's NEES may be as high as 1, so the bounds allow for their sampling error."""
    samples = len(nees) / ESTIMATES_FOR_A_SAMPLE
    most, least = 1 + 3 * np.sqrt(2 / 3 / samples), 0.95 - 3 * np.sqrt(0.95 * 0.05 / samples)
    return bool(nees.mean() <= most and np.mean(nees <= NEES_95) >= least)


def main() -> int:
    with (
        Network(len(ROBOTS)) as network,
        tempfile.TemporaryDirectory() as folder,
        ExitStack() as stack,
    ):
        network.degrade(LOSS_PERCENT)
        fleet = Fleet(network, Path(folder), stack)
        fleet.wait_until_joined('the start', dict.fromkeys(ROBOTS, np.inf))
        sent = network.bytes_sent(VICTIM)
        usual = fleet.watch(f'{LOSS_PERCENT}% loss')
        sent = network.bytes_sent(VICTIM) - sent
        print(f'Robot {VICTIM} sent {sent / PHASE_SECONDS / 1e3:.1f} kB/s.')
        limits = {number: REJOINED * np.median(rows[:, 3]) for number, rows in usual.items()}

        network.degrade(LOSS_PERCENT, CUT_OFF)
        parted = fleet.watch(f'Robots {CUT_OFF} cut off')
        if any(parted[number][-1, 3] <= limits[number] for number in CUT_OFF):
            raise FusionError('a robot that is cut off has not grown less certain')
        network.degrade(LOSS_PERCENT)
        fleet.wait_until_joined('the partition healed', limits)

        fleet.nodes[VICTIM].kill()
        fleet.watch(f'Node {VICTIM} killed')
        fleet.start_node(VICTIM)
        fleet.wait_until_joined('the restart', limits)
        fleet.watch('Together again')

        consistent = True
        print('\nrobot  estimates  RMSE (m)  NEES/dof  in 95%')
        for number in ROBOTS:
            _, nees, errors, _ = fleet.rows(number, 0.0).T
            coverage, rmse = np.mean(nees <= NEES_95), np.sqrt(np.mean(errors**2))
            print(f'{number:5}{len(nees):11}{rmse:10.3f}{nees.mean():10.2f}{coverage:8.1%}')
            consistent &= is_consistent(nees)
    print('All are consistent.' if consistent else 'FAILED: a robot is overconfident.')
    return 0 if consistent else 1


if __name__ == '__main__':
    sys.exit(guarded(main))
