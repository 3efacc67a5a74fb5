"""What is remembered of each stream of observations."""

from typing import NamedTuple

from ._observation import Observation


class StreamStatus(NamedTuple):
    """A stream's latest observation and what became of it."""

    observation: Observation
    weight: float = 0.0
    distance: float = 0.0
    #: How many of its observations in a row have been gated, and the stamp of the first.
    gated: int = 0
    gated_since: int = 0
    #: It is gated although no majority is against it.
    tied: bool = False
    #: If nobody is against it at all: the nanoseconds after `gated_since` when it is followed.
    probation: int | None = None
