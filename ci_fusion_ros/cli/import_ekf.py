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
    from ..bag import headed_configuration, staged
    from ..core import FusionError
    from ..migration import convert_file

    files, report = convert_file(options.file, options.bag)
    if options.out.is_file():
        raise FusionError(f'{options.out} is a file; give --out a folder')
    inputs = [each for each in (options.file, options.bag) if each]
    # The outputs are the files, so that the folder may hold others, the input included.
    kind = headed_configuration('import-ekf', 'Converted from .+? by ci-fusion import-ekf')
    outputs = [(options.out / name, kind) for name in files]
    with staged(*outputs, overwrite=options.overwrite, inputs=inputs) as places:
        for place, text in zip(places, files.values(), strict=True):
            place.write_text(text, encoding='utf-8')
    print('\n'.join([*report, '', *(f'Wrote {options.out / name}' for name in files)]))
