"""Cases on either side of the limits of the filter, the fault detection and the clock."""

import numpy as np
import pytest

from ci_fusion_ros.core import Estimate
from ci_fusion_ros.engine import observe_landmark
from support.messages import ESTIMATE, ODOMETRY, make, ns
from support.rig import WHEELS, Rig, statuses


def is_averaged(errors, *, varies=True, fields='x y'):
    """Whether the last estimate got the Kalman gain. `errors` are in its standard deviations.

    The start is so certain that the intersection rule would leave the estimate unused.
    """
    initial = {'mean': [0, 0, 0], 'variance': 1e-6}
    rig = Rig({'a': {'fields': fields}}, mode='recursive', initial=initial, rate=0.1, gate=0)
    for step, error in enumerate(errors, 1):
        deviation = 0.1 + 1e-4 * step * varies
        off = error * deviation
        rig.send('a', make.pose(step / 10, (off, off), (0, 0, off), deviation**2))
    return statuses(rig.at(step / 10))['a'] == 'fused'


def alternating(size, count):
    return np.resize([size, -size], count)


@pytest.mark.parametrize(
    ('varies', 'size', 'averaged'),
    [(True, 1.0, True), (True, 0.25, True), (False, 0.22, True), (False, 0.1, False)],
)
def test_a_cautious_source_is_averaged_and_one_that_is_almost_silent_is_not(varies, size, averaged):
    assert is_averaged(alternating(size, 30), varies=varies) == averaged


@pytest.mark.parametrize(('correlation', 'averaged'), [(0.2, True), (0.7, False)])
def test_poses_whose_errors_persist_are_not_averaged(correlation, averaged):
    errors = 1.5 * np.cos(np.arccos(correlation) * np.arange(40))
    assert is_averaged(errors, fields='x y yaw') == averaged


@pytest.mark.parametrize(('count', 'averaged'), [(2, True), (5, False)])
def test_an_echo_is_recognised_within_a_few_messages_but_not_by_one(count, averaged):
    assert is_averaged(np.zeros(count)) == averaged


@pytest.mark.parametrize(('quiet', 'averaged'), [(8, True), (90, False)])
def test_a_quiet_moment_does_not_make_a_sensor_an_echo_and_a_long_one_does(quiet, averaged):
    assert is_averaged([*alternating(1.0, 80), *np.zeros(quiet)]) == averaged


def test_one_leap_does_not_hide_an_echo_for_long():
    assert not is_averaged([*np.zeros(20), 20.0, *np.zeros(70)])


def test_white_noise_is_averaged():
    assert is_averaged(np.random.default_rng(0).standard_normal(60))


@pytest.mark.parametrize(('variance', 'status'), [(0.04, 'fused'), (0.9, 'unused')])
def test_a_long_average_gives_way_only_to_an_estimator_far_inside_its_bound(variance, status):
    sources = {'sensor': {'rule': 'kalman'}, 'estimator': {'rule': 'intersection'}}
    rig = Rig(sources, 'x y', mode='recursive', rate=0.1)
    for step in range(100):
        rig.send('sensor', make.pose(step / 10, cov=1.0))
    output = rig.send('estimator', make.pose(10, cov=variance)).at(10)
    assert statuses(output)['estimator'] == status


def has_two_votes(differences):
    """Whether two streams that differ by so many sigmas outvote a third when both leap."""
    coarse = {'fields': 'x y', 'variance': 1.0}
    rig = Rig({'best': {}, 'fix': coarse, 'twin': coarse}, process_noise=0.01)
    random = np.random.default_rng(0)
    for step, difference in enumerate(differences):
        fix = random.normal((20 * (step == len(differences) - 1), 0), 0.5)
        rig.send('best', make.pose(step / 10)).at(step / 10)
        rig.send('fix', make.pose(step / 10, fix))
        rig.send('twin', make.pose(step / 10, fix + difference))
    return statuses(rig.at(step / 10))['best'] == 'gated'


@pytest.mark.parametrize(
    ('differences', 'two_votes'),
    [
        ([5e-4] * 10, False),
        ([3e-3] * 10, True),
        ([0.5] * 7 + [0.0, 0.5, 0.5], True),
        ([0.5] * 6 + [0.0] * 4, False),
        ([0.0] * 8 + [0.5] * 10, True),
    ],
    ids=['rounded', 'merely close', 'equal once', 'copy of late', 'copy no longer'],
)
def test_only_a_stream_that_keeps_repeating_another_loses_its_vote(differences, two_votes):
    assert has_two_votes(differences) == two_votes


def test_a_copy_that_lags_by_fifty_messages_has_no_vote_of_its_own():
    coarse = {'fields': 'x y', 'variance': 1.0}
    rig = Rig({'best': {}, 'fix': coarse, 'twin': coarse}, process_noise=0.01, rate=0.1)
    fixes = np.random.default_rng(0).normal((20, 0), 0.5, (60, 2))
    for step, fix in enumerate(fixes):
        rig.send('best', make.pose(step / 100)).send('fix', make.pose(step / 100, fix))
        if step >= 50:
            rig.send('twin', make.pose(step / 100, fixes[step - 50]))
    assert rig.at(0.6).disputed


