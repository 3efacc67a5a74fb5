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
    parser.add_argument(
        '--exclude',
        action='append',
        default=[],
        metavar='TOPIC',
        help='leave this topic out, such as ground truth under another name; may be repeated',
    )
    parser.add_argument(
        '--node',
        metavar='NAME',
        help="the node's full name, as /robot1/fusion_node: picks one robot of a fleet",
    )
    parser.add_argument(
        '--msg',
        action='append',
        default=[],
        type=Path,
        metavar='PATH',
        help='a .msg file, or a folder of them, for types that the bag lacks; may be repeated',
    )
    add_overwrite_option(parser)


def run(options: argparse.Namespace) -> None:
    from tqdm import tqdm

    from ..bag import BagReader, headed_configuration, staged
    from ..drafting import draft, survey_for

    bag, out, node = options.bag, options.out, options.node
    drafted = out, headed_configuration('init', 'Drafted from .+? by ci-fusion init')
    with (
        staged(drafted, overwrite=options.overwrite, inputs=[bag]) as (place,),
        BagReader(bag, options.msg) as reader,
    ):
        survey = survey_for(reader.topics, node, options.exclude)
        survey.definitions = [str(each.resolve()) for each in options.msg]
        total = sum(reader.topics[name].count for name in survey.topics)
        for record in tqdm(reader.messages(survey.topics), total=total, disable=None, leave=False):
            survey.add(*record)
        text, config, findings = draft(survey, bag.resolve().name, reader.problems)
        _try_out(reader, config, survey.node)
        place.write_text(text, encoding='utf-8')
    replay = ['ci-fusion', 'replay', str(bag), '--config', str(out), '--out', 'fused']
    command = shlex.join([*replay, *(['--node', survey.node] if survey.node else [])])
    print('\n'.join([*findings, '', f'Wrote {out}. Try it with', f'  {command}']))


def _try_out(reader: 'BagReader', config: 'Config', node: str | None) -> None:
    """Replay up to the first result that rests on a message, so that the draft is known to work."""
    from ..adapters import Pipeline
    from ..bag import Player
    from ..config import printable
    from ..core import FusionError

    player, pipeline = Player(reader, config, node=node), Pipeline(config)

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
