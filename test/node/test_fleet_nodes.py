import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.live import make, now
from support.messages import ESTIMATE, POSE, restamp, stamp_of
from support.rig import parameters


@pytest.mark.parametrize(('mode', 'rate'), [('recursive', 20.0), ('snapshot', 0.0)])
def test_an_estimate_that_circulates_in_a_ring_never_shrinks(live, mode, rate):
    for index in range(3):
        sources = {
            'ring': {'type': ESTIMATE, 'topic': f'/r{(index - 1) % 3}/fused/estimate'},
            'seed': {},
        }
        live.start(parameters(sources, mode=mode, rate=rate), '-r', f'__ns:=/r{index}')
    heard = [live.listen(f'/r{index}/fused/estimate', ESTIMATE) for index in range(3)]
    live.advertise('/r0/seed', POSE)
    live.until(
        lambda: all(heard),
        lambda: live.publish('/r0/seed', make.pose(now(), (1, 2), cov=[1, 2, 0, 0, 0, 0.1])),
    )
    live.wait(1.0)
    counts = [len(each) for each in heard]
    live.wait(1.0)
    for messages, count in zip(heard, counts, strict=True):
        # At a set rate it goes round and round; at rate 0 the ring falls silent.
        assert len(messages) > count + 5 if rate else len(messages) == count
        for message in messages:
            assert_allclose(message.mean, [1, 2, 0], atol=1e-9)
            assert_allclose(message.covariance, np.diag([1, 2, 0.1]).ravel(), atol=1e-9)


def test_robots_share_a_topic_and_ignore_their_echo(live):
    sources = {'fleet': {'type': ESTIMATE, 'topic': '/fleet'}, 'own': {}}
    for name in ('a', 'b'):
        live.start(
            parameters(sources, 'x y'), '-r', f'__ns:=/{name}', '-r', 'fused/estimate:=/fleet'
        )
    reports = {
        name: live.listen(f'/{name}/fused/report', 'ci_fusion_ros/msg/FusionReport')
        for name in 'ab'
    }
    for name in 'ab':
        live.advertise(f'/{name}/own', POSE)

    def send():
        live.publish('/a/own', make.pose(now(), cov=[1, 9, 0, 0, 0, 0]))
        live.publish('/b/own', make.pose(now(), cov=[9, 1, 0, 0, 0, 0]))

    def names(robot):
        return [each.name for report in reports[robot][-1:] for each in report.sources]

    live.until(
        lambda: (
            names('a') == ['fleet:/b/fusion_node', 'own']
            and names('b') == ['fleet:/a/fusion_node', 'own']
        ),
        send,
    )
    live.wait(0.5, send)
    assert names('a') == ['fleet:/b/fusion_node', 'own']


def test_the_sighting_node_tells_the_robot_that_it_sees(live):
    main = 'import sys; from ci_fusion_ros.cli.node import sighting_main; sys.exit(sighting_main())'
    settings = ['-r', '__ns:=/a', '-p', 'robots:=b', '-p', 'landmarks.post:=[1.0, 5.0]']
    live.run([sys.executable, '-c', main, '--ros-args', *settings])
    own = live.listen('/a/landmark_estimates', ESTIMATE)
    peer = live.listen('/b/peer_estimates', ESTIMATE, qos='best_effort')
    live.advertise('/a/fused/estimate', ESTIMATE)
    live.advertise('/a/sightings', 'ci_fusion_ros/msg/Sighting')

    def send():
        estimate = make.estimate(now(), [1, 2, np.pi / 2], 0.01, names='x y yaw')
        for target in ('b', 'post', 'stranger'):
            sighting = restamp(
                make.stamped('ci_fusion_ros/msg/Sighting', 0, ''), stamp_of(estimate)
            )
            sighting.target, sighting.measurement, sighting.covariance = (
                target,
                [3.0, 0.0],
                [0.01, 0.0, 0.0, 0.001],
            )
            live.publish('/a/sightings', sighting)
        live.publish('/a/fused/estimate', estimate)

    live.until(lambda: peer and own, send)
    assert (peer[0].sender, own[0].sender) == ('a', 'post')
    assert_allclose(peer[0].mean, [1, 5])
    assert_allclose(peer[0].h, [1, 0, 0, 0, 1, 0])
    assert_allclose(own[0].mean, np.reshape(own[0].h, (2, 3)) @ [1, 2, np.pi / 2])
