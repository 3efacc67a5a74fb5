"""The `ci-fusion` command. A subcommand's module has `add_arguments` and `run`.

Those modules import what they need inside `run`, so that --help is quick, a missing extra breaks
only its own command, and the BLAS threads are limited before NumPy loads.
"""

import argparse
import importlib
import sys
from collections.abc import Sequence

from ._run import guarded

_COMMANDS = (
    'demo',
    'init',
    'check',
    'replay',
    'evaluate',
    'tune',
    'merge',
    'import-ekf',
    'node',
    'simulate',
)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog='ci-fusion', description='Fuse partial state estimates by Covariance Intersection.'
    )
    commands = parser.add_subparsers(required=True, metavar='COMMAND')
    for name in _COMMANDS:
        module = importlib.import_module(f'{__name__}.{name.replace("-", "_")}')
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    split = arguments.index('--ros-args') if '--ros-args' in arguments else len(arguments)
    options = parser.parse_args(arguments[:split])
    options.ros_arguments = arguments[split:]
    return guarded(lambda: options.run(options))
