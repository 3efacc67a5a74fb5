"""Draft a commented, working configuration from a bag. Needs no ROS."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from ._run import add_overwrite_option

if TYPE_CHECKING:
    from ..bag import BagReader
    from ..config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'bag', type=Path, metavar='BAG', help='a ROS 2 bag folder or file, or a ROS 1 .bag'
    )
    parser.add_argument('--out', type=Path, required=True, metavar='FILE', help='file to write')
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from tqdm import tqdm

    from ..bag import BagReader, staged
    from ..drafting import Survey, draft

    bag, out = options.bag, options.out
    with BagReader(bag) as reader, staged(out, overwrite=options.overwrite, inputs=[bag]) as place:
        survey = Survey({name: topic.type for name, topic in reader.topics.items()})
        total = sum(reader.topics[name].count for name in survey.topics)
        for record in tqdm(reader.messages(survey.topics), total=total, disable=None, leave=False):
            survey.add(*record)
        text, config, findings = draft(survey, bag.resolve().name, reader.problems)
        _try_out(reader, config)
        place.write_text(text, encoding='utf-8')
    replay = shlex.join(['ci-fusion', 'replay', str(bag), '--config', str(out), '--out', 'fused'])
    print('\n'.join([*findings, '', f'Wrote {out}. Try it with', f'  {replay}']))


def _try_out(reader: 'BagReader', config: 'Config') -> None:
    """Replay up to the first result that rests on a message, so that no dud is handed out."""
    from ..adapters import Pipeline
    from ..bag import Player
    from ..config import printable
    from ..core import FusionError

    player, pipeline = Player(reader, config), Pipeline(config)

    def is_working(outputs: list) -> bool:
        has_result = any(output.mean is not None for output in outputs)
        return has_result and any(health.accepted for health in pipeline.health.values())

    if any(is_working(player.feed(pipeline, *timed)) for timed in player.records()):
        return
    if not is_working(player.finish(pipeline)):
        faults = [f'{name}: {fault.detail}' for name, fault in pipeline.take_notices()]
        why = '; '.join(faults[:3]) or f'the topics never determine {" ".join(config.state)}'
        raise FusionError(
            printable(f'no draft gives a result on this bag ({why}); write the file by hand')
        )
