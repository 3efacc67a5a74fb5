"""An engine that files away what it would forget, so that its results can be smoothed later."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol

from ...config import Config, ConfigError
from ...geometry import SECOND
from .._engine import Engine
from .._observation import Observation
from .._output import Output
from ..filter import State
from ..measurement import MeasurementModel
from ._stretch import Handover, Rerun, Stretch

#: A stretch ends after this time (ns), or when the budgets of its inputs and outputs fill so many
#: bytes. Each counts for at least the third, which stands for the rest of a state.
_LONGEST, _MOST_BYTES, _LEAST_BYTES = 60 * SECOND, 100e6, 20e3
#: An output was widened if a variance is above the filter's bound by more than this factor.
_ROUND_OFF = 1 + 1e-6
_NEVER = 2**63
_NO_MODEL: Any = None
_FIELDS = [each.name for each in fields(Output)]


class Shelf(Protocol):
    """Where plain data waits, such as a file."""

    def put(self, data: Any) -> Any:
        """Return what `get` takes."""

    def get(self, place: Any) -> Any: ...


@dataclass(slots=True)
class _Filtered(Output):
    #: The number of resets before it.
    run: int = 0
    #: Its covariance allows for a fault that the filter's estimate may have followed.
    is_doubted: bool = False


@dataclass
class _Filed:
    """A stretch. What cannot be put on a shelf, or is small, stays here."""

    run: int
    start: int
    end: int
    first: State
    #: It goes on from the one before.
    follows: bool
    models: list[MeasurementModel | None]
    motion_states: list[Any]
    inputs: Any
    outputs: Any = None


class SmoothingEngine(Engine):
    """Use it as an `Engine`, and `keep` the outputs that are wanted. Then ask for `smoothed`."""

    def __init__(self, config: Config, shelf: Shelf, *, assume_independent: bool = False) -> None:
        if config.mode != 'recursive':
            raise ConfigError('only a filter can be smoothed; set it to recursive', 'mode')
        self._shelf, self._run = shelf, 0
        self._filed: list[_Filed] = []
        #: Where the open stretch starts, the state there, and the outputs that it has had.
        self._start, self._count = 0, 0
        self._end_state: State | None = None
        #: The outputs, with their notes, of the stretch with this number.
        self._kept: list[tuple[_Filtered, Any]] = []
        self._filling = 0
        #: Of the outputs with an estimate: how many have been smoothed, and how many have not.
        self.counts = [0, 0]
        super().__init__(config, assume_independent=assume_independent)

    def estimate(self, stamp: int) -> Output:
        output, solution = super().estimate(stamp), self._solution
        self._count += 1
        is_doubted = False
        if output.covariance is not None and solution and solution.belief:
            bound = solution.belief.covariance.diagonal()
            is_doubted = bool((output.covariance.diagonal() > _ROUND_OFF * bound).any())
        values = {name: getattr(output, name) for name in _FIELDS}
        return _Filtered(**values, run=self._run, is_doubted=is_doubted)

    def keep(self, output: Output, note: Any = None) -> None:
        """Call it in the order of the stamps. The note, plain data, comes back with the output."""
        assert isinstance(output, _Filtered)
        self._file_outputs((output.run, output.stamp))
        self._kept.append((replace(output, observations=[]), note))

    def _file_outputs(self, place: tuple[float, float]) -> None:
        """Those of the stretches that end before this run and stamp."""
        for filed in self._filed[self._filling :]:
            if place < (filed.run, filed.end):
                break
            count = sum((x.run, x.stamp) < (filed.run, filed.end) for x, _ in self._kept)
            filed.outputs, self._kept = self._shelf.put(self._kept[:count]), self._kept[count:]
            self._filling += 1

    def smoothed(
        self, progress: Callable[[list[Any], str], Any] = lambda work, _: work
    ) -> Iterator[tuple[Output, Any]]:
        """Each kept output with its note, in their order. `progress` wraps the lists of work."""
        self._end_run()
        self._file_outputs((math.inf, 0))
        later = None
        for filed in progress(self._filed[::-1], 'smoothing'):
            later = self._smooth(filed, later)
        for filed in progress(self._filed, 'writing'):
            yield from self._shelf.get(filed.outputs)

    def _smooth(self, filed: _Filed, later: Handover | None) -> Handover | None:
        (events, samples), kept = self._shelf.get(filed.inputs), self._shelf.get(filed.outputs)
        for event, model in zip(events, filed.models, strict=True):
            if model is not None:
                event.model = model
        stretch = Stretch(filed.start, filed.end, filed.first, events, samples, filed.motion_states)
        outputs: list[Output] = [output for output, _ in kept]
        doubted = [output.is_doubted for output, _ in kept]
        later = Rerun(self.config, stretch, self._assume_independent).smooth(
            outputs, doubted, later
        )
        for new, (old, _) in zip(outputs, kept, strict=True):
            self.counts[new is old] += old.mean is not None
        filed.outputs = self._shelf.put(
            [(x, note) for x, (_, note) in zip(outputs, kept, strict=True)]
        )
        return later if filed.follows else None

    def _forget(self, horizon: int) -> None:
        lane = self._timeline.measurements
        count = bisect_left(lane.stamps, horizon)
        estimate = lane.after(count).estimate
        size = max(estimate.budget.matrices.nbytes if estimate else 0, _LEAST_BYTES)
        # Whether the start may still be replaced must be as in a plain run.
        is_first = self._timeline.is_whole and any(
            isinstance(each, Observation) for each in lane.inputs[:count]
        )
        is_long = horizon - self._start >= _LONGEST
        if is_first or is_long or (count + self._count) * size > _MOST_BYTES:
            self._end_stretch(horizon)

    def _end_stretch(self, horizon: int) -> None:
        self._file(horizon)
        super()._forget(horizon)
        self._end_state = self._timeline.measurements.after(0)

    def discard_motion(self) -> None:
        self._end_stretch(self._now - self._history)
        super().discard_motion()

    def _restart(self, floor: int) -> None:
        self._end_run()
        super()._restart(floor)

    def _end_run(self) -> None:
        if hasattr(self, '_timeline'):  # The first restart is that of the constructor.
            self._file(_NEVER)
            self._start, self._run = 0, self._run + 1

    def _file(self, end: int) -> None:
        lane = self._timeline.measurements
        events = lane.inputs[: bisect_left(lane.stamps, end)]
        models = [getattr(each, 'model', None) for each in events]
        plain = [replace(x, model=_NO_MODEL) if isinstance(x, Observation) else x for x in events]
        samples, states = self._timeline.motion.excerpt()
        first, inputs = lane.after(0), self._shelf.put((plain, samples))
        follows = first is self._end_state
        self._filed.append(
            _Filed(self._run, self._start, end, first, follows, models, states, inputs)
        )
        self._start, self._count = end, 0
