"""Synthetic SLAM results: trajectories of one motion, each with a frame and faults of its own."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp

RATE = 20


class Run(NamedTuple):
    times: np.ndarray
    positions: np.ndarray
    rotations: Rotation

    def rows(self, chosen):
        return Run(*(each[chosen] for each in self))

    def at(self, times):
        columns = [np.interp(times, self.times, each) for each in self.positions.T]
        return Run(times, np.column_stack(columns), Slerp(self.times, self.rotations)(times))

    def write(self, path):
        np.savetxt(
            path, np.column_stack([self.times, self.positions, self.rotations.as_quat()]), '%.9f'
        )
        return path

    @property
    def radius(self):
        return np.sqrt(self.positions.var(axis=0).sum())


def _smooth(rng, count, seconds, columns=3):
    """Noise of deviation 1 that changes over that time."""
    margin = round(3 * seconds * RATE)
    white = rng.normal(size=(count + 2 * margin, columns))
    smooth = gaussian_filter1d(white, seconds * RATE, axis=0)[margin:-margin]
    return smooth * np.sqrt(2 * np.sqrt(np.pi) * seconds * RATE)


def motion(rng, kind, seconds=120):
    """A `drone` in a room, a `car` in a town, or a car on a straight `road`."""
    count = seconds * RATE
    times = 1000 + np.arange(count) / RATE
    if kind == 'drone':
        angles = _smooth(rng, count, 2) * [0.1, 0.1, 1.5]
        return Run(times, _smooth(rng, count, 2) * [2, 2, 0.5], Rotation.from_euler('xyz', angles))
    rates = _smooth(rng, count, 2, 1) * (0.15 if kind == 'car' else 0)
    angles = np.hstack(
        [_smooth(rng, count, 4, 2) * (0.02 if kind == 'car' else 0), rates.cumsum(0) / RATE]
    )
    rotations, speeds = Rotation.from_euler('xyz', angles), 8 + 2 * _smooth(rng, count, 5, 1)
    return Run(times, (speeds * rotations.apply([1, 0, 0])).cumsum(axis=0) / RATE, rotations)


def drifting(rng, truth, size):
    """An odometry, whose error after alignment is about `size` times the radius."""
    count, steps = len(truth.times), np.diff(truth.positions, axis=0, prepend=truth.positions[:1])
    walks = rng.normal(size=(2, count, 3)).cumsum(axis=1) * size / np.sqrt(count)
    turns = Rotation.from_rotvec(walks[0] * [0.5, 0.5, 2])
    positions = turns.apply(steps).cumsum(axis=0) * (1 + rng.normal(0, size / 2))
    positions += truth.positions[0] + walks[1] * truth.radius
    return Run(truth.times, positions, turns * truth.rotations)


def optimised(rng, truth, size):
    """A SLAM system's final result: closed loops leave a bounded error."""
    count = len(truth.times)
    errors = size * (0.5 * _smooth(rng, count, 6, 6) + rng.normal(0, 0.05, (count, 6)))
    turns = Rotation.from_rotvec(errors[:, 3:])
    return Run(truth.times, truth.positions + truth.radius * errors[:, :3], turns * truth.rotations)


def closing(rng, truth, size):
    """Its live result: it drifts, and leaps back at each loop closure."""
    run = drifting(rng, truth, 2 * size)
    errors, turns = run.positions - truth.positions, run.rotations * truth.rotations.inv()
    closures = np.sort([0, *rng.integers(len(errors), size=3)])
    last = closures[np.searchsorted(closures, np.arange(len(errors)), 'right') - 1]
    positions = truth.positions + errors - errors[last]
    return Run(truth.times, positions, turns * turns[last].inv() * truth.rotations)


def in_own_frame(rng, run, unit=1.0):
    turn = Rotation.from_quat(rng.normal(size=4))
    positions = turn.apply(run.positions - run.positions[0]) / unit
    return Run(run.times, positions, turn * run.rotations)


def key_frames(rng, run):
    """About one a second."""
    return run.rows(rng.random(len(run.times)) < 1 / RATE)


def with_gaps(rng, run):
    """It starts late, and is lost for 4 s and for 20 s."""
    seconds, starts = run.times - run.times[0], rng.uniform(20, 90, 2)
    lost = [
        (start < seconds) & (seconds < start + span)
        for start, span in zip(starts, (4, 20), strict=True)
    ]
    return run.rows(~np.any([seconds < 10, *lost], axis=0))


