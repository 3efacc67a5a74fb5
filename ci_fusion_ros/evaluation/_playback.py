"""Filling a recording from a bag, which is fused twice: by CI, and assuming independence."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

from ..adapters import Pipeline
from ..engine import Output
from ._recording import Kind, Recording
from ._truth import TRUTH_TYPES, TruthError


class Player(Protocol):
    """What is needed of the bag package's player, which this package may not import."""

    def resolve(self, topic: str) -> str: ...
    def records(self, *, progress: bool) -> Iterator[tuple[int, Any]]: ...
    def feed(self, pipeline: Pipeline, now: int, record: Any) -> list[Output]: ...
    def finish(self, pipeline: Pipeline) -> list[Output]: ...


class TruthChoice:
    """What the user has named as the truth: a `topic`, a `file`, or neither."""

    def __init__(self, name: str | None, topic_types: Mapping[str, str]) -> None:
        self.topic: str | None = None
        self.file: Path | None = None
        self._fitting = [topic for topic, kind in topic_types.items() if kind in TRUTH_TYPES]
        if name is None:
            return
        topic = '/' + name.lstrip('/')
        if topic in self._fitting:
            self.topic = topic
        elif name and Path(name).exists():
            self.file = Path(name)
        else:
            kind = topic_types.get(topic)
            cause = f'holds {kind}, which is no pose' if kind else 'is neither a topic nor a file'
            topics = f', or one of {", ".join(self._fitting)}' if self._fitting else ''
            raise TruthError(f"--truth '{name}' {cause}; give a TUM file{topics}")

    def remarks(self, player: Player, recording: Recording) -> list[str]:
        if self.topic:
            return [
                f'the truth is also the source {name}, which flatters the scores'
                for name, source in recording.config.sources.items()
                if player.resolve(source.topic) == self.topic
            ]
        if self.file:
            remark = 'the TUM file is the truth of the first run only; pick another with `--start`'
            return [remark] if len(recording.runs) > 1 else []
        return [
            f'{topic} looks like ground truth; to score against it, add `--truth {topic}`'
            for topic in self._fitting
            if 'truth' in topic.lower()
        ]


def play(player: Player, recording: Recording, truth: TruthChoice) -> Pipeline:
    """Return the pipeline of CI."""
    config = recording.config
    if truth.file:
        recording.add_truth_file(truth.file)
    # CI goes second, so that a reset is known before its listener hears of the new run.
    pipelines: dict[Kind, Pipeline] = {
        'independent': Pipeline(config, sender=config.sender, assume_independent=True),
        'ci': Pipeline(config, sender=config.sender, listener=recording.observe),
    }
    for now, record in player.records(progress=True):
        for kind, pipeline in pipelines.items():
            outputs = player.feed(pipeline, now, record)
            if pipeline.engine.clock_resets == len(recording.runs):
                recording.restart()
            for output in outputs:
                recording.add_output(kind, output)
        if record.topic == truth.topic and record.message is not None:
            recording.add_truth(record.message)
    for kind, pipeline in pipelines.items():
        for output in player.finish(pipeline):
            recording.add_output(kind, output)
    if truth.topic and not any(run.truth for run in recording.runs):
        raise TruthError(f'{truth.topic} has no readable message in this time; give another truth')
    return pipelines['ci']
