"""How far each input says that the robot has gone and turned. That is the same in every frame."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array
from ._timeline import Timeline
from ._trajectory import States, rotations_of

Quantity = Literal['way', 'turn']

#: No more samples of an input are read than this; an hour then still has 25 a second.
_MOST_SAMPLES = 100_000
#: An interval of more than so many usual ones is a gap.
_GAP = 3.5


class Movement(NamedTuple):
    """Positions, for the way; or for the turn one column, of the angle about the robot's z axis."""

    quantity: Quantity
    times: Array
    values: Array

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))

    def over(self, middles: Array, seconds: float) -> Array:
        """The distance between the ends of each window, or its turn; NaN if it touches a gap."""
        times, ends = self.times, (middles - seconds / 2, middles + seconds / 2)
        gaps = np.cumsum(np.diff(times, prepend=times[0]) > min(_GAP * self.period, 1.1 * seconds))
        before, after = (np.interp(each, times, gaps, np.nan, np.nan) for each in ends)
        steps = [np.interp(ends[1], times, x) - np.interp(ends[0], times, x) for x in self.values.T]
        sizes = steps[0] if self.quantity == 'turn' else np.linalg.norm(steps, axis=0)
        return np.where(before == after, sizes, np.nan)


def of_truth(timeline: Timeline) -> list[Movement]:
    times = timeline.times_of([each.stamps for each in timeline.truth])
    values = np.concatenate([each.values for each in timeline.truth])
    rotations = rotations_of(timeline.space, values).as_matrix()
    return list(_of_states(times, States(timeline.space, values, rotations)))


def of_source(timeline: Timeline, name: str) -> list[Movement]:
    """Poses before twists. A peer's estimates have that peer's stamps, and are left out."""
    parts = [x.thinned(_MOST_SAMPLES) for x in timeline.estimates(name, '').parts()]
    return [each for part in parts[::-1] for each in _of_states(part.times, part.states())]


def of_motion(timeline: Timeline, name: str) -> list[Movement]:
    logs = [each.run.samples[name] for each in timeline.stretches]
    times = timeline.times_of([each.stamps for each in logs])
    rows = np.concatenate([each.rows() for each in logs])
    if any(each.has_poses for each in logs):
        return list(_of_poses(times, rows[:, :3], Rotation.from_rotvec(rows[:, 3:]).as_matrix()))
    return list(_of_twists(times, rows[:, :3], rows[:, 5]))


def _of_states(times: Array, states: States) -> Iterator[Movement]:
    rotations = np.where(states.is_oriented[:, None, None], states.rotations, np.nan)
    yield from _of_poses(times, states.positions, rotations)
    twists, (axes, columns) = np.full((len(times), 6), np.nan), states.space.twist
    twists[:, axes] = states.values[:, columns]
    yield from _of_twists(times, twists[:, :3], twists[:, 5])


def _of_poses(times: Array, positions: Array, rotations: Array) -> Iterator[Movement]:
    # A height is poorly measured by many, and not at all by some.
    if known := _known(times, positions[:, :2]):
        yield Movement('way', *known)
    if known := _known(times, rotations.reshape(-1, 9)):
        turns = Rotation.from_matrix(known[1].reshape(-1, 3, 3))
        steps = (turns[:-1].inv() * turns[1:]).as_rotvec()[:, 2]
        yield Movement('turn', known[0], np.cumsum([0.0, *steps])[:, None])


def _of_twists(times: Array, velocities: Array, rates: Array) -> Iterator[Movement]:
    turn = _known(times, rates[:, None])
    if turn:
        turn = turn[0], _integral(*turn)
        yield Movement('turn', *turn)
    if known := _known(times, np.c_[velocities[:, 0], np.nan_to_num(velocities[:, 1])]):
        own, (forward, left) = known[0], known[1].T
        headings = np.interp(own, turn[0], turn[1][:, 0]) if turn else 0.0
        planar = (forward + 1j * left) * np.exp(1j * headings)
        yield Movement('way', own, _integral(own, np.c_[planar.real, planar.imag]))


def _known(times: Array, values: Array) -> tuple[Array, Array] | None:
    """The complete rows, in order of time; None if they are few, or all the same."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    times, first = np.unique(times[rows], return_index=True)
    stride = max(math.ceil(len(times) / _MOST_SAMPLES), 1)
    times, values = times[::stride], values[rows[first]][::stride]
    return (times, values) if len(times) > 10 and np.ptp(values, axis=0).any() else None


def _integral(times: Array, values: Array) -> Array:
    steps = np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2
    return np.cumsum(np.vstack([0 * values[:1], steps]), axis=0)
