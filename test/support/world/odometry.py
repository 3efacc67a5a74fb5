"""Odometries that drift in frames of their own, and two faults that are typical of them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from support import messages
from support.world.streams import Stream
from support.world.truth import POSE

#: Seconds between the steps that an odometry integrates.
_STEP = 0.05


def odometry(
    truth, errors, topic, *, noise=(4e-4, 2e-5), scale=1.0, veer=0.0, rate=10, start=0.0,
    frame=(0,) * 6, planar=False,
):  # fmt: skip
    """Integrates the true steps with errors along the body's axes.

    `noise` is the variance of position and orientation for each metre. `scale` multiplies the
    distance, and `veer` adds radians of yaw to each metre. `frame` is the pose of the true world
    in the odometry's own. With `planar`, it sees only x, y and yaw, as wheels do.
    """
    times = np.arange(0.0, truth.seconds + _STEP / 2, _STEP)
    true = truth.at(times, POSE)
    attitudes = Rotation.from_euler('xyz', true[:, 3:])
    back = attitudes[:-1].inv()
    steps = np.hstack(
        [back.apply(np.diff(true[:, :3], axis=0)), (back * attitudes[1:]).as_rotvec()]
    )
    metres = np.linalg.norm(steps[:, :3], axis=1, keepdims=True)
    steps[:, :3] *= scale
    steps[:, 5:] += veer * metres
    steps += np.sqrt(metres * np.repeat(noise, 3)) * errors(times[1:], 6)
    rotations = [attitudes[0].as_matrix()]
    if planar:
        steps[:, 2:5] = 0.0
        rotations = [Rotation.from_euler('z', true[0, 5]).as_matrix()]
    for turn in Rotation.from_rotvec(steps[:, 3:]).as_matrix():
        rotations.append(rotations[-1] @ turn)
    moves = np.einsum('nij,nj->ni', rotations[:-1], steps[:, :3])
    positions = np.cumsum(np.vstack([true[0, :3], moves]), axis=0)
    angles = np.unwrap(Rotation.from_matrix(rotations).as_euler('xyz'), axis=0)

    stamps = np.arange(start, times[-1], 1 / rate)
    columns = [np.interp(stamps, times, each) for each in np.hstack([positions, angles]).T]
    values = {'pose': np.column_stack(columns), 'twist': np.zeros((len(stamps), 6))}
    variances = dict.fromkeys(values, np.zeros(6))
    own_frame = topic.strip('/') + '_world'
    stream = Stream(topic, messages.ODOMETRY, stamps, stamps, values, variances, own_frame)
    return displaced(stream, -np.inf, frame)


def _with_poses(stream, poses):
    return replace(stream, values=stream.values | {'pose': poses})


def displaced(stream, time, by):
    """From `time` on, the frame has moved rigidly, as on a loop closure."""
    poses, later = stream.values['pose'].copy(), stream.stamps >= time
    turn = Rotation.from_euler('xyz', by[3:])
    poses[later, :3] = turn.apply(poses[later, :3]) + by[:3]
    poses[later, 3:] = (turn * Rotation.from_euler('xyz', poses[later, 3:])).as_euler('xyz')
    return _with_poses(stream, poses)


def diverged(stream, start, end, *, speed=0.0, acceleration=0.0):
    """It runs away along its x axis, and goes on from wherever that has left it."""
    poses, seconds = stream.values['pose'].copy(), np.clip(stream.stamps, start, end) - start
    poses[:, 0] += speed * seconds + acceleration * seconds**2 / 2
    return _with_poses(stream, poses)
