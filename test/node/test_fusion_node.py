import subprocess
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.core import Estimate, fuse
from support.live import DIAGNOSTICS, NODE, PATIENCE, REPORT, TF, make, now
from support.messages import ESTIMATE, ODOMETRY, POSE, ns, stamp_of
from support.rig import parameters, write_parameters


def test_the_node_publishes_what_fuse_gives_and_ends_cleanly(live):
    rail = [[0.6, 0.8, 0], [0, 0, 1]]
    node = live.start(parameters({'slam': {}, 'rail': {'type': ESTIMATE, 'h': '0.6 0.8 0; 0 0 1'}}))
    kinds = {'estimate': ESTIMATE, 'odometry': ODOMETRY, 'pose': POSE, 'report': REPORT}
    heard = {name: live.listen(f'fused/{name}', kind) for name, kind in kinds.items()}
    markers = live.listen('fused/markers', 'visualization_msgs/msg/MarkerArray')
    live.advertise('slam', POSE)
    live.advertise('rail', ESTIMATE, 'best_effort')

    def send_rail():
        live.publish('rail', make.estimate(now(), [2.3, 0.35], [0.01, 0.002]))

    live.until(
        lambda: heard['report'] and list(heard['report'][-1].missing) == ['x', 'y'], send_rail
    )
    assert not heard['estimate']
    slam = (1, 2), (0, 0, 0.3), [0.5, 0.1, 0, 0, 0, 0.02]
    live.until(
        lambda: (
            all(heard.values())
            and markers
            and markers[-1].markers
            and not heard['report'][-1].missing
        ),
        lambda: live.publish('slam', make.pose(now(), *slam)),
    )
    expected = fuse(
        [
            Estimate([2.3, 0.35], np.diag([0.01, 0.002]), rail),
            Estimate([1, 2, 0.3], np.diag([0.5, 0.1, 0.02])),
        ]
    )
    assert_allclose(heard['estimate'][-1].mean, expected.mean)
    assert_allclose(heard['estimate'][-1].covariance, expected.covariance.ravel(), atol=1e-12)
    assert_allclose([each.weight for each in heard['report'][-1].sources], expected.weights)
    for name in ('odometry', 'pose'):
        assert heard[name][-1].pose.pose.position.x == pytest.approx(expected.mean[0])
    assert [marker.ns for marker in markers[-1].markers] == ['slam', 'fused']
    assert all(a < b for a, b in pairwise(map(stamp_of, heard['report'])))
    assert live.stop(node) == 0


@pytest.mark.parametrize(
    ('text', 'way', 'words'),
    [
        (
            '/**: {ros__parameters: {state: x, gait: 3}}',
            'both',
            "gait: unknown key; did you mean 'gate'",
        ),
        ('other_node: {ros__parameters: {state: x}}', 'both', 'top key'),
        ('/**: {ros__parameters: {state: [x, y]}}', 'ros', 'ci-fusion check'),
    ],
)
def test_a_bad_configuration_stops_it_with_one_line(live, tmp_path, text, way, words):
    (path := tmp_path / 'bad.yaml').write_text(text)
    for arguments in (['--params-file', str(path)], ['-p', f'config:={path}'])[
        : 1 + (way == 'both')
    ]:
        result = subprocess.run(
            [*NODE, *arguments], capture_output=True, text=True, timeout=PATIENCE
        )
        ours = [line for line in result.stderr.splitlines() if '[rcl]' not in line]
        assert (result.returncode, len(ours)) == (1, 1), result.stderr
        assert words in ours[0]


def test_diagnostics_count_refusals_and_the_node_goes_on(live, tmp_path):
    path = write_parameters(
        tmp_path / 'a.yaml', parameters({'a': {'timeout': 0.5}, 'quiet': {}}, ['x', 'y'])
    )
    node = live.run([*NODE, '-p', f'config:={path}', '-p', 'rate:=20'])
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('a', POSE)
    live.until(lambda: live.status('a')[0] == 2, lambda: live.publish('a', make.pose(now(), cov=0)))
    _, message, values = live.status('a')
    assert '`variance`' in message and values['refused.zero_covariance'] == values['received']
    assert 'no message on quiet' in live.status('quiet')[1]
    assert 'x y not observable' in live.status('fusion')[1]
    live.until(lambda: live.status('fusion')[0] == 0, lambda: live.publish('a', make.pose(now())))
    values = live.status('a')[2]
    assert float(values['weight']) == 1 and float(values['rate']) > 0 and float(values['age']) < 1
    assert 'zero_covariance' in node.log()


