"""Merge trajectory files of one run (TUM, KITTI or EuRoC) into one. Needs no ROS."""

import argparse
from pathlib import Path

from ._run import add_overwrite_option
from ._truth_options import add_times_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'files',
        nargs='+',
        type=Path,
        metavar='FILE',
        help='two or more; the result has the stamps, the frame and the format of the first',
    )
    parser.add_argument('--out', type=Path, required=True, metavar='FILE', help='the result')
    parser.add_argument(
        '--covariance', type=Path, metavar='FILE', help="write a bound on each row's error, as CSV"
    )
    parser.add_argument(
        '--weights',
        nargs='+',
        type=_numbers,
        metavar='W',
        help='one for each file, as in 2,1,1 (default: from how the files disagree)',
    )
    add_times_option(parser)
    parser.add_argument(
        '--quaternion-order',
        choices=('xyzw', 'wxyz'),
        help='of the files that are not plain TUM and have no heading (default: from the motion)',
    )
    add_overwrite_option(parser)


def _numbers(text: str) -> list[float]:
    try:
        return [float(each) for each in text.replace(',', ' ').split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f'{text!r} is no number; give the files first') from None


def run(options: argparse.Namespace) -> None:
    from .. import trajectories
    from ..bag import FileKind, begins_with, staged
    from ..merging import merge, summary_of

    wanted = [
        (options.out, 'a trajectory', trajectories.WRITTEN_TRAJECTORY),
        (options.covariance, 'a covariance file', trajectories.WRITTEN_COVARIANCES),
    ]
    outputs = [
        (path, FileKind(f'{kind} of `ci-fusion merge`', begins_with(pattern)))
        for path, kind, pattern in wanted
        if path
    ]
    inputs = [*options.files, *filter(None, [options.times])]
    weights = options.weights and [number for each in options.weights for number in each]
    with staged(*outputs, overwrite=options.overwrite, inputs=inputs) as paths:
        files = [trajectories.read_trajectory(path, options.times) for path in options.files]
        files = trajectories.settle_orders(files, options.quaternion_order)
        merged = merge(files, weights, with_covariance=bool(options.covariance))
        poses = merged.stamps, merged.positions, merged.quaternions
        trajectories.write_trajectory(paths[0], files[0], *poses)
        if merged.covariances is not None:
            trajectories.write_covariances(paths[1], merged.stamps, merged.covariances)
    print(f'{len(merged.stamps)} poses written to {options.out} as {files[0].format}')
    print(summary_of(merged))
