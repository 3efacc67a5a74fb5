"""One stretch of the fused path: the weighted mean of the increments, and a bound on its error."""

import math
from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Array
from ..._correlation import bound_of_sum
from ._consensus import MEMORIES, Comparison, Readings, Verdict, compare, vote, weigh
from ._relative_motion import RelativeMotion, part_of
from ._settings import Settings, lengths, pose_vector

#: The twist that is held is a mean over this time (s), lest a fast source's jitter be held too.
_TWIST_SMOOTHING = 0.05
_DIAGONAL = np.arange(6)


class Dispute(NamedTuple):
    """How far each rival has lately moved from the fused path, and how much of that is covered."""

    misses: Array
    covered: Array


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
    dispute: Dispute | None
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
    rates = settings.moved * settings.unknown_twist
    _add_unknown(errors, rates * seconds, rates * settings.hold_time)
    motion = part_of(still, errors, 0.0, 1.0)
    blind = still + settings.hold_time
    memory = Comparison.blank(count), Verdict.blank(count), None, still, blind
    return Segment(start, end, still, errors, motion, np.zeros((count, 6)), *memory)


def next_segment(settings: Settings, last: Segment, readings: Readings, leapt: bool) -> Segment:
    """`leapt` says that a source is absent because its pose has leapt."""
    seconds = (readings.end - readings.start) / SECOND
    comparison = compare(settings, last.comparison, readings)
    verdict = vote(last.verdict, comparison, readings)
    weights = weigh(settings, comparison, verdict.followed, readings)
    increment = (weights * readings.increments).sum(axis=0)
    errors = _drift(settings, weights, lengths(increment), seconds)

    unmeasured = settings.moved & (weights.sum(axis=0) == 0)
    blend = ~unmeasured * min(seconds / _TWIST_SMOOTHING, 1.0)
    twist = last.twist + blend * (increment / seconds - last.twist)
    blind = unmeasured * (last.blind + seconds)
    if unmeasured.any():
        held, doubt = _extrapolate(settings, last, seconds, leapt)
        increment = increment + unmeasured * held
        recent = doubt / seconds * np.minimum(blind, settings.hold_time)
        _add_unknown(errors, unmeasured * doubt, recent)
    dispute = None
    if verdict.rivals.any():
        dispute, growth = _cover(settings, last, comparison, verdict, readings, increment)
        shares = settings.moved / pose_vector(*lengths(settings.moved))
        recent = np.maximum(growth, dispute.covered)
        _add_unknown(errors, shares * pose_vector(*growth), shares * pose_vector(*recent))
    motion = part_of(increment, errors, 0.0, 1.0)
    memory = comparison, verdict, dispute, twist, blind
    return Segment(readings.start, readings.end, increment, errors, motion, weights, *memory)


def _add_unknown(errors: Array, growth: Array, recent: Array) -> None:
    """Add standard deviations that may persist; `recent` is their sum over the last moments.

    The filter's gain sees only the random walk. That grows too, so absolute sources take over.
    """
    errors[0, _DIAGONAL, _DIAGONAL] += growth * recent
    errors[1] = bound_of_sum(errors[1], np.diag(growth**2))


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


def _cover(
    settings: Settings,
    last: Segment,
    comparison: Comparison,
    verdict: Verdict,
    readings: Readings,
    increment: Array,
) -> tuple[Dispute, Array]:
    """The distance and angle to add so that the claimed error keeps up with the furthest rival.

    Only a new largest miss adds any, or jitter would pile up as if it were divergence.
    """
    seconds = (readings.end - readings.start) / SECOND
    fading = math.exp(-seconds / MEMORIES[0])
    misses, covered = last.dispute or Dispute(np.zeros_like(readings.increments), np.zeros(2))
    steps = verdict.rivals[:, None] * settings.measured * (readings.increments - increment)
    misses = fading * misses + steps
    reach = np.maximum(lengths(misses).max(axis=0), fading * covered)
    growth = reach - fading * covered
    if verdict.followed.any() and not last.verdict.excluded[verdict.rivals].all():
        # The dispute took time to show, and until now the path has run between the two sides.
        apart = comparison.differences[:, verdict.rivals][:, :, verdict.followed]
        growth += lengths(apart).max(axis=(0, 1, 2)) / 2
    return Dispute(misses, reach), growth
