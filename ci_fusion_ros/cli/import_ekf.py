"""Convert a robot_localization file: one configuration for each filter in it."""

import argparse
from pathlib import Path

from ._run import add_overwrite_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('file', type=Path, metavar='FILE', help='robot_localization parameters')
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='folder to write')
    parser.add_argument(
        '--bag',
        type=Path,
        metavar='BAG',
        help='a recording of the robot, to read the frames and mounts of its sensors from',
    )
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from contextlib import ExitStack

    from ..bag import staged
    from ..core import FusionError
    from ..migration import convert_file

    files, report = convert_file(options.file, options.bag)
    if options.out.is_file():
        raise FusionError(f'{options.out} is a file; give --out a folder')
    inputs = [each for each in (options.file, options.bag) if each]
    # Each file is staged by itself, so that the folder may hold others, the input included.
    with ExitStack() as staging:
        for name, text in files.items():
            place = staged(options.out / name, overwrite=options.overwrite, inputs=inputs)
            staging.enter_context(place).write_text(text, encoding='utf-8')
    print('\n'.join([*report, '', *(f'Wrote {options.out / name}' for name in files)]))
