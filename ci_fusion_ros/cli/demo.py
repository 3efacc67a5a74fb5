"""Run a synthetic robot and the real node over DDS, and compare CI with assumed independence."""

import argparse
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ._run import add_overwrite_option

if TYPE_CHECKING:
    from ..evaluation import LiveComparison

_DEFAULT_FOLDER = Path('demo-report')
_PATIENCE = 60.0
#: The sources are still being discovered for about this many seconds.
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
    from ..bag import staged
    from ..config import load_config
    from ..core import FusionError
    from ..evaluation import LiveComparison, evaluate, write_report
    from ..node import share_folder

    if not 3 <= options.seconds <= 3600:
        raise FusionError('--seconds is out of range; give 3 to 3600')
    path = share_folder() / 'config' / 'demo.yaml'
    comparison, out = LiveComparison(load_config(path)), options.out or _DEFAULT_FOLDER
    with staged(out, overwrite=options.overwrite or not options.out) as folder:
        print(f'Driving a synthetic robot for {options.seconds:g} s. Its four localizers share '
              'most of their error.\n', flush=True)  # fmt: skip
        if not _drive(comparison, path, options):
            raise FusionError('the node and the robot did not run together; see the messages above')
        title = 'A synthetic robot with correlated localizers'
        evaluation = evaluate(comparison.recording, comparison.health, title=title, skip=_SETTLING)
        write_report(evaluation, folder)
    print(f'{evaluation}\n\nReport: {out / "report.html"}')


def _drive(comparison: 'LiveComparison', config: Path, options: argparse.Namespace) -> bool:
    """Start the node, then the robot once the node is heard. Return whether both did their part."""
    from ..node import ListenerNode, isolate_on_loopback, run

    isolate_on_loopback()
    ros = ['--ros-args', '-r', f'__ns:=/demo_{secrets.token_hex(4)}', '--log-level', 'fatal']
    drive = ['simulate', f'--seconds={options.seconds}', f'--seed={options.seed}']
    deadline, robot = time.monotonic() + options.seconds + _PATIENCE, None
    with ExitStack() as children:
        node = children.enter_context(_child('node', *ros, '-p', f'config:="{config}"'))

        def is_done() -> bool:
            nonlocal robot
            if robot is None and comparison.node_is_heard:
                robot = children.enter_context(_child(*drive, *ros))
            ended = any(child.poll() is not None for child in (node, robot) if child)
            return ended or time.monotonic() > deadline

        if run(lambda: ListenerNode(comparison.topics, comparison.take, is_done), ros):
            raise KeyboardInterrupt
        return robot is not None and robot.poll() == 0 and node.poll() is None


@contextmanager
def _child(*arguments: str) -> Iterator['subprocess.Popen[bytes]']:
    command = [sys.executable, '-m', 'ci_fusion_ros.cli', *arguments]
    child = subprocess.Popen(command, stdout=sys.stderr)
    try:
        yield child
    finally:
        child.send_signal(signal.SIGINT)
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
