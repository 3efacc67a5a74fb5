"""What a mode has found at one stamp."""

from collections.abc import Mapping
from typing import NamedTuple

from ._observation import Stream
from ._space import Belief
from ._stream_status import StreamStatus


class Solution(NamedTuple):
    belief: Belief | None
    streams: dict[Stream, StreamStatus]
    missing: tuple[str, ...] = ()
    #: None: that of the published covariance.
    cost: float | None = 0.0
    optimality_gap: float = 0.0
    calibration: Mapping[str, tuple[float, float]] = {}
