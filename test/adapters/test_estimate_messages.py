import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.adapters._markers import ellipsoid_markers
from ci_fusion_ros.adapters._outputs import OutputMessages
from support.messages import ESTIMATE, blank, make
from support.rig import SPATIAL, WHEELS, Rig, statuses


def messages_of(rig, time):
    return dict(OutputMessages(rig.pipeline, 'one', blank, np.ndarray.tolist).of(rig.at(time)))


@pytest.mark.parametrize(
    ('settings', 'message'),
    [
        ({}, make.estimate(0, [1, 2], [3, 4])),
        ({}, make.estimate(0, [2, 9, 1], [4, 9, 3], names='b other a')),
        ({}, make.estimate(0, [4, 1], [16, 3], h=[[0, 2], [1, 0]])),
        ({}, make.estimate(0, [4, 1], [16, 3], names='b c a', h=[[2, 0, 0], [0, 0, 1]])),
        ({'fields': 'b a'}, make.estimate(0, [2, 1], [4, 3])),
        ({'h': '0 2; 1 0'}, make.estimate(0, [4, 1], [16, 3])),
        (
            {'fields': 'p q', 'h': '0 2; 1 0'},
            make.estimate(0, [1, 9, 4], [3, 9, 16], names='q r p'),
        ),
        ({'variance': [3, 4]}, make.estimate(0, [1, 2], 0)),
    ],
    ids=range(8),
)
def test_ways_to_say_what_is_observed(settings, message):
    output = Rig({'s': {'type': ESTIMATE, **settings}}, 'a b').send('s', message).at(0)
    assert_allclose(output.mean, [1, 2])
    assert_allclose(output.covariance, np.diag([3, 4]))


@pytest.mark.parametrize(
    ('message', 'cause'),
    [
        (make.estimate(0, []), 'bad_shape'),
        (make.estimate(0, [1, 2, 3]), 'bad_shape'),
        (make.estimate(0, [1, 2], np.eye(3)), 'bad_shape'),
        (make.estimate(0, [1, 2], names='a'), 'bad_shape'),
        (make.estimate(0, [1, 2], names='a a'), 'bad_shape'),
        (make.estimate(0, [1], h=[1, 2, 3]), 'bad_shape'),
        (make.estimate(0, [1], names='a b c', h=[1, 2, 3]), 'bad_shape'),
        (make.estimate(0, [1], h=[0, 0]), 'bad_value'),
        (make.estimate(0, [1], h=[np.nan, 1]), 'bad_value'),
        (make.estimate(0, [1], names='c'), 'not_measured'),
        (make.estimate(0, [1, 2], sender='me'), 'own_echo'),
    ],
    ids=range(11),
)
def test_a_malformed_estimate_is_refused(message, cause):
    assert Rig({'s': {'type': ESTIMATE}}, 'a b').send('s', message).refusals('s') == {cause: 1}


def test_own_units_have_no_placeholders():
    output = Rig({'s': {'type': ESTIMATE}}, 'pascals').send('s', make.estimate(0, [1e5], 1e6)).at(0)
    assert output.covariance[0, 0] == pytest.approx(1e6)


def test_robots_on_one_topic_join_leave_and_restart():
    rig = Rig({'s': {'type': ESTIMATE, 'timeout': 1.0}}, 'a b')
    rig.send('s', make.estimate(0, [0, 0], [1, 9], sender='/r1#1f')).send(
        's', make.estimate(0, [0, 0], [9, 1], sender='/r2#2e')
    )
    assert statuses(rig.at(0)) == {'s:/r1': 'fused', 's:/r2': 'fused'}
    rig.send('s', make.estimate(2, [1, 1], sender='/r1#3d'))
    assert statuses(rig.at(2)) == {'s:/r1': 'fused', 's:/r2': 'stale'}


