"""Score the sources and their fusion on a bag, and write a report. Needs no ROS."""

import argparse
from pathlib import Path

from ._run import add_bag_options, add_overwrite_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument(
        '--out', type=Path, required=True, metavar='DIR', help='for report.html and report.json'
    )
    parser.add_argument(
        '--truth',
        metavar='TOPIC_OR_FILE',
        help='ground truth: a topic or a TUM file. Without it, sources are compared to each other',
    )
    parser.add_argument(
        '--skip', type=float, default=0.0, metavar='S', help='fuse the first S seconds unscored'
    )
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from ..bag import BagReader, Player, staged
    from ..config import load_config
    from ..evaluation import Recording, TruthChoice, check_skip, evaluate, play, write_report

    check_skip(options.skip)
    config = load_config(options.config, options.node)
    with BagReader(options.bag) as reader:
        truth = TruthChoice(
            options.truth, {name: each.type for name, each in reader.topics.items()}
        )
        extra = [truth.topic] if truth.topic else []
        player = Player(
            reader, config, node=options.node, start=options.start, end=options.end, extra=extra
        )
        inputs = [options.bag, options.config, *([truth.file] if truth.file else [])]
        with staged(options.out, overwrite=options.overwrite, inputs=inputs) as folder:
            recording = Recording(config)
            pipeline = play(player, recording, truth)
            evaluation = evaluate(
                recording,
                pipeline.health,
                title=options.bag.resolve().name,
                remarks=[*reader.problems, *player.remarks, *truth.remarks(player, recording)],
                skip=options.skip,
            )
            write_report(evaluation, folder)
    print(f'{evaluation}\n\nreport: {options.out / "report.html"}')
