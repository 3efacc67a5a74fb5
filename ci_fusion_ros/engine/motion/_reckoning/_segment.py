"""One stretch of the path: the weighted mean of the odometries' increments, and its errors."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Array
from ..._vote import repeats
from ._consensus import MEMORIES, Comparison, Readings, Selection, compare, select, weigh
from ._paths import Node
from ._plausibility import magnitudes
from ._pose_track import Kind, Link, Track, increment, is_awaited, kind_after
from ._settings import Settings, lengths, pose_vector


class Dispute(NamedTuple):
    """How far each disputed source has lately moved from the path, and what is covered of that."""

    misses: Array
    recent: Array
    #: The distance and the angle that have been added since the dispute began.
    total: Array


class Consensus(NamedTuple):
    """What the next segment starts from."""

    comparison: Comparison
    selection: Selection
    weights: Array
    #: The last measured twist, and for each of its axes the seconds and the error since.
    twist: Array
    blind: Array
    doubt: Array
    dispute: Dispute | None = None

    @classmethod
    def blank(cls, settings: Settings) -> 'Consensus':
        count, still = len(settings.names), np.zeros(6)
        memory = Comparison.blank(count), Selection.blank(count), np.zeros((count, 6))
        return cls(*memory, still, still + settings.hold_time, still)


class Segment(NamedTuple):
    """A time in which the same sources are present."""

    start: Node
    end: int
    #: On the axes of the state: the twist times the time; the variance gained by the random walk,
    #: and by motion that is not known; and the standard deviation gained by persistent drift.
    move: list[float]
    walk: list[float]
    unknown: list[float] | None
    drift: list[float]
    consensus: Consensus


def next_segment(
    settings: Settings, tracks: Sequence[Track], node: Node, last: Consensus, limit: int
) -> Segment:
    """From `node` on, as far towards `limit` as the same sources are present."""
    start, end, kinds = node.stamp, limit, []
    for track in tracks:
        kind, end = kind_after(track, start, end)
        kinds.append(kind)
    count, seconds, axes = len(tracks), (end - start) / SECOND, settings.axes
    increments, twists = np.zeros((2, count, 6))
    since, periods, surprises = [start] * count, np.zeros(count), {}
    for row, track in enumerate(tracks):
        if kinds[row] is Kind.MOTION:
            increments[row, axes], link = increment(track, start, end)
            twists[row, axes], since[row], periods[row] = link.twist, link.since, link.period
            if link.surprise:  # It may be motion, or a jump that the driver has smoothed.
                surprises[row] = pose_vector(*link.surprise) ** 2 * (end - start) / link.period
    present = np.array([kind is Kind.MOTION for kind in kinds])
    awaited = np.array([is_awaited(track, start) for track in tracks])
    increments *= settings.measured
    readings = Readings(start, end, present, awaited, increments, since, periods / SECOND)

    comparison = compare(settings, last.comparison, readings)
    selection = select(last.selection, comparison, readings, partial(is_copy, settings, tracks))
    weights = weigh(settings, comparison, selection.followed, readings)
    move = (weights * increments).sum(axis=0)
    walk, drift = _errors(settings, weights, lengths(move))
    for row, variances in surprises.items():
        walk += weights[row] * variances

    unmeasured = settings.moved & (weights.sum(axis=0) == 0)
    twist = np.where(unmeasured, last.twist, (weights * twists).sum(axis=0))
    blind, doubt, dispute, unknown = unmeasured * (last.blind + seconds), 0.0 * move, None, None
    if unmeasured.any():
        held, growth = _extrapolate(settings, last, seconds, Kind.LEAP in kinds)
        move, doubt = move + unmeasured * held, unmeasured * (last.doubt + growth)
        unknown = unmeasured * (doubt**2 - last.doubt**2)
    if selection.disputed.any():
        dispute, gained = _cover(settings, last, comparison, selection, readings, move)
        walk += (settings.moved / pose_vector(*lengths(settings.moved))) ** 2 * pose_vector(*gained)
    consensus = Consensus(comparison, selection, weights, twist, blind, doubt, dispute)
    unknowns = None if unknown is None else unknown[axes].tolist()
    return Segment(
        node,
        end,
        move[axes].tolist(),
        walk[axes].tolist(),
        unknowns,
        drift[axes].tolist(),
        consensus,
    )


def is_copy(settings: Settings, tracks: Sequence[Track], *rows: int) -> bool:
    """By their steps, so that a relay in another frame is one too."""
    one, other = ([link.move for link in tracks[row]] for row in rows)
    deviations = np.sqrt(settings.jitter[rows[0], settings.axes])
    if not (repeats(one, other, deviations) or repeats(other, one, deviations)):
        return False
    # Uneven stamps make the steps of any two sources at one steady speed irregular alike.
    track = tracks[rows[0]]
    even = [np.multiply(x.move, track[-1].period / x.period) for x in track if x.period]
    return repeats(even, even, deviations)


def undisputed_segment(settings: Settings, link: Link, node: Node, last: Consensus) -> Segment:
    """The same for the next step of the only source there is, which needs no vote."""
    (distance, angle), axes = magnitudes(link.move), settings.axes
    twist = np.zeros(6)
    twist[axes] = link.twist
    walk = settings.random_walk[0].dot((distance, angle))[axes].tolist()
    drift = (distance * settings.persistent[0, axes]).tolist()
    consensus = Consensus(*last[:3], twist, *last[4:])
    return Segment(node, link.stamp, link.move, walk, None, drift, consensus)


def _errors(settings: Settings, weights: Array, travel: Array) -> tuple[Array, Array]:
    """Bound the covariance of sum W e by sum W Q W / w, which holds under any correlation.

    With one weight w for all axes it is the weighted mean of the sources' noises: averaging
    improves the mean, but earns no smaller covariance.
    """
    shares = weights.sum(axis=1, keepdims=True)
    factors = weights**2 * (shares.sum() / (shares + 1e-300))
    walk = (factors * (settings.random_walk @ travel)).sum(axis=0)
    return walk, travel[0] * np.sqrt((factors * settings.persistent**2).sum(axis=0))


def _extrapolate(
    settings: Settings, last: Consensus, seconds: float, leapt: bool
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
    last: Consensus,
    comparison: Comparison,
    selection: Selection,
    readings: Readings,
    move: Array,
) -> tuple[Dispute, Array]:
    """The variances to add, of distance and angle, so that the claim covers every hypothesis.

    Only a new largest miss adds any, or jitter would pile up as if it were divergence.
    """
    fading = math.exp((readings.start - readings.end) / SECOND / MEMORIES[0])
    misses, recent, total = last.dispute or (0.0 * readings.increments, np.zeros(2), np.zeros(2))
    steps = selection.disputed[:, None] * settings.measured * (readings.increments - move)
    misses = fading * misses + steps
    reach = np.maximum(lengths(misses).max(axis=0), fading * recent)
    grown = total + reach - fading * recent
    if selection.followed.any() and not last.selection.excluded[selection.disputed].all():
        # The dispute took time to show, and until now the path has run between the two sides.
        apart = comparison.differences[:, selection.disputed][:, :, selection.followed]
        grown += lengths(apart).max(axis=(0, 1, 2)) / 2
    return Dispute(misses, reach, grown), grown**2 - total**2
