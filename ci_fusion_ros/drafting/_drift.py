"""The noise of drifting odometries, from how far their tracks part. It needs no ground truth."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp
from scipy.special import chdtri

from ..geometry import Array

#: Tracks are sampled this often (s).
_STEP = 0.1
#: They are compared over a window in which drift outgrows jitter, and over one in which drift
#: that persists outgrows a random walk (s).
_SHORT_WINDOW, _LONG_WINDOW = 5.0, 60.0
#: A window counts if its metres and radians add up to this, and a pair if it has so many windows.
_LEAST_TRAVEL, _LEAST_WINDOWS = 0.5, 20
#: Errors that the sources share do not show in their difference. This factor on its variance
#: allows for a correlation of 0.75.
_SHARED = 2.0
#: The least variance of position and orientation for each metre or radian, however well the
#: sources agree: 14 cm and 2.6 degrees after 100 m, which is good visual-inertial odometry.
_LEAST_NOISE = np.array([2e-4, 2e-5])
#: With nothing to compare, drift is taken to be 1 m and 10 degrees after 100 m. Two sources that
#: part ten times faster than that are not drifting: one of them has failed.
_UNKNOWN_NOISE = np.array([1e-2, 3e-4])
_MOST_NOISE = 100 * _UNKNOWN_NOISE
#: A source gets noise of its own if it is this many times further from the others, in variance.
_WORSE = 10.0
#: Where no persistent drift shows, it is still taken to overtake the random walk after this (m).
_CROSSOVER = 500.0
#: The engine's own jitter variance (m^2, rad^2), which only a noisier source overrides.
_USUAL_JITTER = 1e-4
#: With more seconds between its poses, a source's jitter cannot be told from the robot's motion.
_LONGEST_PERIOD = 0.25


class DriftTrack(NamedTuple):
    """The poses of base_frame in one source's frame: seconds, positions, and x y z w."""

    times: Array
    positions: Array
    quaternions: Array


class Drift(NamedTuple):
    """Keys for the `motion` section and for each source, and how far to trust them."""

    motion: dict[str, list[float]]
    sources: dict[str, dict[str, list[float]]]
    comment: str


def estimate_drift(tracks: Mapping[str, DriftTrack], spatial: bool) -> Drift:
    """Each source's noise is its distance from the nearest other; their median is the motion's."""
    tracks = {name: _ordered(track) for name, track in tracks.items()}
    nearest: dict[str, Array] = {}
    for pair in combinations(tracks, 2):
        if (drift := _pair_drift(tracks[pair[0]], tracks[pair[1]], spatial)) is not None:
            nearest |= {name: np.minimum(nearest.get(name, np.inf), drift) for name in pair}
    sources: dict[str, dict[str, list[float]]] = {name: {} for name in tracks}
    if nearest:
        common, persistent = np.median(list(nearest.values()), axis=0)
        common = np.maximum(common, _LEAST_NOISE)
        for name, (noise, _) in nearest.items():
            if (noise > _WORSE * common).any():
                sources[name] |= _noise_keys(np.maximum(noise, common))
        comment = (
            'From how far the sources drift apart, with a margin for errors that they share. '
            'A larger shared error cannot be seen this way: check with ground truth.'
        )
    else:
        common, persistent = _UNKNOWN_NOISE, _UNKNOWN_NOISE / 100
        comment = (
            'A guess of 1 m in 100 m, since no two sources moved together and agreed. '
            'Fit it to ground truth with `ci-fusion tune`.'
        )
    for name, track in tracks.items():
        if (jitter := _jitter(track, common[0])) > _USUAL_JITTER:
            counts = (3, 3) if spatial else (2, 1)
            sources[name]['variance'] = _rounded(np.repeat([jitter, _USUAL_JITTER], counts))
    deviations = _rounded(np.sqrt(np.maximum(persistent, common / _CROSSOVER)))
    return Drift(_noise_keys(common) | {'persistent_drift': deviations}, sources, comment)


