"""One stretch of the fused path: the weighted mean of the increments, and a bound on its error."""

from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Array
from ._consensus import Comparison, Readings, Verdict, compare, vote, weigh
from ._relative_motion import RelativeMotion, correlated_sum, part_of
from ._settings import Settings, lengths, pose_vector

#: The twist that is held is a mean over this time (s), lest a fast source's jitter be held too.
_TWIST_SMOOTHING = 0.05
_DIAGONAL = np.arange(6)


class Segment(NamedTuple):
    """A time in which the same sources are present, and what the next segment starts from."""

    start: int
    end: int
    increment: Array
    errors: Array
    motion: RelativeMotion
    weights: Array
    comparison: Comparison
    verdict: Verdict
    #: The last measured twist, and the seconds for which each of its axes has not been measured.
    twist: Array
    blind: Array

    def between(self, start: int, end: int) -> RelativeMotion:
        if start <= self.start and end >= self.end:
            return self.motion
        first, length = max(start - self.start, 0), self.end - self.start
        last = min(end - self.start, length)
        return part_of(self.increment, self.errors, first / length, last / length)


def unknown_segment(settings: Settings, start: int, end: int) -> Segment:
    """A time of which no source has said anything."""
    count, seconds, still = len(settings.names), (end - start) / SECOND, np.zeros(6)
    errors = np.zeros((2, 6, 6))
    errors[0, _DIAGONAL, _DIAGONAL] = settings.per_second * seconds
    errors[1, settings.axes, settings.axes] = (settings.unknown_twist[settings.axes] * seconds) ** 2
    motion = part_of(still, errors, 0.0, 1.0)
    memory = Comparison.blank(count), Verdict.blank(count), still, still + settings.hold_time
    return Segment(start, end, still, errors, motion, np.zeros((count, 6)), *memory)


def next_segment(settings: Settings, last: Segment, readings: Readings, leapt: bool) -> Segment:
    """`leapt` says that a source is absent because its pose has leapt."""
    seconds = (readings.end - readings.start) / SECOND
    comparison = compare(settings, last.comparison, readings)
    verdict = vote(settings, last.verdict, comparison, readings)
    weights = weigh(settings, comparison, verdict.followed, readings)
    increment = (weights * readings.increments).sum(axis=0)
    errors = _drift(settings, weights, lengths(increment), seconds)

    unmeasured = np.zeros(6, dtype=bool)
    unmeasured[settings.axes] = weights.sum(axis=0)[settings.axes] == 0
    blend = ~unmeasured * min(seconds / _TWIST_SMOOTHING, 1.0)
    twist = last.twist + blend * (increment / seconds - last.twist)
    blind = unmeasured * (last.blind + seconds)
    if unmeasured.any():
        held, doubt = _extrapolate(settings, last, seconds, leapt)
        increment = increment + unmeasured * held
        errors[1] = correlated_sum(errors[1], np.diag(unmeasured * doubt**2))
    for rival in np.flatnonzero(verdict.rivals):
        miss = settings.measured[rival] * (readings.increments[rival] - increment)
        errors[1] = correlated_sum(errors[1], np.outer(miss, miss))
        if not last.verdict.excluded[rival] and verdict.followed.any():
            # The dispute took time to show, and until now both sides have been followed.
            for miss in comparison.differences[:, rival, verdict.followed].mean(axis=1):
                errors[1] = correlated_sum(errors[1], np.outer(miss, miss))
    motion = part_of(increment, errors, 0.0, 1.0)
    memory = comparison, verdict, twist, blind
    return Segment(readings.start, readings.end, increment, errors, motion, weights, *memory)


def _drift(settings: Settings, weights: Array, travel: Array, seconds: float) -> Array:
    """Bound the covariance of sum W e by sum W Q W / w, which holds under any correlation.

    With one weight w for all axes it is the weighted mean of the sources' noises: averaging
    improves the mean, but earns no smaller covariance.
    """
    shares = weights.sum(axis=1, keepdims=True)
    factors = weights**2 * (shares.sum() / (shares + 1e-300))
    errors = np.zeros((2, 6, 6))
    random_walk = (factors * (settings.random_walk @ travel)).sum(axis=0)
    errors[0, _DIAGONAL, _DIAGONAL] = random_walk + settings.per_second * seconds
    errors[1, _DIAGONAL, _DIAGONAL] = (factors * (settings.persistent * travel[0]) ** 2).sum(axis=0)
    return errors


def _extrapolate(
    settings: Settings, last: Segment, seconds: float, leapt: bool
) -> tuple[Array, Array]:
    """The motion that the last twist suggests, and the standard deviation of its error.

    The twist is held for `motion.timeout`, in which time it comes fully into doubt. After a leap
    it is in full doubt at once.
    """
    hold = settings.hold_time
    first, final = np.minimum(last.blind, hold), np.minimum(last.blind + seconds, hold)
    doubted = seconds if leapt else seconds - (final - first) * (1 - (first + final) / (2 * hold))
    rates = np.maximum(settings.unknown_twist, pose_vector(*lengths(last.twist)))
    # While the twist is held, only its change is unknown; afterwards, all of it is.
    dropped = seconds - (final - first)
    doubt = settings.unknown_twist * (doubted - dropped) + rates * dropped
    return last.twist * (final - first), doubt
