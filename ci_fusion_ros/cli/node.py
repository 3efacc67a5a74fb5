"""Run the fusion node. ROS arguments follow --ros-args."""

import argparse
import sys
from contextlib import suppress

from ._run import guarded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = '%(prog)s --ros-args (-p config:=FILE | --params-file FILE) ...'


def run(options: argparse.Namespace) -> None:
    _spin('FusionNode', options.ros_arguments)


def fusion_main() -> int:
    return guarded(lambda: _spin('FusionNode', sys.argv[1:]))


def sighting_main() -> int:
    return guarded(lambda: _spin('SightingNode', sys.argv[1:]))


def _spin(class_name: str, arguments: list[str]) -> None:
    with suppress(KeyboardInterrupt):  # Stopping a node is no failure, even while it starts.
        from .. import node
        from ..node import run

        run(getattr(node, class_name), arguments)
