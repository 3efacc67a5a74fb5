"""Which sources agree with each other, and how much each of them counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Array
from ..._vote import surviving_hypotheses
from ._settings import Settings, lengths

#: Differences between sources fade over these times (s). The short one exposes a sudden fault
#: and forgives it quickly; the long one exposes a slow divergence.
MEMORIES = np.array([1.0, 10.0])
#: Two sources that disagree must come within this share of the gate, so that votes do not flap.
_HYSTERESIS = 0.5
#: A source reconciles two others only if its tolerance is at most this many times theirs.
_COARSER = 2.0
#: Seconds in which a new run reaches its full weight, while its scale and biases converge.
_WARM_UP = 10.0
#: Differences below this (sigmas squared) do not raise a weight further, or copies of one source
#: would take it all.
_CLOSE_ENOUGH = 0.3**2
#: A chord misses a path by at most a t^2 / 8, which is taken to be five sigmas.
_CHORD_SIGMA = 1 / 8 / 5


class Readings(NamedTuple):
    """What the sources measured between two stamps; zeros for those that are not `present`."""

    start: int
    end: int
    present: Array
    #: They are present, or have been so recently that their next pose is not overdue.
    awaited: Array
    increments: Array
    #: When each source's unbroken run of poses began.
    since: list[int]
    #: Seconds between its poses.
    periods: Array


class Comparison(NamedTuple):
    """How far the sources have drifted apart. The indices are memory, source, source and axis."""

    differences: Array
    #: The drift that each source's noise explains: a variance, and a persistent deviation.
    variances: Array
    deviations: Array
    #: The sudden difference that each source lets pass; infinite on axes that it does not measure.
    tolerances: Array
    agree: Array
    #: The largest of each pair's distances, in sigmas.
    distances: Array
    #: The running mean of each pair's squared distance while it agrees, as a sum and a weight.
    scatter: Array
    evidence: Array

    @classmethod
    def blank(cls, count: int) -> 'Comparison':
        pairs, each = np.zeros((count, count)), np.zeros((2, count, 6))
        agree = np.ones((2, count, count), dtype=bool)
        return cls(np.zeros((2, count, count, 6)), each, each, each[0], agree, pairs, pairs, pairs)


class Selection(NamedTuple):
    """Masks of the sources, and what the next vote needs to remember."""

    followed: Array
    #: They contradict those followed, and no majority says that they are wrong.
    disputed: Array
    #: They were not followed when they were last present.
    excluded: Array
    #: When a majority last overruled each source, or -1 if it has been followed since.
    outvoted_at: Array
    #: The mean speed and turn rate of the recent undisputed motion.
    pace: Array
    pace_evidence: float

    @classmethod
    def blank(cls, count: int) -> 'Selection':
        nobody = np.zeros(count, dtype=bool)
        return cls(nobody, nobody, nobody, np.full(count, -1, dtype=np.int64), np.zeros(2), 0.0)


def compare(settings: Settings, before: Comparison, readings: Readings) -> Comparison:
    """Accumulate the differences of the increments, and test them under any correlation."""
    present, increments = readings.present, readings.increments
    if np.count_nonzero(present) < 2:
        return before
    seconds = (readings.end - readings.start) / SECOND
    fading = np.exp(-seconds / MEMORIES)[:, None, None]
    # The lower median, so that a source cannot widen its own gate by running away.
    travels = np.sort(lengths(increments[present]), axis=0)
    travel = travels[(len(travels) - 1) // 2]
    gained = settings.random_walk @ travel + settings.per_second * seconds
    variances = fading**2 * before.variances + gained
    deviations = fading * before.deviations + settings.persistent * travel[0]
    chords = readings.periods[:, None] ** 2 * settings.acceleration * _CHORD_SIGMA
    sigmas = np.sqrt(variances + 2 * settings.jitter + chords**2) + deviations
    spreads = _pairwise(sigmas)

    measured = settings.measured & present[:, None]
    shared = measured[:, None] & measured
    compared = shared.any(axis=2)
    gates = np.maximum.outer(settings.gates, settings.gates)
    steps = shared * (increments[:, None] - increments)
    differences = before.differences * np.where(compared, fading, 1.0)[..., None]
    differences[0] += steps
    limits = np.where(before.agree, gates, _HYSTERESIS * gates)
    # What the short memory has caught is kept out of the long one, which would delay recovery.
    close = np.square(differences[0] / spreads[0]).sum(axis=2) < limits[0] ** 2
    differences[1] += close[..., None] * steps
    distances = np.sqrt(np.square(differences / spreads).sum(axis=3))
    agree = np.where(compared, distances < limits, before.agree)
    # However far a source has strayed, it recovers in the same time.
    differences /= np.where(compared, np.maximum(distances / gates, 1.0), 1.0)[..., None]

    counts = compared & agree.all(axis=0)
    np.fill_diagonal(counts, False)
    kept = np.where(counts, fading[1], 1.0)
    # Being slow or jittery widens a source's gate, but must not raise its weight.
    yardstick = _pairwise(np.sqrt(variances[0] + 2 * settings.jitter.min(axis=0)) + deviations[0])
    scatter = np.square(differences[0] / yardstick).sum(axis=2)
    return Comparison(
        differences,
        variances,
        deviations,
        np.where(measured, settings.gates[:, None] * sigmas[0], np.inf),
        agree,
        np.where(compared, distances.max(axis=0), before.distances),
        kept * before.scatter + counts * seconds * scatter,
        kept * before.evidence + counts * seconds,
    )


def _pairwise(sigmas: Array) -> Array:
    """The largest standard deviation that each pair's difference can have."""
    return sigmas[..., :, None, :] + sigmas[..., None, :, :]