def test_a_latched_message_is_fetched(live):
    live.advertise('amcl', POSE, 'latched', subscribers=0)
    live.publish('amcl', make.pose(now() - 600, (3, 4)))
    live.start(parameters('amcl'))
    heard = live.listen('fused/estimate', ESTIMATE)
    assert list(live.until(lambda: heard)[0].mean) == [3, 4, 0]


def test_parameters_are_described_and_validated_before_they_apply(live):
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    live.start(parameters('a b', 'x', rate=0.0, gate=0.0))
    heard = live.listen('fused/estimate', ESTIMATE)
    for name in 'ab':
        live.advertise(name, POSE)

    def result():
        def send():
            live.publish('a', make.pose(now(), (1,), cov=1.0))
            live.publish('b', make.pose(now(), (2,), cov=2.0))

        heard.clear()
        live.until(lambda: len(heard) > 5, send)
        return heard[-1].mean[0], heard[-1].covariance[0]

    assert result() == pytest.approx((1, 1))
    assert live.set_parameter('sources.a.covariance_scale', 3).successful
    assert result() == pytest.approx((2, 2))
    assert live.set_parameter('sources.b.enabled', False).successful
    refused = live.set_parameter('sources.a.covariance_scale', -1.0)
    assert (
        not refused.successful and 'sources.a.covariance_scale: -1.0 is too small' in refused.reason
    )
    assert result() == pytest.approx((1, 3))
    assert live.set_parameter('sources.a.gate', 2.5).successful
    for name in ('cost', 'config', 'sources.a.topic', 'no_such_key'):
        assert not live.set_parameter(name, 'os:abort').successful

    names = live.call(ListParameters, 'list_parameters').result.names
    descriptors = live.call(DescribeParameters, 'describe_parameters', names=names).descriptors
    assert len(descriptors) > 60 and all(each.description for each in descriptors)


def test_the_lifecycle_can_be_left_to_a_manager(live):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState

    def send():
        live.publish('a', make.pose(now()))

    live.start(parameters('a', autostart=False))
    assert live.call(GetState, 'get_state').current_state.label == 'unconfigured'
    heard = live.listen('fused/estimate', ESTIMATE, matched=False)
    for _ in range(2):
        live.change_state('CONFIGURE')
        live.advertise('a', POSE)
        heard.clear()
        live.wait(0.4, send)
        assert not heard
        live.change_state('ACTIVATE')
        live.until(lambda: heard, send)
        live.change_state('DEACTIVATE')
        live.change_state('CLEANUP')
        live.wait(0.2)
    live.ask(ChangeState, 'change_state', transition=Transition(id=Transition.TRANSITION_ACTIVATE))
    live.wait(0.3)
    assert live.call(GetState, 'get_state').current_state.label == 'unconfigured'


def test_reset_and_a_start_pose(live):
    from std_srvs.srv import Trigger

    live.start(parameters('a', mode='recursive'))
    heard, reports = live.listen('fused/estimate', ESTIMATE), live.listen('fused/report', REPORT)
    live.advertise('initialpose', POSE)
    clicked = make.pose(0, (7, 8), cov=[0.25, 0.25, 0, 0, 0, 0.07])
    assert list(
        live.until(lambda: heard, lambda: live.publish('initialpose', clicked))[0].mean
    ) == [7, 8, 0]
    live.let_it_take(3)
    assert live.call(Trigger, 'reset').success
    reports.clear()
    live.until(lambda: reports and len(reports[-1].missing) == 3)


def test_simulated_time_with_a_pause_and_a_restart_and_map_to_odom(live):
    live.start(parameters('a', use_sim_time=True, publish_tf=True, transform_time_offset=0.25))
    heard, transforms = live.listen('fused/estimate', ESTIMATE), live.listen('/tf', TF)
    live.advertise('/clock', 'rosgraph_msgs/msg/Clock')
    live.advertise('/tf_static', TF, 'latched')
    live.advertise('a', POSE)
    live.publish('/tf_static', make.transform(0, 'odom', 'base_link', (1, 0)))

    def play(start, x):
        times = iter(np.arange(start, start + 100, 0.05))

        def step():
            live.set_clock(ns(time := next(times)))
            live.publish('a', make.pose(time, (x, 0)))

        transforms.clear()
        live.until(
            lambda: transforms and transforms[-1].transforms[0].transform.translation.x == x - 1,
            step,
        )
        live.wait(0.3)

    play(500.0, 5.0)
    count, transform = len(heard), transforms[-1].transforms[0]
    assert (transform.header.frame_id, transform.child_frame_id) == ('map', 'odom')
    assert stamp_of(transform) == stamp_of(heard[-1]) + 250_000_000
    live.wait(0.4)
    assert len(heard) == count
    play(10.0, -5.0)
    assert ns(10) <= stamp_of(heard[-1]) < ns(110)
