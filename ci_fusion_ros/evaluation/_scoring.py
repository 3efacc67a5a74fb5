"""Aligning a track with its reference, and scoring it."""

from dataclasses import dataclass

from ..core import FusionError
from ._alignment import Alignment
from ._metrics import Accuracy, Consistency, accuracy_of, consistency_of
from ._relative_error import RelativeError
from ._residuals import Errors
from ._track import Track
from ._truth import TruthError


@dataclass(frozen=True)
class Scoring:
    """How to score: from `skip` seconds on, with relative errors over `interval` seconds."""

    skip: float = 0.0
    align: Alignment | None = None
    interval: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.skip < 1e9:
            raise FusionError(f'cannot skip {self.skip:g} s; give a number of seconds from 0 up')
        if not 0 < self.interval < 1e9:
            raise FusionError(f'--rpe-interval is {self.interval:g}; give some seconds above 0')


@dataclass(frozen=True)
class Series:
    """The estimates of a source or of a fusion.

    Attributes:
        alignment: How the track's frames were fitted, if they were.
        drifts: It is an odometry in a frame of its own, which claims no covariance.
        errors: From the truth, or without one from the fused track.
        accuracy, consistency, relative: None unless the truth can score some of the estimates.
    """

    name: str
    track: Track
    alignment: Alignment | None
    drifts: bool
    errors: Errors
    accuracy: Accuracy | None
    consistency: Consistency | None
    relative: RelativeError | None


def aligned_results(results: Track, method: Alignment | None) -> Track:
    if method is None:
        return results
    if (aligned := results.aligned(method)) is None:
        raise TruthError('--align needs x and y in both the state and the truth; leave it out')
    return aligned


def series_of(
    name: str, track: Track, alignment: Alignment | None, interval: float | None, *, drifts: bool
) -> Series:
    """Without an `interval`, the reference is no truth and nothing is scored."""
    errors = track.errors()
    if interval is None or not errors.columns:
        return Series(name, track, alignment, drifts, errors, None, None, None)
    consistency = None if drifts else consistency_of(errors)
    relative = track.relative_error(interval)
    return Series(
        name, track, alignment, drifts, errors, accuracy_of(errors), consistency, relative
    )
