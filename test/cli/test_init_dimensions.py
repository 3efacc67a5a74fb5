"""Synthetic tracks that leave the plane, or lie in another one."""

from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rosbags')
from support import sensor_bags as robot
from support.drafts import draft_for

#: From a robot's axes to a camera's: x right, y down, z ahead.
OPTICAL = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])


def camera_pose(t, size=1.0, variances=0.0):
    message = robot.pose(t, variances)
    position, turn = message.pose.pose.position, message.pose.pose.orientation
    position.x, position.y, position.z = size * OPTICAL @ robot.place(t)
    heading = robot.heading(t) * min(10 * size, 1)
    turn.x, turn.y, turn.z, turn.w = Rotation.from_rotvec(OPTICAL @ [0, 0, heading]).as_quat()
    return message


def camera_point(t):
    message = robot.point(t)
    message.point = camera_pose(t).pose.pose.position
    return message


@pytest.mark.parametrize(
    ('sensors', 'size'),
    [
        ({'/slam': camera_pose}, 1),
        ({'/slam': partial(camera_pose, size=0.02)}, 0.02),
        ({'/slam': partial(camera_pose, variances=(0.01, 0.01, 0, 0, 0, 0.01))}, 1),
        ({'/slam': camera_pose, '/odom': robot.odometry}, 1),
        ({'/slam': camera_point, '/odom': robot.odometry}, 1),
    ],
    ids=['plain', 'small', 'planar covariance', 'wheels', 'wheels and positions'],
)
def test_a_track_in_camera_axes_is_not_taken_for_planar(tmp_path, sensors, size):
    result = draft_for(tmp_path, sensors)
    assert "/slam seems to be in a camera's axes" in result.text
    rows = result.rows[result.rows['stamp'] > robot.START + 5]
    truth = [size * OPTICAL @ robot.place(t) for t in rows['stamp'] - robot.START]
    assert np.abs(np.column_stack([rows[axis] for axis in 'xyz']) - truth).max() < 0.5 * size


def test_positions_without_orientations_keep_their_height(tmp_path):
    result = draft_for(tmp_path, {'/point': partial(robot.point, climb=0.3)})
    assert result.error('xyz', climb=0.3) < 0.5


def test_a_steep_climb_is_no_camera(tmp_path):
    result = draft_for(tmp_path, {'/pose': partial(robot.pose, variances=0.01, climb=3.0)})
    assert 'z' in result.config.state
    assert 'camera' not in result.text and 'drops' not in result.text


@pytest.mark.parametrize(
    ('sensors', 'remark'),
    [
        ({'/pose': partial(robot.pose, variances=1e-6, climb=0.02)}, '/pose shows of z (0.4 m)'),
        ({'/pose': partial(robot.pose, climb=0.5)}, '/pose shows of z (9.5 m)'),
        ({'/fix': partial(robot.fix, climb=0.5), '/odom': robot.odometry}, '/fix shows of z (9.5'),
    ],
)
def test_a_dimension_that_is_dropped_is_named(tmp_path, capsys, sensors, remark):
    result = draft_for(tmp_path, sensors)
    assert 'z' not in result.config.state
    assert remark in result.text and remark in capsys.readouterr().out


def test_a_planar_robot_drops_nothing(tmp_path):
    sensors = {'/pose': robot.pose, '/odom': robot.odometry, '/imu': robot.imu}
    assert 'drops' not in draft_for(tmp_path, sensors).text
