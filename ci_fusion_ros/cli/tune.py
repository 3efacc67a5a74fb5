"""Fit the variances and the process noise to a bag, and write the configuration. Needs no ROS."""

import argparse
from pathlib import Path

from ._run import add_bag_options, add_overwrite_option
from ._truth_options import add_truth_options, input_paths, open_playback


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_options(parser)
    parser.add_argument('--out', type=Path, required=True, metavar='FILE', help='file to write')
    add_truth_options(parser)
    parser.add_argument(
        '--replays',
        type=int,
        default=20,
        metavar='N',
        help='the most replays that the search for the noise may use (default: 20)',
    )
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from ..bag import BagReader, headed_configuration, staged
    from ..config import ConfigError, load_config, read_parameters
    from ..evaluation import Scoring, tune

    scoring = Scoring(options.skip, options.align)
    file = read_parameters(options.config, options.node)
    config = file.build(needs_topics=True)
    with BagReader(options.bag, config.message_definitions) as reader:
        playback = open_playback(reader, config, options)
        inputs = input_paths(playback, options)
        tuned = options.out, headed_configuration('tune', 'Tuned by `ci-fusion tune`')
        with staged(tuned, overwrite=options.overwrite, inputs=inputs) as (place,):
            tuning = tune(playback, file, scoring, options.replays)
            print(f'{tuning}\n')
            place.write_text(tuning.file_text(options.bag.resolve().name), encoding='utf-8')
            if load_config(place, options.node) != tuning.written.settings.config:
                raise ConfigError(f'{options.config}: cannot be edited; copy the values by hand')
    print(f'Wrote {options.out}')
