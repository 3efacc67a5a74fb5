"""Tracks at common times, laid on each other and averaged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array
from ._pairs import FEWEST_POSES
from ._similarity import Similarity, fit, path_length
from ._track import Track
from ._weights import mean_squared_distances, steadiness, variances_of

_ROUNDS = 6
#: The share of the path over which an offset is remembered, and of the weight that counts as all.
_MEMORY, _FULL = 0.2, 0.95
#: Seconds over which a source fades in and out, so that the result takes no step.
_FADE = 3.0
#: A source that is given no weight still stands in where there is no other.
_LEAST_WEIGHT = 1e-15


class Average(NamedTuple):
    """The first axis of each array is the source, and the next the time."""

    #: What each track has been moved by.
    frames: list[Similarity]
    tracks: list[Track]
    is_known: Array
    #: They sum to 1 at each time.
    weights: Array
    #: The mean's, with no axis for the source.
    positions: Array

    @property
    def rotations(self) -> Rotation | None:
        """The normalised mean of the quaternions, which is the chordal mean of close rotations."""
        oriented = {
            i: each.rotations for i, each in enumerate(self.tracks) if each.rotations is not None
        }
        if not oriented:
            return None
        quaternions = np.array([each.as_quat() for each in oriented.values()])
        weights = self.weights[list(oriented)] + _LEAST_WEIGHT**3
        heaviest = quaternions[weights.argmax(axis=0), np.arange(weights.shape[1])]
        signs = np.copysign(1.0, np.einsum('sti,ti->st', quaternions, heaviest))
        return Rotation.from_quat(_mean(quaternions, signs * weights / weights.sum(axis=0)))


def average(
    tracks: Sequence[Track], is_known: Array, jitters: Array, given: Array | None
) -> Average:
    """Generalised Procrustes analysis, reweighted in each round. Each time has a known track."""
    presence = np.array([_faded(tracks[0].times, each) for each in is_known])
    positions = np.array([track.positions for track in tracks])
    frames, trust = [Similarity()] * len(tracks), presence
    for _ in range(_ROUNDS):
        variances = variances_of(mean_squared_distances(positions, trust), jitters)
        shares = 1 / variances if given is None else np.maximum(given / given.max(), _LEAST_WEIGHT)
        trust = presence * steadiness(positions, _normalised(trust / variances[:, None]), variances)
        for index, track in enumerate(tracks):
            others = np.delete(trust / variances[:, None], index, axis=0)
            overlap = trust[index] * (others.sum(axis=0) > 0)
            if np.count_nonzero(overlap) >= FEWEST_POSES:
                target = _mean(np.delete(positions, index, axis=0), _normalised(others))
                # The precision of the difference between it and the mean of the others.
                overlap *= others.sum(axis=0) / (others.sum(axis=0) + 1 / variances[index])
                frames[index] = fit(track.positions, target, overlap, frames[index].rotation)
                positions[index] = frames[index](track.positions)
    weights = _normalised((trust if given is None else presence) * shares[:, None])
    moved = [track.moved(frame) for track, frame in zip(tracks, frames, strict=True)]
    mean = _carried_mean(positions, weights, presence * shares[:, None])
    return Average(frames, moved, is_known, weights, mean)


def _carried_mean(positions: Array, weights: Array, support: Array) -> Array:
    """An error changes only as the robot moves. So where some sources are missing, the others'
    offsets from the mean are carried over from where all are there, and fade with the distance.
    """
    mean, total = _mean(positions, weights), support.sum(axis=0)
    if (is_full := total >= _FULL * total.max()).all():
        return mean
    rows, travelled = np.arange(len(mean)), path_length(mean)
    before = np.maximum.accumulate(np.where(is_full, rows, 0))
    after = np.minimum.accumulate(np.where(is_full, rows, rows[-1])[::-1])[::-1]
    reach = max(_MEMORY * travelled[-1], 1e-300)
    offsets = (positions - mean) * (support > 0)[:, :, None]
    memories = np.array(
        [
            is_full[ends] * np.exp(-np.abs(travelled - travelled[ends]) / reach)
            for ends in (before, after)
        ]
    )
    # Between two ends, the nearer one counts for more.
    shares = np.array([after - rows + 1e-9, rows - before + 1e-9]) * is_full[[before, after]]
    carried = np.array([_mean(offsets[:, ends], weights) for ends in (before, after)])
    return mean - _mean(carried, memories * _normalised(shares))


def _faded(times: Array, is_known: Array) -> Array:
    if is_known.all():
        return np.ones(len(times))
    before = np.maximum.accumulate(np.where(is_known, -np.inf, times))
    after = np.minimum.accumulate(np.where(is_known, np.inf, times)[::-1])[::-1]
    return np.minimum(np.minimum(times - before, after - times) / _FADE, 1.0)


def _normalised(weights: Array) -> Array:
    totals = weights.sum(axis=0)
    return weights / np.where(totals > 0, totals, 1.0)


def _mean(values: Array, weights: Array) -> Array:
    return np.einsum('st,sti->ti', weights, values)
