"""The fused position against one source's, on equal terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import POSITION
from ..geometry import Array
from ._alignment import Alignment
from ._metrics import joint_rms, rms
from ._outages import longest_pause
from ._residuals import Errors
from ._scoring import Series
from ._trajectory import Mask

#: Fewer errors say nothing, least of all after an alignment.
_FEWEST = 5


class Comparison(NamedTuple):
    """Both errors are RMS lengths in these axes, over the time that both cover, aligned alike."""

    source_rmse: float
    ci_rmse: float
    axes: tuple[str, ...]
    alignment: Alignment | None
    #: Of the scored results, the share that lies in that time.
    share: float


def compare(source: Series, ci: Series) -> Comparison | None:
    """None unless the truth scores a position of both, at the same time."""
    shared = source.errors.columns.keys() & ci.errors.columns.keys()
    if not (source.accuracy and (axes := tuple(name for name in POSITION if name in shared))):
        return None
    source_times, ci_times = (each.errors.columns[axes[0]].times for each in (source, ci))
    source_errors, ci_errors = source.errors, ci.errors
    if method := source.alignment:
        part = source.track.take(_covered(source.track.times, ci_times))
        results = ci.track.take(_covered(ci.track.times, source_times))
        if (fitted := results.aligned(method)) is None:
            return None
        # A source that does not give the robot's place goes with the results.
        part = replace(part, frames=fitted.frames)
        source_errors, ci_errors = (part.aligned(method) or part).errors(), fitted.errors()
    own, fused = _rmse(source_errors, axes, ci_times), _rmse(ci_errors, axes, source_times)
    if own is None or fused is None:
        return None
    return Comparison(own, fused, axes, method, float(_covered(ci_times, source_times).mean()))


def _rmse(errors: Errors, axes: tuple[str, ...], other_times: Array) -> float | None:
    columns = [errors.columns[name] for name in axes if name in errors.columns]
    kept = [each.errors[_covered(each.times, other_times)] for each in columns]
    if len(kept) < len(axes) or min(map(len, kept)) < _FEWEST:
        return None
    return joint_rms(dict(zip(axes, map(rms, kept), strict=True)), axes)


def _covered(times: Array, samples: Array) -> Mask:
    """Which `times` lie at one of the `samples`, or between two with no outage between them."""
    before = np.searchsorted(samples, times, side='right') - 1
    after = np.searchsorted(samples, times)
    inside = (before >= 0) & (after < len(samples))
    gaps = samples[after.clip(max=len(samples) - 1)] - samples[before]
    return inside & (gaps <= longest_pause(samples))