def diverged(rng, run, kind):
    """From somewhere in its middle it `runs away`, `freezes` or `restarts`; or it has `spikes`."""
    start = round(len(run.times) * rng.uniform(0.35, 0.8))
    positions, direction = run.positions.copy(), rng.normal(size=3) * run.radius
    if kind == 'runs away':
        positions[start:] += np.outer((run.times[start:] - run.times[start]) ** 2 / 50, direction)
    elif kind == 'freezes':
        positions[start:] = positions[start]
    elif kind == 'restarts':
        _, positions[start:], rest = in_own_frame(rng, run.rows(slice(start, None)))
        run = run._replace(rotations=Rotation.concatenate([run.rotations[:start], rest]))
    else:
        positions[rng.integers(len(positions), size=10)] += 3 * direction
    return run._replace(positions=positions)


FAULTS = ('runs away', 'freezes', 'restarts', 'spikes')
SCENES = (
    'drift', 'equal drift', 'loop closures', 'shared error', 'key frames', 'gaps', 'unknown scale',
    'one diverges', 'first diverges', 'two', 'two, one diverges', 'two, one ends', 'five',
)  # fmt: skip


def scene(name, seed):
    """The truth, the runs, and the indices of those that are metric and sound throughout."""
    rng = np.random.default_rng([seed, SCENES.index(name)])
    truth = motion(rng, ('drone', 'car', 'drone', 'car', 'road')[seed % 5])
    count = 2 if name.startswith('two') else 5 if name == 'five' else 3
    sizes = 0.015 * np.exp(rng.normal(0, 0.0 if name == 'equal drift' else 0.6, count))
    kinds = (
        [drifting] * count if 'drift' in name else rng.choice([drifting, optimised, closing], count)
    )
    if name == 'loop closures':
        kinds = rng.permutation([drifting, optimised, closing])
        sizes = sizes * [{drifting: 2, optimised: 0.5, closing: 1}[kind] for kind in kinds]
    common = optimised(rng, truth, 0.015) if name == 'shared error' else truth
    runs = [kind(rng, common, size) for kind, size in zip(kinds, sizes, strict=True)]
    runs[1] = runs[1].at(runs[1].times[:-1:2] + 0.01)
    units, sound = np.ones(count), list(range(count))
    if name == 'key frames':
        runs[1:] = [key_frames(rng, run.at(truth.times[1:-2])) for run in runs[1:]]
    elif name == 'gaps':
        runs[1:] = [with_gaps(rng, run) for run in runs[1:]]
    elif name == 'unknown scale':
        index = sound.pop(seed % 3)
        units[index] = rng.choice([0.1, 0.6, 2.2, 30])
    elif name == 'two, one ends':
        runs[sound.pop()] = runs[1].rows(slice(len(runs[1].times) // 2))
    elif 'diverges' in name:
        index = sound.pop({'one diverges': 2, 'first diverges': 0}.get(name, seed // 4 % 2))
        runs[index] = diverged(rng, runs[index], FAULTS[seed % 4])
    return truth, [in_own_frame(rng, *each) for each in zip(runs, units, strict=True)], sound


class Score(NamedTuple):
    """After rigid alignment. The claim and the shares inside the 95% regions need covariances."""

    rmse: float
    degrees: float
    claimed: float = np.nan
    inside: float = np.nan
    turns_inside: float = np.nan


def score(run, truth, covariances=None):
    """Rows in a gap of the truth, or beyond it, do not count."""
    after = np.searchsorted(truth.times, run.times).clip(1, len(truth.times) - 1)
    rows = (truth.times[0] <= run.times) & (run.times <= truth.times[-1])
    rows &= truth.times[after] - truth.times[after - 1] < 0.15
    run, true = run.rows(rows), truth.at(run.times[rows])
    own, other = (each.positions - each.positions.mean(axis=0) for each in (run, true))
    # A trace of the orientations settles the roll about a straight road.
    moment = (
        own.T @ other
        + 1e-9 * np.sum(other**2) * (run.rotations * true.rotations.inv()).mean().as_matrix()
    )
    left, _, right = np.linalg.svd(moment)
    turn = Rotation.from_matrix(left * [1, 1, np.linalg.det(left @ right)] @ right)
    errors = own - turn.apply(other), (run.rotations * (turn * true.rotations).inv()).as_rotvec()
    rmse, angle = (np.sqrt(np.mean(np.sum(each**2, axis=1))) for each in errors)
    if covariances is None:
        return Score(rmse, np.degrees(angle))
    blocks = covariances[rows, :3, :3], covariances[rows, 3:, 3:]
    inside = [
        np.mean(np.sum(error * np.linalg.solve(block, error[:, :, None])[:, :, 0], axis=1) < 7.815)
        for error, block in zip(errors, blocks, strict=True)
    ]
    return Score(rmse, np.degrees(angle), np.sqrt(np.einsum('tii', blocks[0]).mean()), *inside)
