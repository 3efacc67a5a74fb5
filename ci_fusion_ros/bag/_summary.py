"""The notes and the table that end a replay."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..adapters import InputHealth, Pipeline, StatusTally, describe_missing, describe_model, table
from ..config import TF_TYPE, parent_frame_of
from ..engine import ErrorModel, Output
from ..geometry import SECOND


class Summary:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.estimates = 0
        self.status = StatusTally()
        self.remarks: list[str] = []
        #: The beginning of the bag, if the engine's clock was the bag time.
        self.origin: int | None = None
        self._weights: dict[str, float] = defaultdict(float)
        self._disputed = Counter[tuple[str, ...]]()
        self._without_estimate = 0
        self._last_without: Output | None = None
        self._calibration: dict[str, tuple[float, float]] = {}
        self._error_models: dict[str, ErrorModel] = {}

    def add(self, output: Output) -> None:
        if output.mean is None:
            self._without_estimate += 1
            self._last_without = output
            return
        self.estimates += 1
        self._calibration, self._error_models = output.calibration, output.error_models
        if output.disputed:
            self._disputed[output.disputed] += 1
        for state in output.sources:
            self._weights[state.source] += state.weight

    def __str__(self) -> str:
        notes = [*self.remarks, *self._faults(), *self._findings()]
        return '\n'.join([*notes, *([''] if notes else []), table(list(self._rows()), 2)])

    def _rows(self) -> Iterator[list[str]]:
        yield ['source', 'topic', 'received', 'accepted', 'refused', 'mean weight']
        for name, settings in self.pipeline.inputs.items():
            health, weight = self.pipeline.health[name], self._weights[name] / (self.estimates or 1)
            counts = health.received, health.accepted, health.refused.total()
            shown = f'{weight:.3f}' if name in self.pipeline.engine.config.sources else ''
            yield [name, settings.topic, *map(str, counts), shown]

    def _faults(self) -> Iterator[str]:
        """Each with its cause and its remedy."""
        pipeline, config = self.pipeline, self.pipeline.engine.config
        for name, health in pipeline.health.items():
            for verb, causes in (('refused', health.refused), ('warned', health.warnings)):
                for cause, count in causes.most_common():
                    reason, when = health.reasons[cause], self._when(health, cause)
                    yield f'{name or "fusion"}: {count} {verb} ({cause}): {reason}{when}'
        for name, settings in pipeline.inputs.items():
            if settings.type == TF_TYPE and not pipeline.health[name].received:
                child = settings.child_frame or f'a frame that leads to {config.base_frame}'
                yield (
                    f'{name}: no transform from {parent_frame_of(config, settings)} to {child} on '
                    f'{settings.topic}; remedy: correct `parent_frame` or `child_frame`'
                )
        if self._last_without is not None:
            yield f'{self._without_estimate} times {describe_missing(self._last_without)}'
        for names, count in self._disputed.most_common():
            yield (
                f'sources disagreed, with no majority, in {count} estimates ({", ".join(names)}); '
                'remedy: fix the one that is wrong, or add another'
            )

    def _when(self, health: InputHealth, cause: str) -> str:
        """In the seconds that --start and --end take, unless a reset has made them ambiguous."""
        if self.origin is None or self.pipeline.engine.clock_resets:
            return ''
        first, last = (
            f'{max(times[cause] - self.origin, 0) / SECOND:.1f}'
            for times in (health.first_fault, health.last_fault)
        )
        return f' [at {first} s]' if first == last else f' [from {first} to {last} s]'

    def _findings(self) -> Iterator[str]:
        if resets := self.pipeline.engine.clock_resets:
            yield f'the clock went back {resets} time(s); each was a reset'
        if self.pipeline.datum:
            yield f'datum: {list(self.pipeline.datum)}'
        for name, (value, deviation) in self._calibration.items():
            yield f'calibration: {name} = {value:.6g} +- {deviation:.2g}'
        for name, model in self._error_models.items():
            if shares := ', '.join(map(' '.join, describe_model(model).items())):
                yield f'error model: {name}: {shares}'
        if self.status.levels:
            yield f'status: {self.status}'
