"""What recursive mode remembers after each event."""

from typing import NamedTuple

from ._observation import MOST_STREAMS, Observation, Stream, stream_of
from ._solution import Solution
from ._stream_status import StreamStatus
from .faults import MotionResidual
from .filter import FilterState, InnovationRecord


class RecursionState(NamedTuple):
    #: Without its belief, which `filtered` gives on demand.
    solution: Solution
    filtered: FilterState | None = None
    #: Earlier observations: the anchors until the start, or the motion model's start window.
    earlier: tuple[Observation, ...] = ()
    records: dict[Stream, InnovationRecord] = {}  # noqa: RUF012
    residual: MotionResidual | None = None

    def stamps(self) -> set[int]:
        """Those from which the motion may still be asked for."""
        held = [status.observation for status in self.solution.streams.values()]
        last = self.residual and self.residual.last
        return {each.stamp for each in (*held, *self.earlier, self.filtered, last) if each}


def with_status(
    streams: dict[Stream, StreamStatus], status: StreamStatus
) -> dict[Stream, StreamStatus]:
    streams = streams | {stream_of(status.observation): status}
    if len(streams) > MOST_STREAMS:
        del streams[min(streams, key=lambda stream: streams[stream].observation.stamp)]
    return streams
