"""Fuse a bag offline into a ROS 2 bag, CSV or TUM. Needs no ROS."""

import argparse
import os
from pathlib import Path

from ._run import add_bag_options, add_overwrite_option, add_smooth_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument('--out', type=Path, metavar='DIR', help='the ROS 2 bag to write')
    parser.add_argument(
        '--storage',
        choices=['mcap', 'sqlite3'],
        default='mcap',
        help='the format of --out (default: mcap); a stock Humble opens only sqlite3',
    )
    parser.add_argument(
        '--csv', type=Path, metavar='FILE', help='write mean, covariance and weights'
    )
    parser.add_argument('--tum', type=Path, metavar='FILE', help='write the trajectory, for evo')
    parser.add_argument(
        '--stamps',
        metavar='TOPIC',
        help="give the results at this topic's stamps, such as a camera's, and not at `rate`",
    )
    add_smooth_option(parser)
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from ..bag import NothingFusedError, replay
    from ..config import load_config
    from ..core import FusionError

    if not (targets := [str(path) for path in (options.out, options.csv, options.tum) if path]):
        raise FusionError('there is nothing to write; give --out, --csv or --tum')
    try:
        summary = replay(
            options.bag,
            load_config(options.config, options.node, needs_topics=True),
            out=options.out,
            storage=options.storage,
            csv=options.csv,
            tum=options.tum,
            stamps=options.stamps,
            smooth=options.smooth,
            node=options.node,
            start=options.start,
            end=options.end,
            overwrite=options.overwrite,
            protected=[options.config],
            progress=True,
        )
    except NothingFusedError as error:
        print(error.summary)
        raise
    print(f'{summary.estimates} estimates written to {", ".join(targets)}\n{summary}')
    if options.out and options.storage == 'mcap' and os.environ.get('ROS_DISTRO') == 'humble':
        print('Humble opens MCAP only with rosbag2_storage_mcap; otherwise add --storage sqlite3')
