"""Score the sources and their fusion on a bag, and write a report. Needs no ROS."""

import argparse
from pathlib import Path

from ._run import add_bag_options, add_overwrite_option, add_smooth_option
from ._truth_options import add_truth_options, input_paths, open_playback


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument(
        '--out', type=Path, required=True, metavar='DIR', help='for report.html and report.json'
    )
    add_truth_options(parser)
    parser.add_argument(
        '--rpe-interval',
        type=float,
        default=1.0,
        metavar='S',
        help='seconds over which the relative pose error is taken (default: 1)',
    )
    add_smooth_option(parser)
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from ..bag import BagReader, staged
    from ..config import load_config
    from ..evaluation import EVALUATION_REPORT, Scoring, evaluate, write_report

    scoring = Scoring(options.skip, options.align, options.rpe_interval)
    config = load_config(options.config, options.node, needs_topics=True)
    with BagReader(options.bag, config.message_definitions) as reader:
        playback = open_playback(reader, config, options)
        inputs = input_paths(playback, options)
        report = options.out, EVALUATION_REPORT
        with staged(report, overwrite=options.overwrite, inputs=inputs) as (folder,):
            recording, pipeline = playback.play_both(smooth=options.smooth)
            evaluation = evaluate(
                recording,
                pipeline.health,
                title=options.bag.resolve().name,
                remarks=playback.remarks(recording),
                **vars(scoring),
            )
            write_report(evaluation, folder)
    print(f'{evaluation}\n\nreport: {options.out / "report.html"}')
