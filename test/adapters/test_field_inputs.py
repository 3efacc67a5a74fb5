"""What real drivers send."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

from support.messages import FIX, IMU, ODOMETRY, make
from support.rig import SPATIAL, WHEELS, Rig


def correlated(xy, yx):
    covariance = np.eye(6)
    covariance[0, 1], covariance[1, 0] = xy, yx
    return covariance


@pytest.mark.parametrize(
    ('message', 'cause', 'words'),
    [
        (make.pose(1, cov=0), 'zero_covariance', '`variance`'),
        (make.pose(1, cov=[1, 1, 1, 1, 1, -1e-17]), 'zero_covariance', 'yaw'),
        (make.pose(1, cov=[-0.5, 1, 1, 1, 1, 1]), 'bad_covariance', 'x has variance -0.5'),
        (make.pose(1, cov=[1, np.nan, 1, 1, 1, 1]), 'bad_covariance', 'y has variance nan'),
        (make.pose(1, cov=correlated(0.5, 0)), 'bad_covariance', 'not symmetric'),
        (make.pose(1, cov=correlated(1.2, 1.2)), 'bad_covariance', 'beyond 1'),
        (make.pose(1, cov=correlated(np.inf, np.inf)), 'bad_covariance', 'beyond 1'),
        (make.pose(1, cov=1.6 * np.eye(6) - 0.6), 'bad_covariance', 'not positive definite'),
        (make.pose(1, cov=1e6), 'not_measured', 'placeholder'),
        (make.pose(1, (np.nan, 0)), 'bad_value', 'x is nan'),
        (make.pose(1, (0, 1e30)), 'bad_value', 'y is 1e+30'),
        (make.pose(1, quaternion=(0, 0, 0, 0)), 'bad_quaternion', '(0, 0, 0, 0)'),
        (make.pose(1, quaternion=(0, 0, np.nan, 1)), 'bad_quaternion', 'nan'),
        (make.pose(1, frame='elsewhere'), 'unknown_frame', "from 'elsewhere' to 'map'"),
    ],
    ids=range(14),
)
def test_a_bad_message_is_counted_with_its_cause_and_changes_nothing(message, cause, words):
    rig = Rig({'a': {'fields': 'x y yaw'}}).send('a', make.pose(0, (1, 2))).send('a', message)
    assert_allclose(rig.at(2).mean, [1, 2, 0])
    assert rig.refusals('a') == {cause: 1}
    assert words in rig.health['a'].reasons[cause]
    assert [(name, fault.cause) for name, fault in rig.pipeline.take_notices()] == [('a', cause)]


def test_an_empty_pose_is_no_position_but_a_position_needs_no_quaternion():
    rig, none = Rig({'a': {'fields': 'x y'}}, state='x y'), (0, 0, 0, 0)
    rig.send('a', make.pose(0, (0.1, 0), quaternion=none)).send('a', make.pose(1, quaternion=none))
    assert_allclose(rig.at(2).mean, [0.1, 0])
    assert rig.refusals('a') == {'empty_pose': 1}


@pytest.mark.parametrize('frame', ['map', 'turned'])
def test_what_is_not_selected_is_not_checked(frame):
    covariance = np.diag([0.1, 0.1, 0, np.nan, -5, 0.2])
    covariance[0, 2] = np.inf
    rig = Rig('a', transforms={'turned': {'parent': 'map', 'rpy': [0, 0, 1]}})
    output = rig.send('a', make.pose(0, (0, 0, np.nan), cov=covariance, frame=frame)).at(0)
    assert_allclose(output.covariance, np.diag([0.1, 0.1, 0.2]), atol=1e-15)


@pytest.mark.parametrize('placeholder', [9999, 99999, 1e6, 1e12, sys.float_info.max, -1, np.inf])
def test_a_placeholder_drops_its_axis_and_no_other(placeholder):
    rig = Rig({'a': {'fields': 'x y yaw'}}).send(
        'a', make.pose(0, cov=[1, placeholder, 0, 0, 0, 1])
    )
    assert (rig.at(0).missing, rig.refusals('a')) == (('y',), {})


def test_variance_floor_and_scale():
    def variances(cov, **settings):
        output = (
            Rig({'a': {'fields': 'yaw x y', **settings}}).send('a', make.pose(0, cov=cov)).at(0)
        )
        return output.mean is not None and output.covariance.diagonal().round(12).tolist()

    assert variances(0, variance=[3, 1, 2]) == [1, 2, 3]
    assert variances(0.5, covariance_scale=4) == [2, 2, 2]
    assert variances([1e-9, 2, 0, 0, 0, 0], min_variance=0.1) == [0.1, 2, 0.1]
    assert not variances(0, min_variance=0.1)


@pytest.mark.parametrize(
    'covariance', [correlated(0.5, 0.5 + 1e-9), correlated(1 + 1e-9, 1 + 1e-9)]
)
def test_round_off_is_repaired_towards_less_certainty(covariance):
    output = Rig('a', 'x y').send('a', make.pose(0, cov=covariance)).at(0)
    given = (covariance + covariance.T)[:2, :2] / 2
    assert np.linalg.eigvalsh(output.covariance - given).min() > 0
    assert_allclose(output.covariance, given, atol=1e-5)


def test_pose_and_twist_are_checked_apart():
    message = make.odometry(0, cov=0, linear=(2,))
    rig = Rig({'a': {'type': ODOMETRY}}, 'x vx').send('a', message)
    assert rig.at(0).missing == ('x',)
    assert (rig.health['a'].accepted, rig.health['a'].warnings) == (1, {'zero_covariance': 1})


def test_a_zero_twist_covariance_needs_variance():
    for settings, refusals in (({}, {'zero_covariance': 1}), ({'variance': 0.01}, {})):
        rig = Rig('a', motion=WHEELS | settings).send('motion', make.twist(0, cov=0))
        assert rig.refusals('motion') == refusals


@pytest.mark.parametrize(
    ('factor', 'warnings'), [(-1, {}), (1.001, {}), (16384, {'unnormalised': 1})]
)
def test_any_multiple_of_a_quaternion_is_the_same_rotation(factor, warnings):
    quaternion = factor * np.array([0, 0, np.sin(0.5), np.cos(0.5)])
    rig = Rig('a', SPATIAL).send('a', make.pose(0, quaternion=quaternion))
    assert_allclose(rig.at(0).mean, [0, 0, 0, 0, 0, 1], atol=1e-12)
    assert rig.health['a'].warnings == warnings


def test_an_imu_without_orientation_says_so_with_minus_one():
    rig = Rig({'imu': {'type': IMU, 'variance': 0.1}}, 'yaw').send(
        'imu', make.imu(0, cov=[-1, 0, 0])
    )
    assert rig.refusals('imu') == {'not_measured': 1}


def test_wheel_odometry_as_a_source_gets_a_warning():
    for grows, warned in ((0.0, True), (0.01, False)):
        rig = Rig({'a': {'type': ODOMETRY}})
        for step in range(8):
            rig.send('a', make.odometry(step, (step, 0), cov=0.01 + grows * step))
        assert ('`motion`' in rig.health['a'].reasons.get('constant_covariance', '')) == warned


@pytest.mark.parametrize(('frame', 'count'), [('odom', 3), ('map', 1)])
def test_a_localizer_with_a_fixed_covariance_is_warned_only_once(frame, count):
    rig = Rig({'a': {'type': ODOMETRY}}, world_frame=frame)
    for step in range(21):
        rig.send('a', make.odometry(step, (step, 0), frame=frame))
    assert rig.health['a'].warnings == {'constant_covariance': count}


def test_ros_1_frames():
    rig = Rig('a').send('a', make.pose(0, frame='/map'))
    rig.send('a', make.pose(1, frame='')).send('a', make.pose(2, frame=''))
    assert rig.health['a'].accepted == 3
    assert [fault.detail for _, fault in rig.pipeline.take_notices()] == [
        "an empty frame is taken to be 'map'"
    ]


def test_the_first_good_fix_is_the_datum_of_all_sources():
    rig = Rig({'a': {'type': FIX, 'timeout': 0.5}, 'b': {'type': FIX}}, 'x y')
    rig.send('a', make.fix(0, 10, 10, status=-1)).send('a', make.fix(0.1, 20, 20, cov=0))
    rig.send('a', make.fix(0.2, np.nan, 0)).send('a', make.fix(0.3, 48, 11, np.nan))
    assert rig.refusals('a') == {'no_fix': 1, 'zero_covariance': 1, 'bad_value': 1}
    longitude, latitude, _ = Geod(ellps='WGS84').fwd(11, 48, 30, 200)
    output = rig.send('b', make.fix(1, latitude, longitude)).at(1)
    assert_allclose(output.mean, [100, 100 * np.sqrt(3)], atol=1e-4)


def test_far_from_a_set_datum_the_covariance_turns_with_the_meridian():
    rig = Rig({'a': {'type': FIX}}, 'x y z', datum=[60, 10, 100])
    output = rig.send('a', make.fix(0, 60, 11, 100, cov=[1e-4, 1, 1e-4])).at(0)
    north = np.linalg.eigh(output.covariance)[1][:, -1]
    assert north[0] / north[1] == pytest.approx(-np.radians(1) * np.sin(np.radians(60)), rel=1e-3)
    assert output.mean[2] == pytest.approx(-(output.mean[0] ** 2) / (2 * 6.394e6), rel=0.01)
