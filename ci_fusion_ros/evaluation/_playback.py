"""Filling a recording from a bag."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..adapters import TF_TYPE, Pipeline
from ..bag import Player, Record, smoothed, smoothing_engine, smoothing_remark
from ..config import Config, suggestion
from ..engine import Output, SmoothingEngine
from ._background import in_background
from ._file_truth import FileTruth
from ._logs import EstimateLog
from ._recording import Kind, Recording
from ._tf_truth import Link, TransformTruth, choose_link, missing_link
from ._truth import TRUTH_TYPES, TruthError

if TYPE_CHECKING:
    from ..bag import BagReader


class TruthChoice:
    """What the user has named as the truth: a `topic`, with a `link` if it is /tf, or a `file`."""

    def __init__(self, name: str | None, reader: 'BagReader') -> None:
        self.topic: str | None = None
        self.link: Link | None = None
        self.file: Path | None = None
        types = {topic: each.type for topic, each in reader.topics.items()}
        #: The topics that could be the truth.
        self.fitting = [topic for topic, kind in types.items() if kind in (*TRUTH_TYPES, TF_TYPE)]
        if name is None:
            return
        topic, *frames = f'/{name.lstrip("/")}'.split(':')
        if types.get(topic) == TF_TYPE:
            messages = (record.message for record in reader.messages([topic]))
            self.topic, self.link = topic, choose_link(topic, frames, messages)
        elif topic in self.fitting and not frames:
            self.topic = topic
        elif name and Path(name).exists():
            self.file = Path(name)
        else:
            kind = None if frames else types.get(topic)
            cause = f'holds {kind}, which is no pose' if kind else 'is neither a topic nor a file'
            topics = f', or one of {", ".join(self.fitting)}' if self.fitting else ''
            raise TruthError(f"--truth '{name}' {cause}; give a trajectory file{topics}")


class Playback:
    """A bag, a part of it or its truth, for one configuration and its variants.

    Args:
        truth: A topic, `TF_TOPIC:PARENT:CHILD` or a trajectory file.
        times: The times of a KITTI file's frames.
        truth_fields: The components of the truth that count; all if none are given.
        any_frame: The truth may be in a frame of its own, since it will be aligned.
        window: `node`, `start` and `end`, as for a Player.
    """

    def __init__(
        self,
        reader: 'BagReader',
        config: Config,
        *,
        truth: str | None = None,
        times: Path | None = None,
        truth_fields: Collection[str] = (),
        any_frame: bool = False,
        **window: Any,
    ) -> None:
        if truth is None and (any_frame or truth_fields):
            option = '--align' if any_frame else '--truth-fields'
            raise TruthError(f'{option} needs a truth; add --truth, or leave it out')
        for name in truth_fields:
            if name not in config.state:
                hint = suggestion(name, config.state)
                raise TruthError(f'--truth-fields: {name!r} is not in the state; {hint}')
        self._reader, self.config = reader, config
        self._truth_fields, self._any_frame = truth_fields, any_frame
        self.truth = TruthChoice(truth, reader)
        if times and not self.truth.file:
            raise TruthError('--times is for a KITTI file as --truth; give one, or leave it out')
        self._file = self.truth.file and FileTruth(
            self.truth.file, times, is_from_start=not window.get('start')
        )
        extra = [self.truth.topic] if self.truth.topic else []
        self._new_player = partial(Player, reader, config, extra=extra, **window)
        self.player = self._new_player()
        self._static = list(self._static_transforms()) if self.truth.topic else []

    def _static_transforms(self) -> Iterator[Any]:
        """They are read ahead, since the truth may begin before them."""
        topics = [topic for topic, is_static in self.player.transform_topics.items() if is_static]
        if self.truth.link:
            topics.append(f'{self.truth.topic}_static')
        for _, _, message in self._reader.messages(dict.fromkeys(topics)):
            yield from getattr(message, 'transforms', ())

    def play_both(self, *, smooth: bool = False) -> tuple[Recording, Pipeline]:
        """Fuse by CI, and on another core under the assumption of independence."""
        with (
            smoothing_engine(self.config, smooth) as smoother,
            in_background(partial(self._independent_results, smooth)) as independent,
        ):
            records = self.player.records(progress=True)
            recording, pipeline = self.play(self.config, records, smoother)
            if smoother:
                self.player.remarks.append(smoothing_remark(smoother))
            for run, results in zip(recording.runs, independent(), strict=True):
                run.results['independent'] = results
        return recording, pipeline

    def _independent_results(self, smooth: bool) -> list[EstimateLog]:
        config, player = self.config, self._new_player()
        recording = Recording(config)
        with smoothing_engine(config, smooth, assume_independent=True) as smoother:
            pipeline = Pipeline(
                config, sender=config.sender, assume_independent=True, _engine=smoother
            )
            for _ in _fuse(player, player.records(), pipeline, recording, 'independent'):
                pass
        return [run.results['independent'] for run in recording.runs]

    def play(
        self,
        config: Config,
        records: Iterable[tuple[int, Record]],
        smoother: SmoothingEngine | None = None,
    ) -> tuple[Recording, Pipeline]:
        """Fuse the player's `records` by CI."""
        recording = Recording(config, any_frame=self._any_frame, truth_fields=self._truth_fields)
        truth = self.truth
        transforms = truth.link and TransformTruth(config, truth.link, self._static)
        for transform in self._static:
            recording.truth_reader.add_static(transform)
        pipeline: Pipeline = Pipeline(
            config,
            sender=config.sender,
            listener=lambda estimate: recording.follow_resets(pipeline).observe(estimate),
            motion_listener=lambda *pose: recording.follow_resets(pipeline).add_odometry(*pose),
            _engine=smoother,
        )
        pipeline.engine.motion_listener = lambda *sample: recording.follow_resets(
            pipeline
        ).add_sample(*sample)
        for now, record in _fuse(self.player, records, pipeline, recording, 'ci'):
            recording.note_motion(pipeline.health)
            if truth.topic:
                recording.runs[-1].truth.clock.note(record.time, now)
            if record.topic != truth.topic or record.message is None:
                continue
            if transforms and truth.link:
                for stamp, pose in transforms.poses(record.message):
                    recording.add_truth_pose(stamp, *pose, *truth.link)
            else:
                recording.add_truth(record.message)
            recording.runs[-1].truth.received_at(record.time)
        if self._file:
            self._file.add_to(recording)
        if truth.topic and not any(run.truth for run in recording.runs):
            raise self._no_truth(truth.topic)
        return recording, pipeline

    def _no_truth(self, topic: str) -> TruthError:
        if link := self.truth.link:
            return missing_link(
                topic, link, (each.message for each in self._reader.messages([topic]))
            )
        return TruthError(f'{topic} has no readable message in this time; give another truth')

    def remarks(self, recording: Recording) -> list[str]:
        return [*self._reader.problems, *self.player.remarks, *self._truth_remarks(recording)]

    def _truth_remarks(self, recording: Recording) -> list[str]:
        truth = self.truth
        if truth.topic:
            return [
                f'the truth is also the source {name}, which flatters the scores'
                for name, source in self.config.sources.items()
                if self.player.resolve(source.topic) == truth.topic and not truth.link
            ]
        if truth.file:
            remark = 'the file is the truth of the first run only; pick another with `--start`'
            return [remark] if len(recording.runs) > 1 else []
        return [
            f'{topic} looks like ground truth; to score against it, add `--truth {topic}`'
            for topic in truth.fitting
            if 'truth' in topic.lower()
        ]


def _fuse(
    player: Player,
    records: Iterable[tuple[int, Record]],
    pipeline: Pipeline,
    recording: Recording,
    kind: Kind,
) -> Iterator[tuple[int, Record]]:
    """Enter the results in the recording, and pass each record on once it has been fed."""
    smoother = pipeline.engine if isinstance(pipeline.engine, SmoothingEngine) else None

    def take(outputs: list[Output]) -> None:
        for output in outputs:
            if smoother:
                smoother.keep(output, len(recording.runs) - 1)
            else:
                recording.add_output(kind, output)

    for now, record in records:
        outputs = player.feed(pipeline, now, record)
        recording.follow_resets(pipeline).take_statuses(pipeline)
        take(outputs)
        yield now, record
    take(player.finish(pipeline))
    for output, run in smoothed(smoother, progress=kind == 'ci') if smoother else ():
        recording.add_output(kind, output, run)
    recording.take_statuses(pipeline)
