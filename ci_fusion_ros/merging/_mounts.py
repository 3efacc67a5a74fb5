"""Sources may follow different frames on the robot, such as a camera's and a lidar's."""

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array, so3
from ._pairs import FEWEST_POSES, SIGNIFICANT
from ._similarity import Similarity, fit, nearest_rotation, squares
from ._track import Track

_SAMPLES, _ROUNDS = 500, 30
#: Along an axis about which the robot has turned by less than this (rad, RMS), no arm shows.
_LEAST_TURN = 0.05


def remounted(track: Track, body: Track) -> tuple[Track, float, float]:
    """The track of the frame that `body` follows, with the mount's angle and length; 0 if alike.

    Both are in about the same world frame.
    """
    times = track.times[body.covers(track.times)]
    times = times[:: len(times) // _SAMPLES + 1]
    if track.rotations is None or body.rotations is None or len(times) < 3 * FEWEST_POSES:
        return track, 0.0, 0.0
    own = track.rotations_at(times)
    arm, frame = _arm(track.positions_at(times), own.as_matrix(), body.positions_at(times))
    turns = (Rotation.from_matrix(frame.rotation) * own).inv() * body.rotations_at(times)
    mount = Rotation.from_matrix(nearest_rotation(turns.as_matrix().mean(axis=0)))
    scatter = np.sqrt(np.mean((turns * mount.inv()).magnitude() ** 2))
    if mount.magnitude() < SIGNIFICANT * min(scatter, 0.1):
        mount = Rotation.identity()
    positions, rotations = track.positions + track.rotations.apply(arm), track.rotations * mount
    moved = Track(track.times, positions, rotations)
    return moved, float(mount.magnitude()), float(np.linalg.norm(arm))


def _arm(positions: Array, rotations: Array, target: Array) -> tuple[Array, Similarity]:
    """The lever arm and the frame that lay the positions on the target, by turns."""
    plain = frame = fit(positions, target, hint=so3.IDENTITY)
    swing = (rotations - rotations.mean(axis=0)).reshape(-1, 3)
    values, axes = np.linalg.eigh(swing.T @ swing / len(positions))
    shown = values > _LEAST_TURN**2
    solver = (axes[:, shown] / values[shown]) @ axes[:, shown].T @ swing.T / len(positions)
    for _ in range(_ROUNDS):
        arm = solver @ (frame.inverse()(target) - positions).ravel()
        frame = fit(positions + rotations @ arm, target, hint=so3.IDENTITY)
    left = squares(frame(positions + rotations @ arm) - target).mean()
    is_mount = squares(plain(positions) - target).mean() > SIGNIFICANT**2 * left + 1e-12
    return (arm, frame) if is_mount else (np.zeros(3), plain)
