"""Run a synthetic robot and the real node over DDS, and compare CI with assumed independence."""

import argparse
import os
import secrets
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ._child import CI_FUSION, running
from ._run import add_overwrite_option

if TYPE_CHECKING:
    from ..evaluation import LiveComparison

_DEFAULT_FOLDER = Path('demo-report')
#: Seconds that the node is given to start and to be discovered.
_PATIENCE = 60.0
#: Seconds that are not scored, in which the first estimates of the sources come in.
_SETTLING = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--seconds', type=float, default=15.0, help='length of the drive')
    parser.add_argument('--seed', type=int, default=0, help='of the noise')
    parser.add_argument(
        '--out',
        type=Path,
        metavar='DIR',
        help=f'for the report (default: renew ./{_DEFAULT_FOLDER})',
    )
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    # Before rclpy is imported, which loads the middleware.
    if 'zenoh' in os.environ.get('RMW_IMPLEMENTATION', ''):
        del os.environ['RMW_IMPLEMENTATION']
        print('Zenoh needs a router, which may lead to a robot, so the demo uses the default DDS.')

    from ..bag import staged
    from ..config import load_config
    from ..core import FusionError
    from ..evaluation import DEMO_REPORT, DEMO_TITLE, LiveComparison, evaluate, write_report
    from ..node import share_folder

    if not 3 <= options.seconds <= 3600:
        raise FusionError('--seconds is out of range; give 3 to 3600')
    path = share_folder() / 'config' / 'demo.yaml'
    comparison, out = (
        LiveComparison(load_config(path, needs_topics=True)),
        options.out or _DEFAULT_FOLDER,
    )
    with staged((out, DEMO_REPORT), overwrite=options.overwrite or not options.out) as (folder,):
        print(f'Driving a synthetic robot for {options.seconds:g} s. Its four localizers share '
              'most of their error.\n', flush=True)  # fmt: skip
        if not _drive(comparison, path, options):
            raise FusionError('the node and the robot did not run together; see the messages above')
        evaluation = evaluate(
            comparison.recording, comparison.health, title=DEMO_TITLE, skip=_SETTLING
        )
        write_report(evaluation, folder)
    print(f'{evaluation}\n\nReport: {out / "report.html"}')


def _drive(comparison: 'LiveComparison', path: Path, options: argparse.Namespace) -> bool:
    """Run the node in a process of its own, and the robot here. Return whether both lasted."""
    from ..adapters import ESTIMATE_TOPIC, REPORT_TOPIC
    from ..config import inputs_of
    from ..node import DemoNode, isolate_on_loopback, run
    from ..simulation import SimulatedRobot

    isolate_on_loopback()
    ros = ['--ros-args', '-r', f'__ns:=/demo_{secrets.token_hex(4)}', '--log-level', 'fatal']
    inputs = {each.topic: each.type for each in inputs_of(comparison.recording.config).values()}
    outputs = {topic: comparison.topics[topic] for topic in (ESTIMATE_TOPIC, REPORT_TOPIC)}
    schedule = SimulatedRobot(abs(options.seed)).deliveries
    deadline = time.monotonic() + options.seconds + _PATIENCE
    with running([*CI_FUSION, 'node', *ros, '-p', f'config:="{path}"']) as node:

        def has_failed() -> bool:
            return node.poll() is not None or time.monotonic() > deadline

        arguments = schedule, options.seconds, inputs, outputs, comparison.take, has_failed
        if run(lambda: DemoNode(*arguments), ros):
            raise KeyboardInterrupt
        return not has_failed()