def test_the_heading_of_an_outvoted_source_is_widened_but_still_says_something():
    rig = Rig({'a': {}, 'b': {'fields': 'x y'}, 'c': {'fields': 'x y'}})
    for name, x in (('a', 100), ('b', 0), ('c', 0)):
        rig.send(name, make.pose(0, (x, 0), (0, 0, 1.0)))
    output = rig.at(0)
    assert output.mean[2] == pytest.approx(1.0) and 0.5 < output.covariance[2, 2] < np.pi**2 / 3


@pytest.mark.parametrize(('back', 'resets'), [(0.15, 0), (0.6, 1)])
def test_a_clock_that_is_trimmed_keeps_the_estimate_and_one_that_is_set_back_does_not(back, resets):
    rig = Rig('a').send('a', make.pose(20))
    rig.pipeline.advance(ns(20 - back))
    assert rig.pipeline.engine.clock_resets == resets
    assert (rig.at(20).mean is None) == bool(resets)


@pytest.mark.parametrize(('later', 'answers'), [(0.0005, 0), (0.003, 1)])
def test_at_rate_zero_a_peer_is_answered_unless_it_only_returns_the_last_result(later, answers):
    rig = Rig({'a': {}, 'peer': {'type': ESTIMATE}}, rate=0).send('a', make.pose(1))
    rig.send('peer', make.estimate(1 + later, [0, 0, 0], 0.01, sender='other'))
    assert len(rig.outputs) == 1 + answers


def test_a_late_start_takes_the_velocity_over_a_long_but_recent_stretch():
    sources = {'x': {'fields': 'x'}, 'y': {'fields': 'y'}}
    motion = {'model': 'constant_velocity'}
    rig = Rig(sources, 'x y vx', mode='recursive', motion=motion, rate=0.1)
    for time in range(81):
        rig.send('x', make.pose(time, (max(time - 45, 0),), cov=1.0))
    output = rig.send('y', make.pose(80)).at(80)
    assert output.mean[2] == pytest.approx(1.0, abs=0.01) and output.covariance[2, 2] < 0.2**2


@pytest.mark.parametrize(('sigmas', 'is_noise'), [(3, True), (8, False)])
def test_a_sighting_is_linearised_at_the_prediction_unless_that_is_wrong(sigmas, is_noise):
    own, distance = Estimate([0, 0, 0], 1e-6 * np.eye(3)), 5 + 0.1 * sigmas
    told = observe_landmark(own, [5.0, 0.0], [distance, 0.0], np.diag([0.01, 1e-4]))
    assert told.h[1, 2] == pytest.approx(5 if is_noise else distance)


@pytest.mark.parametrize('compass_error', [0.1, 0.6])
def test_two_antennas_give_the_pose_however_poor_the_compass_that_it_starts_from(compass_error):
    antenna = {'type': ODOMETRY, 'fields': 'x y'}
    sources = {'compass': {'fields': 'yaw'}, 'rear': antenna, 'front': antenna}
    rig = Rig(sources, transforms={'front': {'xyz': [2.0, 0.0, 0.0]}})
    rig.send('compass', make.pose(0, rpy=(0, 0, compass_error), cov=0.25))
    rig.send('rear', make.odometry(0, cov=1e-4))
    output = rig.send('front', make.odometry(0, (2, 0), cov=1e-4, child='front')).at(0)
    assert output.mean == pytest.approx([0, 0, 0], abs=1e-3)
    assert output.covariance[0, 0] < 4e-4


def drive_along_x(seconds, fix_speed, **settings):
    """The wheels read 0.5 m/s, and exact fixes come twice a second."""
    sources = {'gnss': {'fields': 'x y'}}
    rig = Rig(sources, mode='recursive', motion=WHEELS, rate=0.1, **settings)
    x = 0.0
    for time in np.arange(0, seconds + 0.1, 0.5):
        rig.send('motion', make.twist(time, (0.5,), cov=1e-4))
        rig.send('gnss', make.pose(time, (x, 0)))
        x += 0.5 * fix_speed(time)
    return rig


def test_fixes_that_fall_behind_by_a_third_of_a_slow_robots_speed_are_reported():
    initial, noise = {'mean': [0, 0, 0], 'variance': 0.01}, [0.01, 0.01, 0.0005]
    rig = drive_along_x(45, lambda t: 0.5 - 0.167 * (t > 15), initial=initial, process_noise=noise)
    assert 'keep correcting x' in rig.health['motion'].reasons['motion_mismatch']


def test_an_unknown_heading_that_starts_far_off_is_found_within_three_metres():
    initial = {'mean': [0, 0, 2.0], 'variance': [0.01, 0.01, 10.0]}
    output = drive_along_x(6, lambda _: 0.5, initial=initial, process_noise=1e-4).at(6)
    assert output.mean == pytest.approx([3, 0, 0], abs=0.07)


def test_a_heading_that_is_half_a_turn_off_is_not_put_down_to_the_wheel_scale():
    initial = {'mean': [0, 0, np.pi], 'variance': 0.01}
    rig = drive_along_x(20, lambda _: 0.5, initial=initial, process_noise=0.01, gate=0)
    assert rig.at(20).calibration['wheel_scale'][0] > 0.4


@pytest.mark.slow
def test_the_wheel_scale_is_back_within_seconds_after_the_wheels_have_spun():
    initial, noise = {'mean': [0, 0, 0], 'variance': 0.01}, [0.01, 0.01, 0.0005]
    rig = drive_along_x(
        66, lambda time: 0.25 if 30 < time < 60 else 0.5, initial=initial, process_noise=noise
    )
    assert rig.at(66).calibration['wheel_scale'][0] > 0.85
