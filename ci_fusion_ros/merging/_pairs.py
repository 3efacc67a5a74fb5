"""How two tracks lie on each other, and when they part."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from ..geometry import Array
from ._similarity import Similarity, fit, radius, squares
from ._track import Track

#: A difference is more than error if it is so many times the RMS of what it leaves unexplained.
SIGNIFICANT = 3.0
#: No metric estimator's scale is off by more than this.
MOST_SCALE_ERROR = 0.15
#: A similarity needs three poses, and any three fit nearly.
FEWEST_POSES = 4
#: So many poses suffice to find the part on which two tracks agree.
_SAMPLES = 400
#: In that search, they agree within this share of the part's radius.
_SEARCH_TOLERANCE = 0.2
#: An agreement on less than this share of the poses is taken for chance.
_LEAST_SHARE = 0.15
#: They have parted beyond so many median distances, which drift alone hardly reaches, but within
#: these shares of the radius. The parting began where they were last within `_ONSET` medians.
_PARTED, _PARTED_LIMITS, _ONSET = 6.0, (0.03, 0.4), 2.0
_REFITS = 4
#: Seconds. Over the first of these a robot's path is smooth; over more than the second it is not.
_JITTER_STEPS = (0.1, 0.15)


class Pair(NamedTuple):
    """Lengths are in the second track's unit. The arrays have an entry for each of `times`."""

    #: From the first track's frame to the second's.
    frame: Similarity
    times: Array
    distances: Array
    is_parted: Array
    #: Where they have parted: 1 if the first one's motion is the less plausible, and else -1.
    suspect: Array
    #: Of the part on which they agree: the RMS distance over the radius.
    misfit: float
    #: The first track's share of the jitter between them.
    jitter_share: float


def compare(one: Track, other: Track) -> Pair | None:
    """None if they show no common motion."""
    times = _common_times(one, other)
    if len(times) < FEWEST_POSES:
        return None
    moved, fixed = one.positions_at(times), other.positions_at(times)
    stride = len(times) // _SAMPLES + 1
    if (found := _consensus(moved[::stride], fixed[::stride])) is None:
        return None
    frame, size = found
    distances = np.sqrt(squares(frame(moved) - fixed))
    agrees = distances <= _SEARCH_TOLERANCE * size
    for _ in range(_REFITS):
        usual, size = np.median(distances[agrees]), radius(fixed[agrees])
        limit = np.clip(_PARTED * usual, *np.multiply(_PARTED_LIMITS, size))
        stretches = label(distances > min(_ONSET * usual, limit))[0]
        agrees = ~np.isin(stretches, stretches[distances > limit])
        if np.count_nonzero(agrees) < FEWEST_POSES:
            return None
        frame = fit(moved[agrees], fixed[agrees], hint=_turn(one, other, times[agrees][::stride]))
        distances = np.sqrt(squares(frame(moved) - fixed))
    moved, distance = frame(moved), float(np.sqrt(np.mean(distances[agrees] ** 2)))
    if _is_chance(fixed, agrees, distance, frame.scale):
        return None
    suspect, jitter = _suspects(moved, fixed, ~agrees), _jitter_share(times, moved, fixed, agrees)
    return Pair(frame, times, distances, ~agrees, suspect, distance / size, jitter)


def _is_chance(positions: Array, agrees: Array, distance: float, scale: float) -> bool:
    """At some scale, any straight stretch fits any other. It counts only if it is most of a run."""
    width = np.sqrt(abs(np.linalg.eigvalsh(np.cov(positions[agrees].T))[1]))
    has_shape, has_scale = width > SIGNIFICANT * distance, abs(np.log(scale)) < MOST_SCALE_ERROR
    return not (has_shape or has_scale or agrees.mean() > 0.5)


def _common_times(one: Track, other: Track) -> Array:
    """Those of the sparser track, so that the denser one is interpolated."""
    sparse, dense = sorted((one, other), key=lambda track: -track.longest_step)
    return sparse.times[dense.covers(sparse.times)]


def _turn(one: Track, other: Track, times: Array) -> Array | None:
    """The rotation between their frames that the orientations suggest."""
    if one.rotations is None or other.rotations is None:
        return None
    return (other.rotations_at(times) * one.rotations_at(times).inv()).as_matrix().mean(axis=0)


def _consensus(moved: Array, fixed: Array) -> tuple[Similarity, float] | None:
    """The fit that most poses agree with, and their radius: RANSAC, from stretches of time."""
    best, most = None, max(_LEAST_SHARE * len(moved), FEWEST_POSES) - 1
    for agrees in _stretches(len(moved)):
        for _ in range(_REFITS):
            frame, size = fit(moved[agrees], fixed[agrees]), radius(fixed[agrees])
            agrees = squares(frame(moved) - fixed) < (_SEARCH_TOLERANCE * size) ** 2
            if (count := np.count_nonzero(agrees)) < FEWEST_POSES:
                break
        if count > most:
            best, most = (frame, size), int(count)
        if most == len(moved):
            break
    return best


def _stretches(count: int) -> Iterator[Array]:
    """The whole, and its halves, quarters and eighths, overlapping."""
    places = np.arange(count) / count
    for parts in (1, 2, 4, 8):
        for start in np.arange(2 * parts - 1) / (2 * parts):
            chosen = (start <= places) & (places < start + 1 / parts)
            if np.count_nonzero(chosen) >= FEWEST_POSES:
                yield chosen


def _suspects(one: Array, other: Array, is_parted: Array) -> Array:
    """A lost estimator freezes, leaps or runs away: suspect the frozen one, or else the faster."""
    suspect = np.zeros(len(one))
    for (rows,) in find_objects(label(is_parted)[0]):
        around = slice(max(rows.start - 1, 0), rows.stop + 1)
        steps = [squares(np.diff(each[around], axis=0)) for each in (one, other)]
        first, second = ((bool(np.mean(each == 0) > 0.5), each.sum()) for each in steps)
        suspect[rows] = 1 if first > second else -1
    return suspect


def _jitter_share(times: Array, one: Array, other: Array, agrees: Array) -> float:
    """By third differences, in which the true motion is small. One half if they cannot tell."""
    step = float(np.median(np.diff(times)))
    lag = max(round(_JITTER_STEPS[0] / step), 1)
    rows = np.arange(len(times) - 3 * lag) + lag * np.arange(4)[:, None]
    steps = np.diff(times[rows], axis=0)
    is_even = (np.ptp(steps, axis=0) < 0.01 * step) & (steps[0] < _JITTER_STEPS[1])
    rows = rows[:, is_even & agrees[rows].all(axis=0)]
    own, difference = (np.diff(each[rows], 3, axis=0) for each in (one, one - other))
    total = np.sum(difference**2)
    return float(np.sum(own * difference) / total) if total > 0 else 0.5
