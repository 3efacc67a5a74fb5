"""Odometry that lies is unknown motion and is reported; odometry that does not is left alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.messages import make
from support.rig import WHEELS, Rig

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
POSES = {'model': 'odometry', 'topic': 'odom', 'input': 'pose'}
STEP = 0.05


def follow_poses(poses, mode='snapshot', **motion):
    """`poses` are times with x and yaw. One estimate at the first time anchors the result."""
    rig = Rig('a', mode=mode, motion=POSES | motion).send('a', make.pose(poses[0][0], cov=1e-6))
    for time, x, yaw in poses:
        rig.send('motion', make.odometry(time, (x, 0), (0, 0, yaw), frame='odom'))
    return rig, rig.at(poses[-1][0])


def follow_twists(twists, mode='snapshot', **motion):
    rig = Rig('a', mode=mode, motion=WHEELS | motion).send('a', make.pose(0, cov=1e-6))
    for index, (speed, rate) in enumerate(twists):
        rig.send('motion', make.twist(index * STEP, (speed,), (0, 0, rate), 1e-4))
    return rig, rig.at(index * STEP)


@both_modes
@pytest.mark.parametrize('speed', [0.0, 0.3, 25.0])
@pytest.mark.parametrize('leap', [(30, 0), (0, 1.0)], ids=['position', 'heading'])
@pytest.mark.parametrize('length', [1, 5, 100], ids=['glitch', 'burst', 'step'])
def test_a_pose_that_leaps_does_not_move_the_robot(mode, speed, leap, length):
    poses = []
    for index in range(60):
        x, yaw = np.multiply(leap, 20 <= index < 20 + length)
        # The whole odometry frame turns, about the robot.
        poses.append((index * STEP, 5 + speed * index * STEP + x, yaw))
    if leap[1] and speed:
        poses = poses[:21]
    rig, output = follow_poses(poses, mode)
    assert_allclose(output.mean, [speed * poses[-1][0], 0, 0], atol=1e-6)
    assert rig.health['motion'].warnings['leap'] and output.covariance[0, 0] >= STEP**2


@pytest.mark.parametrize(('size', 'is_leap'), [(0.15, False), (0.2, True)])
def test_the_smallest_leap_of_a_parked_robot(size, is_leap):
    rig, _ = follow_poses([(index * STEP, 5 + size * (index > 9), 0) for index in range(20)])
    assert bool(rig.health['motion'].warnings) == is_leap


@pytest.mark.parametrize(('size', 'is_leap'), [(0.2, False), (0.25, True)])
def test_the_smallest_leap_in_heading(size, is_leap):
    rig, _ = follow_poses([(index * STEP, 5, size * (index > 9)) for index in range(20)])
    assert bool(rig.health['motion'].warnings) == is_leap


@pytest.mark.slow
@pytest.mark.parametrize('gap', [0.0, 3.0, 60.0])
@pytest.mark.parametrize(('x', 'yaw', 'restart'), [(4, 0, 0.0), (0, 1, 0.0), (4, 0, 0.03)])
def test_a_driver_that_restarts_at_zero_does_not_move_the_robot(gap, x, yaw, restart):
    before = [(index * STEP, x, yaw) for index in range(10)]
    rig, output = follow_poses(before + [(gap + index * STEP, restart, 0) for index in (10, 11)])
    assert_allclose(output.mean, 0, atol=1e-9)
    assert rig.health['motion'].warnings['leap'] == 1


def test_motion_during_a_gap_is_followed_but_doubted():
    rig, output = follow_poses([(0, 5, 0), (0.05, 5, 0), (0.1, 5, 0), (3, 9, 0), (3.05, 9, 0)])
    assert output.mean[0] == pytest.approx(4) and output.covariance[0, 0] >= 4**2
    assert not rig.health['motion'].warnings


def test_driving_through_the_origin_is_no_restart():
    rig, output = follow_poses([(index * STEP, index * STEP - 1, 0) for index in range(41)])
    assert output.mean[0] == pytest.approx(2) and not rig.health['motion'].warnings


def test_a_sudden_but_steady_speed_is_followed():
    _, output = follow_poses([(i * STEP, 5 + 10 * STEP * max(i - 10, 0), 0) for i in range(21)])
    assert output.mean[0] == pytest.approx(5) and output.covariance[0, 0] > 0.5**2


@pytest.mark.slow
@pytest.mark.parametrize('offset', [0.5, 3.0])
def test_two_publishers_of_poses_do_not_add_up(offset):
    poses = [(i * STEP, 5 + 0.5 * i * STEP + offset * (i > 9 and i % 2), 0) for i in range(201)]
    rig, output = follow_poses(poses)
    assert abs(output.mean[0] - 5) < np.sqrt(output.covariance[0, 0])
    assert rig.health['motion'].warnings['leap'] > 100


@pytest.mark.slow
@pytest.mark.parametrize('speed', [0.5, 20.0])
@pytest.mark.parametrize('bunch', [2, 4])
def test_bunched_stamps_are_no_leap(speed, bunch):
    poses = [
        (0.08 * group - 0.0002 * late, 5 + speed * 0.08 * (group - late / bunch), 0)
        for group in range(1, 40)
        for late in reversed(range(bunch))
    ]
    rig, _ = follow_poses(poses)
    assert not rig.health['motion'].warnings
    start = poses[0][1] - 5
    for output in rig.outputs[5:]:
        true = speed * (output.stamp - rig.outputs[0].stamp) / 1e9 - start
        assert output.mean[0] == pytest.approx(true, abs=0.05 * speed)


@both_modes
@pytest.mark.parametrize('spike', [(50, 0), (1e4, 0), (0, 6), (0, 300)])
@pytest.mark.parametrize('length', [1, 2])
def test_a_twist_that_spikes_is_not_integrated(mode, spike, length):
    twists = [np.add((1, 0), np.multiply(spike, 10 <= i < 10 + length)) for i in range(41)]
    rig, output = follow_twists(twists, mode)
    assert_allclose(output.mean, [2, 0, 0], atol=1e-9)
    assert rig.health['motion'].warnings == {'implausible_motion': length}
    assert (length * STEP) ** 2 <= output.covariance[0, 0] < 0.5


@pytest.mark.parametrize(
    ('step', 'is_implausible'), [((2.4, 0), 0), ((2.7, 0), 1), ((0, 3.9), 0), ((0, 4.2), 1)]
)
def test_the_largest_step_of_a_twist(step, is_implausible):
    rig, _ = follow_twists([(0.0, 0.0)] * 5 + [step] * 5)
    assert rig.health['motion'].warnings['implausible_motion'] == is_implausible


def test_a_spike_within_the_limits_is_covered():
    rig, output = follow_twists(
        [(1 + 2 * (index == 10), 0) for index in range(21)], independent=1.0
    )
    assert not rig.health['motion'].warnings
    assert abs(output.mean[0] - 1) < 1.5 * np.sqrt(output.covariance[0, 0])


@pytest.mark.parametrize(
    ('limit', 'twist'), [({'max_speed': 2.0}, (2.1, 0)), ({'max_turn_rate': 1.0}, (0, 1.1))]
)
def test_the_limits_can_be_set(limit, twist):
    assert not follow_twists([twist] * 5)[0].health['motion'].warnings
    assert follow_twists([twist] * 5, **limit)[0].health['motion'].warnings


def test_a_car_may_brake_hard():
    rig, output = follow_twists([(40 - 9.5 * index * STEP, 0) for index in range(81)])
    assert output.mean[0] == pytest.approx(40 * 4 - 9.5 * 8) and not rig.health['motion'].warnings


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize('every', [2, 5])
@pytest.mark.parametrize('twist', [(0.2, 0), (0, 0.4)])
def test_two_publishers_of_twists_are_noticed_and_covered(mode, every, twist):
    rig, output = follow_twists([np.multiply(twist, i % every > 0) for i in range(101)], mode)
    assert 'two publishers' in rig.health['motion'].reasons['implausible_motion']
    error = output.mean[[0, 2]] - np.multiply(twist, 5)
    assert (np.abs(error) <= np.sqrt(output.covariance.diagonal()[[0, 2]])).all()


@pytest.mark.slow
def test_a_coarse_encoder_and_rare_spikes_are_not_two_publishers():
    assert (
        not follow_twists([(1 + 0.1 * (i % 2), 0) for i in range(99)])[0].health['motion'].warnings
    )
    assert (
        not follow_twists([(1 + (i % 40 == 5), 0) for i in range(299)])[0].health['motion'].warnings
    )


def test_the_verdicts_do_not_depend_on_the_order_of_arrival():
    random, results = np.random.default_rng(0), []
    speeds = 1 + 40 * (random.random(60) < 0.1) + random.normal(0, 0.01, 60)
    for order in (range(60), random.permutation(60)):
        rig = Rig('a', motion=WHEELS).send('a', make.pose(0))
        for index in order:
            rig.send('motion', make.twist(index / 100, (speeds[index],), cov=1e-4), at=0.6)
        results.append(rig.at(0.6))
    assert_allclose(results[0].mean, results[1].mean, atol=1e-12)
    assert_allclose(results[0].covariance, results[1].covariance, atol=1e-12)


@pytest.mark.slow
@both_modes
def test_poses_bridge_a_gap_that_is_longer_than_the_history(mode):
    poses = [(index / 10, 5 + index / 20, 0) for index in range(200) if not 20 < index < 150]
    _, output = follow_poses(poses, mode)
    assert output.mean[0] == pytest.approx(9.95) and output.covariance[2, 2] < 0.1
