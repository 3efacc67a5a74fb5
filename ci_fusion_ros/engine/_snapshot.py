"""Snapshot mode: each stream's latest estimate, carried to the output time and fused jointly."""

from collections.abc import Callable
from typing import NamedTuple

from ..geometry import SECOND
from ._observation import Observation
from ._refusal import Finding, Refusal
from ._screening import Screening
from ._streams import NOTHING, Solution, Streams, record_of, with_record
from ._timeline import Checkpoint
from .integrity import Monitor, Referee, Watch
from .motion import MotionFault


class Latest(NamedTuple):
    """All that snapshot mode remembers."""

    streams: Streams = NOTHING
    #: The initial state or a start pose, until the sources have determined the state.
    start: Observation | None = None
    watch: Watch = Watch()
    #: What the last step has turned down, and the faults that it has brought to light.
    refusal: Refusal | None = None
    findings: tuple[Finding, ...] = ()


class Snapshot:
    def __init__(
        self,
        screening: Callable[[MotionFault | None], Screening],
        referee: Referee,
        monitor: Monitor,
    ) -> None:
        """`screening` gives one that allows for a fault of the motion input."""
        self._screening, self._referee, self._monitor = screening, referee, monitor
        self.checkpoint_interval = SECOND * monitor.is_active

    def first(self, start: Observation | None) -> Latest:
        return Latest(start=start)

    def step(self, state: Latest, stamp: int, event: Observation | Checkpoint) -> Latest:
        streams, start, watch, *_ = state
        if isinstance(event, Checkpoint):
            watch, findings = self._monitor.review(watch, streams, stamp)
            return Latest(streams, start, watch, None, findings)
        record, findings = record_of(streams, event), ()
        if withheld := self._monitor.withhold(watch, streams, record):
            return Latest(withheld.streams, start, watch, *withheld[1:])
        if self._monitor.may_have_jumped(streams.get(event.stream), event):
            before, record = record.jumped_from, self._referee.with_jump(streams, record)
            if record.jumped_from is not before:
                detail = 'it has leapt, and the motion input has not'
                findings = (Finding(event.source, stamp, Refusal('relocalised', detail)),)
        streams = with_record(streams, record)
        if start and self._screening(None).is_determined(streams, stamp):
            start = None
        return Latest(streams, start, watch, None, findings)

    def solve(self, state: Latest, stamp: int, last: Solution | None) -> Solution:
        """`last` is the result before. It settles ties of the gate, and never enters a fusion."""
        streams = state.streams
        if state.start is not None:
            streams = with_record(streams, record_of({}, state.start))
        return self._screening(state.watch.diagnosis.motion).fuse(streams, stamp, last)

    def stamps_in_use(self, state: Latest) -> set[int]:
        """Those from which the motion may still be asked for."""
        stamps = {stamp for each in state.streams.values() for stamp in each.stamps}
        return stamps | {each.stamp for each in (state.start, *state.watch.own[-1:]) if each}
