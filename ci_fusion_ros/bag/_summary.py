"""The table that ends a replay."""

from collections import defaultdict

from ..adapters import Pipeline, describe_missing, table
from ..engine import Output


class Summary:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.estimates = 0
        self.remarks: list[str] = []
        self._weights: dict[str, float] = defaultdict(float)
        self._disputed = self._without_estimate = 0
        self._last_without: Output | None = None

    def add(self, output: Output) -> None:
        if output.mean is None:
            self._without_estimate += 1
            self._last_without = output
            return
        self.estimates += 1
        self._disputed += bool(output.disputed)
        for state in output.sources:
            self._weights[state.source] += state.weight

    def __str__(self) -> str:
        pipeline, notes = self.pipeline, []
        rows = [['source', 'topic', 'received', 'accepted', 'refused', 'mean weight']]
        for name, health in pipeline.health.items():
            if name in pipeline.inputs:
                weight = self._weights[name] / max(self.estimates, 1)
                counts = health.received, health.accepted, health.refused.total()
                shown = f'{weight:.3f}' if name in pipeline.engine.config.sources else ''
                rows.append([name, pipeline.inputs[name].topic, *map(str, counts), shown])
            for verb, causes in (('refused', health.refused), ('warned', health.warnings)):
                notes += [
                    f'{name or "fusion"}: {count} {verb} ({cause}): {health.reasons[cause]}'
                    for cause, count in causes.most_common()
                ]
        if self._last_without is not None:
            notes.append(f'{self._without_estimate} times {describe_missing(self._last_without)}')
        if self._disputed:
            notes.append(f'sources disagreed, with no majority, in {self._disputed} estimates')
        if pipeline.engine.clock_resets:
            notes.append(
                f'the clock went back {pipeline.engine.clock_resets} time(s); each was a reset'
            )
        if pipeline.datum:
            notes.append(f'datum: {list(pipeline.datum)}')
        return '\n'.join(
            [*self.remarks, *notes, *([''] if self.remarks or notes else []), table(rows, 2)]
        )
