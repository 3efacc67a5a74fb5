"""A stretch of measured motion: what the odometry inputs make, and the track integrates."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Segment(NamedTuple):
    """A twist from `stamp` to the next segment of its channel, or to `expiry`.

    Channel 0 gives the twist; channel 1, if there is one, gives its turn rate. The covariances
    are packed, and in the robot's axes.
    """

    stamp: int
    channel: int
    expiry: int
    twist: Sequence[float]
    #: With a weight each, of errors that are constant in the segment and independent of the rest.
    covariances: Sequence[tuple[float, Any]] = ()
    #: The twist's change a second; None holds it.
    slope: Sequence[float] | None = None
    #: Covariance gained a second.
    density: Any = None
    #: Bounds the part of the twist's error that may last beyond the segment.
    persistent: Any = None
    #: It shows no motion. The robot stands still while every channel says so.
    still: bool = False