def select(
    before: Selection,
    comparison: Comparison,
    readings: Readings,
    is_copy: Callable[[int, int], bool],
) -> Selection:
    """Follow all sources but those of the likeliest hypothesis that survives the vote."""
    present, start, end = readings.present, readings.start, readings.end
    nobody = np.zeros_like(present)
    trusted = before.outvoted_at <= readings.since  # A restart clears the record.
    if np.count_nonzero(present) == 1 and (present & before.excluded).any():
        # It must not take over merely because the others' messages come later.
        if (readings.awaited & ~before.excluded).any():
            return before._replace(followed=nobody, disputed=nobody)
        if not (present & trusted).any():
            return before._replace(followed=nobody, disputed=present)
    if not present.any():
        return before._replace(followed=nobody, disputed=nobody)

    seconds = (end - start) / SECOND
    rates = lengths(readings.increments) / seconds
    followed, disputed = present, nobody
    if conflicts := _conflicts(comparison, present):
        masks = np.array([
            [row in each for row in range(len(present))]
            for each in surviving_hypotheses(conflicts, is_copy)
        ])  # fmt: skip
        known = (masks & ~trusted).sum(axis=1)
        masks = masks[known == known.max()]
        faulty = masks[np.argmax(masks @ _suspicion(before, readings, rates) / masks.sum(axis=1))]
        followed, disputed = present & ~faulty, faulty & ~masks.all(axis=0)
    outvoted = present & ~followed & ~disputed
    pace, evidence = before.pace, before.pace_evidence
    if followed.any() and not disputed.any():
        fading = float(np.exp(-seconds / MEMORIES[1]))
        pace = fading * pace + seconds * rates[followed.argmax()]
        evidence = fading * evidence + seconds
    return Selection(
        followed,
        disputed,
        np.where(present, ~followed, before.excluded),
        np.where(outvoted, end, np.where(followed, -1, before.outvoted_at)),
        pace,
        evidence,
    )


def _conflicts(comparison: Comparison, present: Array) -> list[tuple[int, int]]:
    """Pairs that disagree, unless a third that could tell them apart agrees with both."""
    if comparison.agree.all():
        return []
    agree, tolerances, conflicts = np.logical_and(*comparison.agree), comparison.tolerances, []
    for one, other in np.argwhere(np.triu(~agree & present & present[:, None])).tolist():
        widest = _COARSER * np.maximum(tolerances[one], tolerances[other])
        is_as_fine = np.all(tolerances <= widest, axis=1)
        if not (present & agree[one] & agree[other] & is_as_fine).any():
            conflicts.append((one, other))
    return conflicts


def _suspicion(before: Selection, readings: Readings, rates: Array) -> Array:
    """A fault is likelier where the pace has changed, in a new run, and where it was just now."""
    pace = before.pace / max(before.pace_evidence, 1e-9)
    doubts = before.excluded + 1 - _maturity(readings)
    return np.abs(rates - pace).sum(axis=1) + doubts * pace.sum() / 2


def _maturity(readings: Readings) -> Array:
    ages = np.array([readings.end - since for since in readings.since]) / SECOND
    return np.minimum(ages / _WARM_UP, 1.0) ** 2


def weigh(settings: Settings, comparison: Comparison, followed: Array, readings: Readings) -> Array:
    """Each source's share of each axis; a column adds up to 1, or to 0 if nobody measures it.

    Dividing by the geometric mean of a source's squared distances from the others bounds the
    pull of one that strays, as a median does.
    """
    trust = followed * _maturity(readings)
    if np.count_nonzero(followed) > 2:
        known = (comparison.evidence > 0) & followed & followed[:, None]
        if known.any():
            logs = np.log(comparison.scatter / (comparison.evidence + 1e-300) + _CLOSE_ENOUGH)
            logs = known * (logs - logs[known].mean())
            trust = trust * np.exp(-logs.sum(axis=1) / np.maximum(known.sum(axis=1), 1))
    weights = trust[:, None] * settings.precision
    return weights / (weights.sum(axis=0) + 1e-300)
