"""Fusing a bag offline."""

import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..adapters import REPORT_TOPIC, OutputContext, OutputMessages, Pipeline
from ..config import Config
from ..engine import Output, Status
from ._clock import BAG_TIME
from ._errors import BagError
from ._export import CSV_EXPORT, TUM_EXPORT, CsvExport, TumExport
from ._layout import METADATA, read_metadata, read_provenance
from ._output_kinds import FileKind, FolderKind
from ._player import Player
from ._reader import BagReader
from ._smoothing import smoothed, smoothing_engine, smoothing_remark
from ._staging import staged
from ._stamps import StampedResults
from ._summary import Summary
from ._writer import BagWriter


class NothingFusedError(BagError):
    """No estimate came of the bag; `summary` says why."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(
            'no estimate came of this bag, so nothing was written; see the reasons above'
        )
        self.summary = summary


def _files_of_a_replay(folder: Path) -> set[str]:
    """None if a robot recorded the bag, or if it holds anything but results."""
    try:
        writer, topics = read_provenance(folder)
        names, _ = read_metadata(folder)
    except BagError:
        return set()
    inputs = [each for each in topics if not re.search(r'/(fused/\w+|tf)$', each)]
    if writer != 'rosbags' or inputs or not any(each.endswith(REPORT_TOPIC) for each in topics):
        return set()
    return {METADATA} | {name + suffix for name in names for suffix in ('', '-shm', '-wal')}


FUSED_BAG = FolderKind('a bag of `ci-fusion replay`', _files_of_a_replay)


def replay(
    bag: Path,
    config: Config,
    *,
    out: Path | None = None,
    csv: Path | None = None,
    tum: Path | None = None,
    storage: str = 'mcap',
    stamps: str | None = None,
    smooth: bool = False,
    node: str | None = None,
    start: float | None = None,
    end: float | None = None,
    overwrite: bool = False,
    protected: Sequence[Path] = (),
    progress: bool = False,
) -> Summary:
    """Write all of the outputs, or none. `protected` files are never overwritten.

    `stamps` is a topic at whose stamps the results are given, in place of those at `rate`.
    With `smooth`, each uses the whole recording.
    """
    wanted: dict[FileKind | FolderKind, Path | None] = {
        FUSED_BAG: out,
        CSV_EXPORT: csv,
        TUM_EXPORT: tum,
    }
    targets = {kind: path for kind, path in wanted.items() if path}
    destinations = [(path, kind) for kind, path in targets.items()]
    with (
        staged(*destinations, overwrite=overwrite, inputs=[bag, *protected]) as paths,
        ExitStack() as files,
    ):
        places = dict(zip(targets, paths, strict=True))
        reader = files.enter_context(BagReader(bag, config.message_definitions))
        player = Player(
            reader, config, node=node, start=start, end=end, extra=[stamps] if stamps else []
        )
        smoother = files.enter_context(smoothing_engine(config, smooth))
        pipeline = Pipeline(config, sender=config.sender, _engine=smoother)
        summary = Summary(pipeline)
        stamped = (
            StampedResults(player.resolve(stamps), reader.topics, pipeline) if stamps else None
        )
        writer = out and files.enter_context(BagWriter(places[FUSED_BAG], storage))
        fused_bag = writer and _FusedBag(writer, pipeline, player)
        exports = [
            export(files.enter_context(places[kind].open('x', encoding='utf-8')), config)
            for kind, export in ((CSV_EXPORT, CsvExport), (TUM_EXPORT, TumExport))
            if kind in places
        ]

        def write(output: Output, offset: int, context: OutputContext | None = None) -> None:
            summary.add(output)
            if fused_bag:
                fused_bag.write(output, offset, context)
            if output.mean is not None:
                for export in exports:
                    export.write(output)

        def take(outputs: list[Output], offset: int) -> None:
            for output in outputs:
                if smoother:
                    smoother.keep(output, (offset, fused_bag and fused_bag.context_of(output)))
                else:
                    write(output, offset)

        def take_statuses(offset: int) -> None:
            for stamp, status in pipeline.take_statuses():
                summary.status.add(stamp, status)
                if fused_bag:
                    fused_bag.write_status(stamp, status, offset)

        offset = 0
        for now, record in player.records(progress=progress):
            if stamped:
                take(
                    stamped.before(now, record, restarts=record.topic in player.start_topics),
                    offset,
                )
            offset = record.time - now
            if (outputs := player.feed(pipeline, now, record)) and not stamped:
                take(outputs, offset)
            take_statuses(offset)
        outputs = player.finish(pipeline)
        take(stamped.rest() if stamped else outputs, offset)
        take_statuses(offset)
        for output, note in smoothed(smoother, progress=progress) if smoother else ():
            write(output, *note)
        summary.remarks = [
            *reader.problems,
            *player.remarks,
            *(stamped.remarks() if stamped else ()),
            *([smoothing_remark(smoother)] if smoother else ()),
        ]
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


class _FusedBag:
    """Results are filed under the input's bag time, so that the two bags play side by side."""

    def __init__(self, writer: BagWriter, pipeline: Pipeline, player: Player) -> None:
        sender = pipeline.engine.config.sender or player.resolve('~')
        self._messages = messages = OutputMessages(pipeline, sender, writer.blank, lambda x: x)
        self._topics = {x: player.resolve(x) for x in messages.topics | messages.status_topics}
        self._writer, self.context_of = writer, messages.context_of
        self._times = dict.fromkeys(self._topics, 0)

    def write(self, output: Output, offset: int, context: OutputContext | None) -> None:
        self._file(self._messages.of(output, context=context), output.stamp + offset)

    def write_status(self, stamp: int, status: Status, offset: int) -> None:
        self._file(self._messages.of_status(stamp, status), stamp + offset)

    def _file(self, messages: Iterable[tuple[str, Any]], time: int) -> None:
        for topic, message in messages:
            self._times[topic] = max(self._times[topic], time)
            self._writer.write(self._topics[topic], self._times[topic], message)
