"""Replays a recorded flight, and aligns and scores its tracks without the package's help."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ci_fusion_ros.bag import replay
from ci_fusion_ros.config import read_parameters
from support.recordings import read_with_rosbags
from support.world.scores import Track
from support.world.truth import POSE, Truth


class Poses(NamedTuple):
    times: np.ndarray
    positions: np.ndarray
    rotations: Rotation

    def at(self, times):
        columns = [np.interp(times, self.times, each) for each in self.positions.T]
        return Poses(times, np.column_stack(columns), Slerp(self.times, self.rotations)(times))

    def rows(self, chosen):
        return Poses(*(each[chosen] for each in self))

    def values(self):
        return np.hstack([self.positions, self.rotations.as_euler('xyz')])


@dataclass(frozen=True)
class Flight:
    """All tracks lie within the truth's times."""

    truth: Poses
    sources: dict
    fused: Poses
    covariances: np.ndarray

    def aligned(self, track):
        """Its positions after the rigid motion that brings them closest to the truth."""
        true = self.truth.at(track.times).positions
        centred = track.positions - track.positions.mean(axis=0)
        turn, _ = Rotation.align_vectors(true - true.mean(axis=0), centred)
        return turn.apply(centred) + true.mean(axis=0)

    def distances(self, track):
        return np.linalg.norm(self.aligned(track) - self.truth.at(track.times).positions, axis=1)

    def _rmse_of(self, track):
        return float(np.sqrt(np.mean(self.distances(track) ** 2)))

    @property
    def rmse(self):
        return self._rmse_of(self.fused)

    @property
    def source_rmses(self):
        return {topic: self._rmse_of(track) for topic, track in self.sources.items()}

    @property
    def ratio(self):
        return self.rmse / min(self.source_rmses.values())

    def from_first_pose(self):
        """The score in all six axes, with the truth's first pose laid on ours."""
        times, true = self.fused.times, self.truth.at(self.fused.times)
        turn = self.fused.rotations[0] * true.rotations[0].inv()
        positions = turn.apply(true.positions - true.positions[0]) + self.fused.positions[0]
        moved = Poses(times, positions, turn * true.rotations).values()
        truth = Truth(times, dict(zip(POSE, moved.T, strict=True)))
        return Track(POSE, times, self.fused.values(), self.covariances).score(truth)


def poses_of(messages):
    times = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in messages]
    poses = [each.pose.pose for each in messages]
    positions = [[getattr(pose.position, axis) for axis in 'xyz'] for pose in poses]
    quaternions = [[getattr(pose.orientation, axis) for axis in 'xyzw'] for pose in poses]
    return Poses(np.array(times), np.array(positions), Rotation.from_quat(quaternions))


def fly(bag, file, *, without=None, end=None):
    """Replay until `end` seconds, leaving out the estimator at `without` in the order of topics."""
    tracks = {topic: poses_of(each) for topic, each in sorted(read_with_rosbags(bag).items())}
    truth, parameters, overrides = tracks.pop('/ground_truth'), read_parameters(file), {}
    if without is not None:
        del tracks[topic := list(tracks)[without]]
        sources = parameters.build({}).sources
        overrides = {f'sources.{n}.enabled': each.topic != topic for n, each in sources.items()}
    replay(bag, parameters.build(overrides), csv=file.with_suffix('.csv'), end=end)
    table = np.genfromtxt(file.with_suffix('.csv'), delimiter=',', names=True)
    table = table[(table['stamp'] >= truth.times[0]) & (table['stamp'] <= truth.times[-1])]
    means = np.column_stack([table[name] for name in POSE])
    fused = Poses(table['stamp'], means[:, :3], Rotation.from_euler('xyz', means[:, 3:]))
    covariances = np.empty((len(table), 6, 6))
    for i, j in zip(*np.triu_indices(6), strict=True):
        covariances[:, i, j] = covariances[:, j, i] = table[f'cov_{POSE[i]}_{POSE[j]}']
    sources = {
        topic: track.rows((track.times >= truth.times[0]) & (track.times <= fused.times[-1]))
        for topic, track in tracks.items()
    }
    return Flight(truth, sources, fused, covariances)
