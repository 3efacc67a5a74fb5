"""Times in which an input gave nothing, which no refused message reveals."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ._timeline import Timeline

#: An outage lasts over this many of an input's longer intervals, and at least this many seconds.
_INTERVALS, _SHORTEST = 5, 1.0
#: The longer interval is this quantile, so that messages in bursts or at random have no outages.
_LONGER = 0.9


class Outage(NamedTuple):
    input: str
    #: Seconds on the timeline.
    start: float
    end: float
    #: It lasted from the beginning of a run to the input's first estimate.
    is_late_start: bool


def longest_pause(times: Array) -> float:
    """The longest time between two of these that is no outage."""
    intervals = np.sort(np.diff(np.unique(times)))
    longer = intervals[int(_LONGER * (len(intervals) - 1))] if len(intervals) else 0.0
    return max(_INTERVALS * longer, _SHORTEST)


def outages_of(timeline: Timeline, inputs: Mapping[str, Array]) -> Iterator[Outage]:
    """`inputs` has the times, in order, at which each gave something."""
    ends = [*(each.offset for each in timeline.stretches[1:]), timeline.duration]
    for name, times in inputs.items():
        pause = longest_pause(times)
        for stretch, end in zip(timeline.stretches, ends, strict=True):
            start = stretch.offset + timeline.skip
            edges = np.concatenate([[start], times[(start <= times) & (times <= end)], [end]])
            for gap in np.flatnonzero(np.diff(edges) > pause).tolist():
                is_late_start = not gap and len(edges) > 2
                yield Outage(name, float(edges[gap]), float(edges[gap + 1]), is_late_start)