@pytest.mark.parametrize('state', [SPATIAL, 'yaw x battery'])
def test_one_nodes_output_is_anothers_input(state):
    first = Rig('a', SPATIAL).send(
        'a', make.pose(0, (1, 2, 3), (0.1, 0.2, 3.0), [1, 2, 3, 0.1, 0.2, 0.3])
    )
    second = Rig({'s': {'type': ESTIMATE}}, state).send(
        's', messages_of(first, 0)['fused/estimate']
    )
    if state == SPATIAL:
        assert_allclose(second.at(0).mean, first.at(0).mean)
        assert_allclose(second.at(0).covariance, first.at(0).covariance, atol=1e-12)
    else:
        assert second.at(0).missing == ('battery',)
        assert_allclose(second.at(0).observations[0].mean, [1, 3.0])


def test_axes_that_are_not_estimated_carry_zero_and_a_large_variance():
    covariance = [[1, 0.1, 0.2], [0.1, 2, 0], [0.2, 0, 3]]
    rig = Rig({'s': {'type': ESTIMATE}}, 'yaw x vx').send(
        's', make.estimate(0, [1, 2, 3], covariance)
    )
    messages = messages_of(rig, 0)
    odometry, expected = messages['fused/odometry'], np.diag([2, 1e6, 1e6, 1e6, 1e6, 1.0])
    expected[0, 5] = expected[5, 0] = 0.1
    for pose in (odometry.pose, messages['fused/pose'].pose):
        assert (pose.pose.position.x, pose.pose.position.y) == (2, 0)
        assert (pose.pose.orientation.z, pose.pose.orientation.w) == pytest.approx(
            (np.sin(0.5), np.cos(0.5))
        )
        assert_allclose(pose.covariance, expected.ravel())
    assert (odometry.header.frame_id, odometry.child_frame_id, odometry.twist.twist.linear.x) == (
        'map',
        'base_link',
        3,
    )
    assert_allclose(odometry.twist.covariance[::7], [3, 1e6, 1e6, 1e6, 1e6, 1e6])


def test_only_the_report_goes_out_without_an_estimate():
    messages = messages_of(Rig('a'), 0)
    assert list(messages) == ['fused/report']
    assert list(messages['fused/report'].missing) == ['x', 'y', 'yaw']


@pytest.mark.parametrize(('switch', 'speed', 'variance'), [(False, 0, 1e6), (True, 2, 0.01)])
def test_the_motion_twist_is_published_on_request(switch, speed, variance):
    rig = (
        Rig('a', motion=WHEELS, publish_motion_twist=switch)
        .send('a', make.pose(0))
        .send('motion', make.twist(0, (2,)))
    )
    twist = messages_of(rig, 0.1)['fused/odometry'].twist
    assert (twist.twist.linear.x, twist.covariance[0]) == (speed, variance)


def test_markers_are_the_95_percent_ellipses():
    rig = Rig({'a': {}, 'compass': {'fields': 'yaw'}})
    rig.send('a', make.pose(0, (1, 2), cov=[4, 1, 0, 0, 0, 0.1])).send(
        'compass', make.pose(0, cov=0.2)
    )
    source, fused = ellipsoid_markers(rig.pipeline.engine.config, rig.at(0), blank).markers
    assert (source.ns, fused.ns, fused.pose.position.y) == ('a', 'fused', 2)
    assert (source.scale.x, source.scale.y) == pytest.approx(
        2 * np.sqrt(5.991 * np.array([1, 4])), rel=1e-3
    )
    assert abs(source.pose.orientation.z) == pytest.approx(0.5**0.5)


def test_an_estimate_beyond_the_limit_is_told_the_limit():
    rig = Rig({'s': {'type': ESTIMATE}}, 'a b').send('s', make.estimate(0, np.ones(2049), [1.0]))
    reason = rig.pipeline.health['s'].reasons['bad_shape']
    assert '2049 values, and the limit is 2048' in reason and 'agree' not in reason
