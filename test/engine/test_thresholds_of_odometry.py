"""Cases on either side of the limits that odometry is checked against."""

import numpy as np
import pytest

from support.messages import make
from support.rig import WHEELS, Rig

STEP = 0.05


def after_poses(poses):
    """`poses` are times with x and yaw."""
    motion = {'model': 'odometry', 'topic': 'odom', 'input': 'pose'}
    rig = Rig({}, motion=motion, initial={'mean': [0, 0, 0], 'variance': 1e-8}, rate=0.1)
    for time, x, yaw in poses:
        rig.send('motion', make.odometry(time, (x, 0), (0, 0, yaw), frame='odom'))
    return rig


def alarms_about_twists(speeds, rates=0.0, cov=1e-6):
    rig = Rig('a', motion=WHEELS, rate=0.1)
    for index, (speed, rate) in enumerate(np.broadcast(speeds, rates)):
        rig.send('motion', make.twist(index * STEP, (speed,), (0, 0, rate), cov))
    return rig.health['motion'].warnings['implausible_motion']


def dropouts(every, count):
    """A steady speed, and a second publisher's zero in place of every so many samples."""
    return [float(index % every != every - 1) for index in range(every * count + 2)]


@pytest.mark.parametrize(
    ('every', 'count', 'is_reported'), [(20, 5, True), (5, 3, False), (60, 5, False)]
)
def test_a_second_publisher_is_told_from_a_few_lost_counts(every, count, is_reported):
    assert bool(alarms_about_twists(dropouts(every, count))) == is_reported


def test_a_second_publisher_is_noticed_while_the_robot_speeds_up():
    steps = np.arange(12)
    assert alarms_about_twists(0.04 * steps + 0.5 * (steps % 2))


def test_a_rough_start_is_no_second_publisher():
    assert not alarms_about_twists(np.cumsum([0.8, -0.5] * 8))


def test_coarse_encoders_that_claim_no_noise_are_no_second_publisher():
    toggling = np.arange(20) % 2
    assert not alarms_about_twists(1 + 0.1 * toggling, 0.2 * toggling)


def test_noise_as_large_as_the_driver_states_raises_no_alarm():
    noise = np.random.default_rng(0).normal(0, 0.3, (2, 400))
    assert not alarms_about_twists(*noise, cov=[0.09, 0, 0, 0, 0, 0.09])


@pytest.mark.parametrize(
    ('x', 'yaw', 'is_restart'), [(0.3, 0, True), (0, 0.1, True), (1.2, 0, False), (0, 0.5, False)]
)
def test_a_pose_near_the_origin_after_a_gap_is_a_restart(x, yaw, is_restart):
    rig = after_poses([(index * STEP, 4, 0) for index in range(5)] + [(4, x, yaw)])
    assert bool(rig.health['motion'].warnings['leap']) == is_restart
    assert rig.at(4).mean[2] == pytest.approx(0 if is_restart else yaw)
    assert (abs(rig.at(4).mean[0]) < 0.1) == is_restart


@pytest.mark.parametrize(('last_interval', 'is_doubted'), [(0.8, False), (2.0, True)])
def test_one_lost_pose_of_a_slow_driver_is_no_gap_and_four_are(last_interval, is_doubted):
    rig = after_poses([(0, 5, 0), (0.4, 5, 0), (0.8, 5, 0), (0.8 + last_interval, 6, 0)])
    output = rig.at(0.8 + last_interval)
    assert output.mean[0] == pytest.approx(1)
    assert (output.covariance[0, 0] > 0.5) == is_doubted


def test_the_prediction_past_the_last_pose_uses_the_speed_of_the_last_moments():
    poses = [(index * STEP, 5 + STEP * min(index, 20), 0) for index in range(26)]
    assert after_poses(poses).at(1.45).mean[0] == pytest.approx(1.0, abs=0.01)


def test_a_late_stamp_hardly_spoils_the_prediction_past_the_last_pose():
    poses = [(index * STEP + 0.02 * (index == 20), 5 + index * STEP, 0) for index in range(21)]
    assert after_poses(poses).at(1.42).mean[0] == pytest.approx(1.42, abs=0.1)
