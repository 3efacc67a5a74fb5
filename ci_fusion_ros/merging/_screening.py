"""Bringing the tracks into one frame, and leaving out where one has diverged."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from ..geometry import Array
from ._pairs import Pair, compare
from ._similarity import Similarity, radius
from ._track import Track

#: Tracks that differ by less than this share of their radius are one result, saved twice.
_COPY = 1e-5
#: Where no two tracks agree, the first is kept, unless it spreads so many times as far as another.
_RUNAWAY = 10.0


class Screening(NamedTuple):
    """Sources go by their index. Those that share no motion with the rest have no frame."""

    #: To the common frame.
    frames: dict[int, Similarity]
    #: For each source's poses.
    is_kept: list[Array]
    #: The earlier source that each copy repeats.
    copies: dict[int, int]
    #: Those that agree, with the earlier source first.
    pairs: dict[tuple[int, int], Pair]
    times: Array
    #: At `times`: how far away a source is that was left out although no majority was against it.
    dispute: Array


def screen(tracks: Sequence[Track]) -> Screening:
    compared = {key: compare(*(tracks[each] for each in key)) for key in _pairs_of(len(tracks))}
    pairs = {key: pair for key, pair in compared.items() if pair}
    copies = {
        second: first
        for (first, second), pair in reversed(pairs.items())
        if pair.misfit < _COPY and not pair.is_parted.any()
    }
    frames = _common_frame(tracks, pairs, copies)
    pairs = {key: pair for key, pair in pairs.items() if frames.keys() >= set(key)}
    times = np.unique(np.concatenate([track.times for track in tracks]))
    is_sound, dispute = _vote(tracks, pairs, frames, copies, times)
    is_kept = [
        is_sound[index, np.searchsorted(times, track.times)] & (index in frames)
        for index, track in enumerate(tracks)
    ]
    return Screening(frames, is_kept, copies, pairs, times, dispute)


def _pairs_of(count: int) -> list[tuple[int, int]]:
    return list(combinations(range(count), 2))


def _common_frame(
    tracks: Sequence[Track], pairs: dict[tuple[int, int], Pair], copies: dict[int, int]
) -> dict[int, Similarity]:
    """Grow a spanning tree from the pair that agrees for longest."""

    def length(key: tuple[int, int]) -> float:
        pair = pairs[key]
        is_copy = not copies.keys().isdisjoint(key)
        return 0.0 if is_copy else np.ptp(pair.times) * np.mean(~pair.is_parted)

    ranked = sorted(pairs, key=length, reverse=True)
    if ranked and length(ranked[0]):
        root = ranked[0][0]
    else:
        sizes = np.array([radius(track.positions) or np.inf for track in tracks])
        root = int(np.argmax(sizes <= _RUNAWAY * sizes.min()))
    frames = {root: Similarity()}
    while key := next((each for each in ranked if len(frames.keys() & each) == 1), None):
        (first, second), frame = key, pairs[key].frame
        if second in frames:
            frames[first] = frames[second].after(frame)
        else:
            frames[second] = frames[first].after(frame.inverse())
    return dict(sorted(frames.items()))


def _vote(
    tracks: Sequence[Track],
    pairs: dict[tuple[int, int], Pair],
    frames: dict[int, Similarity],
    copies: dict[int, int],
    times: Array,
) -> tuple[Array, Array]:
    """At each time, follow the source with most support, and those that have not parted from it."""
    present = np.array([each.covers(times) & (i in frames) for i, each in enumerate(tracks)])
    support, suspicion = np.zeros((2, *present.shape))
    is_checked, suspects = np.zeros_like(present), {}
    for (first, second), pair in pairs.items():
        both = present[first] & present[second]
        suspects[first, second] = suspect = np.interp(times, pair.times, pair.suspect)
        for one, other in ((first, second), (second, first)):
            if other not in copies and copies.get(one) != other:
                support[one] += both & (suspect == 0)
                is_checked[one] |= both

    is_tie = {}
    for (first, second), suspect in suspects.items():
        # A majority at any time decides the whole parting, for the third source may have gaps.
        both, is_tie[first, second] = present[first] & present[second], suspect != 0
        for (rows,) in find_objects(label(suspect)[0]):
            if margin := (support[second, rows] - support[first, rows]) @ both[rows]:
                suspect[rows], is_tie[first, second][rows] = margin, False
        suspect *= both
        suspicion[first] += (suspect > 0) & (second not in copies)
        suspicion[second] += (suspect < 0) & (first not in copies)
    leader = np.where(present, support - suspicion / len(tracks), -np.inf).argmax(axis=0)

    is_sound, dispute = np.ones_like(present), np.zeros(len(times))
    for (first, second), pair in pairs.items():
        distances = frames[second].scale * np.interp(times, pair.times, pair.distances)
        for one, other in ((first, second), (second, first)):
            is_out = (suspects[first, second] != 0) & (leader == other)
            is_sound[one] &= ~is_out
            dispute = np.maximum(dispute, distances * (is_out & is_tie[first, second]))
    # While nothing can check a source, the nearest verdict on it stands.
    for sound, checked in zip(is_sound, is_checked, strict=True):
        if checked.any():
            sound[:] = np.interp(times, times[checked], sound[checked]) > 0.5
    return is_sound, dispute


def pair_matrices(screening: Screening, used: Sequence[int]) -> tuple[Array, Array]:
    """For each two of these sources: their misfit, and the first one's share of their jitter."""
    misfits, jitters = np.zeros((len(used),) * 2), np.full((len(used),) * 2, 0.5)
    for one, other in _pairs_of(len(used)):
        if pair := screening.pairs.get((used[one], used[other])):
            misfits[one, other] = misfits[other, one] = pair.misfit
            jitters[one, other], jitters[other, one] = pair.jitter_share, 1 - pair.jitter_share
    return misfits, jitters
