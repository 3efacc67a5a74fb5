"""What Nav2 expects of a localizer."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.config import build_config
from support.live import DIAGNOSTICS, REPORT, TF, make, message_class, now
from support.messages import ESTIMATE, FIX, POSE, ns, stamp_of
from support.rig import parameters

CLOCK = 'rosgraph_msgs/msg/Clock'
DATUM = [48.137, 11.575, 520.0]


def needs(type_name):
    return pytest.mark.skipif(not message_class(type_name), reason=f'{type_name} is not installed')


@pytest.mark.parametrize('published', ['before the start', 'while inactive'])
def test_a_latched_pose_waits_for_activation(live, published):
    def publish():
        live.publish('amcl', make.pose(now() - 600, (3, 4)))

    live.advertise('amcl', POSE, 'latched', subscribers=0)
    if published == 'before the start':
        publish()
    live.start(parameters('amcl', autostart=False))
    live.change_state('CONFIGURE')
    heard = live.listen('fused/estimate', ESTIMATE)
    if published == 'while inactive':
        live.until(lambda: live.node.count_subscribers('/amcl'))
        publish()
    live.wait(0.6)
    assert not heard
    live.change_state('ACTIVATE')
    assert list(live.until(lambda: heard)[0].mean) == [3, 4, 0]


@pytest.mark.parametrize(
    ('autostart', 'state', 'closed'),
    [
        (True, 'active', ['CONFIGURE', 'ACTIVATE']),  # The manager's bring-up
        (False, 'unconfigured', ['DEACTIVATE', 'CLEANUP']),  # Its reset, after a respawn
    ],
)
def test_a_transition_that_is_not_open_gets_a_reply(live, autostart, state, closed):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState

    node = live.start(parameters('a', autostart=autostart))
    transitions = [Transition(id=getattr(Transition, f'TRANSITION_{name}')) for name in closed]
    for transition in (*transitions, Transition(id=200), Transition(label=closed[0].lower())):
        assert not live.call(ChangeState, 'change_state', transition=transition).success
    assert live.call(GetState, 'get_state').current_state.label == state
    assert ('set autostart: false' in node.log()) == autostart
    live.change_state('DEACTIVATE' if autostart else 'CONFIGURE')


def test_a_latched_pose_waits_for_the_clock_and_outlasts_resets(live):
    from std_srvs.srv import Trigger

    live.advertise('amcl', POSE, 'latched', subscribers=0)
    live.publish('amcl', make.pose(0, (3, 4)))
    live.start(parameters('amcl', use_sim_time=True))
    heard = live.listen('fused/estimate', ESTIMATE)
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('/clock', CLOCK)
    live.until(lambda: live.status('amcl')[1] == 'waiting for the clock')
    assert 'no time yet' in live.status('fusion')[1]
    assert live.status('fusion')[0] and live.status('amcl')[0]

    def result_from(start):
        times = iter(np.arange(start, start + 100, 0.05))
        live.until(
            lambda: heard and ns(start) < stamp_of(heard[-1]) < ns(start + 100),
            lambda: live.set_clock(ns(next(times))),
        )
        return list(heard[-1].mean)

    assert result_from(1000) == [3, 4, 0]
    assert live.call(Trigger, 'reset').success
    assert result_from(2000) == [3, 4, 0]
    assert result_from(500) == [3, 4, 0]
    live.until(lambda: 'clock paused' in live.status('fusion')[1])
    assert live.status('fusion')[0] and live.status('amcl')[0]


def test_an_odom_filter_takes_set_pose_and_ignores_a_click_for_the_map(live):
    live.start(parameters('a', mode='recursive', world_frame='odom'))
    heard = live.listen('fused/estimate', ESTIMATE)
    live.advertise('/tf_static', TF, 'latched')
    live.publish('/tf_static', make.transform(0, 'map', 'odom'))
    for topic in ('initialpose', 'set_pose'):
        live.advertise(topic, POSE)

    def send():
        live.publish('set_pose', make.pose(0, (1, 2), frame='odom', cov=0))
        live.publish('initialpose', make.pose(0, (7, 8)))

    live.until(lambda: len(heard) > 5, send)
    assert {tuple(each.mean) for each in heard} == {(1, 2, 0)}


def test_transforms_in_a_namespace_are_dated_ahead_and_a_second_publisher_is_an_error(live):
    remaps = ['-r', '__ns:=/robot1', '-r', '/tf:=tf', '-r', '/tf_static:=tf_static']
    node = live.start(parameters('a', publish_tf=True), *remaps)
    transforms = live.listen('/robot1/tf', TF)
    reports, diagnostics = (
        live.listen('/robot1/fused/report', REPORT),
        live.listen('/diagnostics', DIAGNOSTICS),
    )
    live.advertise('/robot1/tf_static', TF, 'latched')
    live.advertise('/robot1/tf', TF, subscribers=2)
    live.advertise('/robot1/a', POSE)
    live.publish('/robot1/tf_static', make.transform(0, 'odom', 'base_link', (1, 0)))

    def send():
        live.publish('/robot1/a', make.pose(now(), (5, 0)))

    def level():
        return diagnostics[-1].status[0].level[0] if diagnostics else None

    live.until(lambda: len(transforms) > 15 and level() == 0, send)
    first = transforms[5].transforms[0]
    assert first.transform.translation.x == 4
    assert stamp_of(first) - 300_000_000 in map(stamp_of, reports)
    assert not live.node.count_publishers('/tf') and not live.node.count_subscribers('/tf')
    assert 'second publisher' not in node.log()

    amcl = make.transform(now() + 1, 'map', 'odom', (4, 0))
    live.until(lambda: level() == 2, lambda: live.publish('/robot1/tf', amcl))
    assert 'tf_broadcast: false' in diagnostics[-1].status[0].message
    live.until(lambda: '(was: second publisher)' in node.log(), send)


def test_the_watch_tells_a_twin_and_a_static_transform_from_our_own():
    from ci_fusion_ros.node._transform_watch import TransformWatch

    ours = make.transform(1, 'map', 'odom', (4, 0))
    for static in (False, True):
        watch = TransformWatch(build_config(parameters('a', publish_tf=True)))
        watch.note_sent(ours)
        watch.inspect(ours, static=False)
        watch.inspect(make.transform(1, 'odom', 'base_link'), static=static)
        assert not watch.fault()
        watch.inspect(ours, static=static)
        assert ('/tf_static' if static else '/tf,') in watch.fault()


@needs('bond/msg/Status')
def test_a_bond_is_kept_while_the_node_is_active(live):
    live.start(parameters('a', autostart=False))
    live.change_state('CONFIGURE')
    beats, instances = live.listen('bond', 'bond/msg/Status'), set()
    live.wait(0.4)
    assert not beats
    for _ in range(2):
        live.change_state('ACTIVATE')
        live.until(lambda: len(beats) > 2)
        assert {(each.id, each.active) for each in beats} == {('fusion_node', True)}
        live.change_state('DEACTIVATE')
        live.until(lambda: not beats[-1].active)
        instances |= {each.instance_id for each in beats}
        beats.clear()
    assert len(instances) == 2


def test_the_fused_fix_is_the_fix_that_went_in_even_far_from_the_datum(live):
    live.start(parameters({'gnss': {'type': FIX}}, 'x y z', datum=DATUM, publish_fix=True))
    heard = live.listen('fused/fix', FIX)
    live.advertise('gnss', FIX)
    place, variances = (48.9, 12.7, 300.0), [1.0, 4.0, 9.0]

    def send():
        fix = make.fix(now(), *place, cov=variances)
        fix.position_covariance_type = 2
        live.publish('gnss', fix)

    fix = live.until(lambda: heard, send)[0]
    assert_allclose((fix.latitude, fix.longitude), place[:2], rtol=0, atol=1e-9)
    assert fix.altitude == pytest.approx(place[2], abs=1e-3)
    assert_allclose(fix.position_covariance, np.diag(variances).ravel(), atol=1e-6)
    assert (fix.header.frame_id, fix.status.status) == ('base_link', 0)


@needs('robot_localization/srv/FromLL')
def test_from_ll_and_to_ll_use_the_datum_and_answer_nan_without_one(live):
    from geographic_msgs.msg import GeoPoint
    from robot_localization.srv import FromLL, ToLL

    pymap3d = pytest.importorskip('pymap3d')
    node = live.start(parameters({'gnss': {'type': FIX}}, 'x y', navsat_services=True))
    heard, place = live.listen('fused/estimate', ESTIMATE), (48.15, 11.59, 500.0)

    def from_ll(latitude, longitude, altitude):
        goal = GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)
        return live.call(FromLL, '/fromLL', ll_point=goal).map_point

    assert math.isnan(from_ll(*place).x) and 'no datum yet' in node.log()
    live.advertise('gnss', FIX)

    def send():
        fix = make.fix(now(), *DATUM)
        fix.position_covariance_type = 2
        live.publish('gnss', fix)

    live.until(lambda: heard, send)
    point = from_ll(*place)
    assert_allclose((point.x, point.y, point.z), pymap3d.geodetic2enu(*place, *DATUM), atol=1e-3)
    back = live.call(ToLL, '/toLL', map_point=point).ll_point
    assert_allclose((back.latitude, back.longitude), place[:2], rtol=0, atol=1e-9)
    assert math.isnan(from_ll(91.0, 0.0, 0.0).x)