def _ordered(track: DriftTrack) -> DriftTrack:
    """Without poses that cannot be used, and with stamps that rise."""
    finite = np.isfinite(np.column_stack(track)).all(axis=1)
    usable = np.flatnonzero(finite & np.any(track.quaternions, axis=1))
    rows = usable[np.unique(track.times[usable], return_index=True)[1]]
    return DriftTrack(*(each[rows] for each in track))


def _pair_drift(first: DriftTrack, second: DriftTrack, spatial: bool) -> Array | None:
    """The variance of position and of orientation for each metre, and for each metre squared."""
    short = _disagreement(first, second, _SHORT_WINDOW, spatial)
    if short is None or not (short[0] < _MOST_NOISE).all():
        return None
    noise, travel = _disagreement(first, second, _LONG_WINDOW, spatial) or short
    return _SHARED * np.array([short[0], np.maximum(noise - short[0], 0.0) / travel])


def _disagreement(
    first: DriftTrack, second: DriftTrack, window: float, spatial: bool
) -> tuple[Array, float] | None:
    """The variance that the difference gains for each metre or radian, and a window's travel."""
    if min(len(first.times), len(second.times)) < 2:
        return None
    start, end = max(first.times[0], second.times[0]), min(first.times[-1], second.times[-1])
    # No finer than the poses themselves, so that a wild stamp cannot exhaust the memory.
    count = min(math.floor((end - start) / _STEP), 10 * len(first.times))
    if count <= _LEAST_WINDOWS:
        return None
    times = np.linspace(start, end, count + 1)
    lag = max(min(round(window / (times[1] - times[0])), count // 2), 1)
    (move, turn, travel), (other_move, other_turn, other_travel) = (
        _windows(track, times, lag) for track in (first, second)
    )
    travel = np.minimum(travel, other_travel)
    moving = travel >= _LEAST_TRAVEL
    if np.count_nonzero(moving) < _LEAST_WINDOWS:
        return None
    axes = ([0, 1, 2], [0, 1, 2]) if spatial else ([0, 1], [2])
    differences = move - other_move, (turn * other_turn.inv()).as_rotvec()
    # The median passes over resets and loop closures, which the vote deals with.
    variances = [
        np.median(np.square(each[moving][:, used]).sum(axis=1) / travel[moving])
        / chdtri(len(used), 0.5)
        for each, used in zip(differences, axes, strict=True)
    ]
    return np.array(variances), float(np.median(travel[moving]))


def _windows(track: DriftTrack, times: Array, lag: int) -> tuple[Array, Rotation, Array]:
    """Each window's motion along the body's axes, and the metres and radians on the way."""
    positions = np.column_stack([np.interp(times, track.times, each) for each in track.positions.T])
    rotations = Slerp(track.times, Rotation.from_quat(track.quaternions))(times)
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    way = np.cumsum(np.r_[0.0, steps + (rotations[:-1].inv() * rotations[1:]).magnitude()])
    back = rotations[:-lag].inv()
    move = back.apply(positions[lag:] - positions[:-lag])
    return move, back * rotations[lag:], way[lag:] - way[:-lag]


def _jitter(track: DriftTrack, random_walk: float) -> float:
    """Fourth differences have 70 times the variance of white noise, and 20 times a step's."""
    if len(track.times) <= _LEAST_WINDOWS or np.median(np.diff(track.times)) > _LONGEST_PERIOD:
        return 0.0
    step = np.median(np.linalg.norm(np.diff(track.positions, axis=0), axis=1))
    variance = np.median(np.diff(track.positions, 4, axis=0) ** 2, axis=0).max() / chdtri(1, 0.5)
    return float(variance - 20 * random_walk * step) / 70


def _noise_keys(noise: Array) -> dict[str, list[float]]:
    translation, rotation = _rounded(noise)
    return {'translation_noise': [translation] * 2, 'rotation_noise': [rotation] * 2}


def _rounded(values: Array) -> list[float]:
    return [float(f'{value:.2g}') for value in values]
