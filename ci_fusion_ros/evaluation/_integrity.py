"""The status over a recording."""

from typing import NamedTuple

import numpy as np

from ..adapters import StatusTally
from ..engine import Status
from ..geometry import SECOND, Array
from ._timeline import Timeline


class Integrity(NamedTuple):
    tally: StatusTally
    #: The protection distance through time, where there is one.
    times: Array
    distances: Array
    #: The start and the end of each time that was not OK.
    lapses: list[tuple[float, float]]


def integrity_of(timeline: Timeline) -> Integrity | None:
    """None if no status was recorded in the scored time."""
    tally, rows = StatusTally(), []
    for stretch in timeline.stretches:
        tally.interrupt()
        for stamp, status, distance in stretch.run.statuses:
            if stamp >= stretch.since:
                tally.add(stamp, status)
                time = stretch.offset + (stamp - stretch.start) / SECOND
                rows.append((time, distance, status.level != Status.OK))
    if not tally.levels:
        return None
    times, distances, lapsed = np.array(rows).T
    edges = np.minimum(np.flatnonzero(np.diff(lapsed, prepend=0, append=0)), len(times) - 1)
    lapses = [(start, end) for start, end in times[edges].reshape(-1, 2).tolist()]
    known = np.isfinite(distances)
    return Integrity(tally, times[known], distances[known], lapses)
