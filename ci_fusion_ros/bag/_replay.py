"""Fusing a bag offline."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..adapters import OutputMessages, Pipeline
from ..config import Config
from ..engine import Output
from ._clock import BAG_TIME
from ._errors import BagError
from ._export import CsvExport, TumExport
from ._player import Player
from ._reader import BagReader
from ._staging import staged
from ._summary import Summary
from ._writer import BagWriter


class NothingFusedError(BagError):
    """No estimate came of the bag; `summary` says why."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(
            'no estimate came of this bag, so nothing was written; see the reasons above'
        )
        self.summary = summary


def replay(
    bag: Path,
    config: Config,
    *,
    out: Path | None = None,
    csv: Path | None = None,
    tum: Path | None = None,
    storage: str = 'mcap',
    node: str | None = None,
    start: float | None = None,
    end: float | None = None,
    overwrite: bool = False,
    protected: Sequence[Path] = (),
    progress: bool = False,
) -> Summary:
    """Write all of the outputs, or none. `protected` files are never overwritten."""
    targets = [path.resolve() for path in (out, csv, tum) if path]
    if len(set(targets)) < len(targets):
        raise BagError('two outputs have the same path; give each its own')
    with ExitStack() as staging, ExitStack() as files:
        reader = files.enter_context(BagReader(bag))
        player = Player(reader, config, node=node, start=start, end=end)
        pipeline = Pipeline(config, sender=config.sender)
        summary = Summary(pipeline)

        def stage(path: Path) -> Path:
            return staging.enter_context(
                staged(path, overwrite=overwrite, inputs=[bag, *protected])
            )

        folder = out and stage(out)
        writer = folder and files.enter_context(BagWriter(folder, storage))
        write_bag = writer and _bag_output(writer, pipeline, player)
        exports = []
        for path, kind in ((csv, CsvExport), (tum, TumExport)):
            if path:
                inside = out and folder and path.resolve().parent == out.resolve() and folder
                place = inside / path.name if inside else stage(path)
                exports.append(kind(files.enter_context(place.open('x', encoding='utf-8')), config))

        def take(outputs: list[Output], offset: int) -> None:
            for output in outputs:
                summary.add(output)
                if write_bag:
                    write_bag(output, offset)
                if output.mean is not None:
                    for export in exports:
                        export.write(output)

        offset = 0
        for now, record in player.records(progress=progress):
            offset = record.time - now
            if outputs := player.feed(pipeline, now, record):
                take(outputs, offset)
        take(player.finish(pipeline), offset)
        summary.remarks = [*reader.problems, *player.remarks]
        if player.clock.basis == BAG_TIME:
            summary.origin = reader.start
        else:
            summary.remarks.append(
                f'the stamps are not in bag time; the clock follows {player.clock.basis}'
            )
        unread = player.unread_transform_topics()
        if unread and any('unknown_frame' in each.reasons for each in pipeline.health.values()):
            summary.remarks.append(
                f'the transforms on {", ".join(unread)} were not read; to use those of a '
                'namespace, give --node /NAMESPACE/fusion_node'
            )
        if not summary.estimates:
            raise NothingFusedError(summary)
    return summary


def _bag_output(
    writer: BagWriter, pipeline: Pipeline, player: Player
) -> Callable[[Output, int], None]:
    """Results are filed under the input's bag time, so that the two bags play side by side."""
    sender = pipeline.engine.config.sender or player.resolve('~')
    messages = OutputMessages(pipeline, sender, writer.blank, lambda values: values)
    topics = {topic: player.resolve(topic) for topic in messages.topics}
    time = 0

    def write(output: Output, offset: int) -> None:
        nonlocal time
        time = max(time, output.stamp + offset)
        for topic, message in messages.of(output):
            writer.write(topics[topic], time, message)

    return write
