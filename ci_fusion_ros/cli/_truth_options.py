"""The options of the commands that score a bag against ground truth."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..bag import BagReader
    from ..config import Config
    from ..evaluation import Playback


def add_truth_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--truth',
        metavar='TOPIC_OR_FILE',
        help='ground truth: a topic, /tf:PARENT:CHILD or a TUM, KITTI or CSV file. '
        'Without it, sources are compared to each other',
    )
    add_times_option(parser)
    parser.add_argument(
        '--truth-fields',
        default='',
        metavar='NAMES',
        help='the components of the truth that count, as in x,y (default: all that it has)',
    )
    parser.add_argument(
        '--align',
        choices=('rigid', 'yaw', 'origin', 'similarity'),
        help='for a truth in a frame of its own: fit a shift and any rotation (rigid) or one about '
        'the vertical (yaw), lay the first poses on each other (origin), or fit a scale too '
        '(similarity)',
    )
    parser.add_argument(
        '--skip', type=float, default=0.0, metavar='S', help='fuse the first S seconds unscored'
    )


def add_times_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--times',
        type=Path,
        metavar='FILE',
        help='the time of each frame of a KITTI file, as in its times.txt (default: 10 Hz)',
    )


def open_playback(reader: 'BagReader', config: 'Config', options: argparse.Namespace) -> 'Playback':
    from ..evaluation import Playback

    return Playback(
        reader,
        config,
        truth=options.truth,
        times=options.times,
        truth_fields=options.truth_fields.replace(',', ' ').split(),
        any_frame=options.align is not None,
        node=options.node,
        start=options.start,
        end=options.end,
    )


def input_paths(playback: 'Playback', options: argparse.Namespace) -> list[Path]:
    """What no output may replace."""
    return [options.bag, options.config, *filter(None, [playback.truth.file, options.times])]
