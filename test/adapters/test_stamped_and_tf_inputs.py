"""Inputs without a covariance, and those that exist only as transforms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.adapters import OutputMessages
from support.messages import POINT, POSE_STAMPED, TF, TRANSFORM, TWIST_STAMPED, blank, make, ns
from support.rig import WHEELS, Rig

SLAM = {'type': TF, 'topic': '/tf', 'variance': [0.01, 0.01, 1e-4]}
QUARTER = (0, 0, np.pi / 2)


def broadcast(rig, now, message):
    """As the node does with a message on /tf."""
    rig.outputs += rig.pipeline.advance(ns(now))
    rig.transform(message, static=False)
    for name, settings in rig.pipeline.inputs.items():
        if settings.topic == '/tf':
            rig.send(name, message, at=now)


@pytest.mark.parametrize(
    ('kind', 'message', 'state', 'expected'),
    [
        (POSE_STAMPED, make.pose_stamped(0, (1, 2), QUARTER), 'x y yaw', [1, 2, np.pi / 2]),
        (POINT, make.point(0, (1, 2, 3), frame='site'), 'x y z', [11, 2, 3]),
        (
            TWIST_STAMPED,
            make.twist_stamped(0, (1, 1), (0, 0, 0.5), frame='nose'),
            'vx vy vyaw',
            [1, 0, 0.5],
        ),
        (
            TRANSFORM,
            make.transform(0, 'site', 'nose', (1, 2), QUARTER).transforms[0],
            'x y yaw',
            [11, 0, np.pi / 2],
        ),
    ],
    ids=['pose', 'point', 'twist', 'transform'],
)
def test_a_stamped_type_is_brought_into_the_frames_of_the_state(kind, message, state, expected):
    frames = {'site': {'parent': 'map', 'xyz': [10, 0, 0]}, 'nose': {'xyz': [2, 0, 0]}}
    rig = Rig({'a': {'type': kind, 'variance': 0.04}}, state, transforms=frames)
    output = rig.send('a', message).at(0)
    assert_allclose(output.mean, expected, atol=1e-12)
    assert output.covariance[2, 2] == pytest.approx(0.04)


def test_a_post_dated_correction_is_composed_with_the_odometry_of_the_moment():
    rig = Rig({'slam': SLAM})
    for step in range(11):
        time = step / 10
        broadcast(rig, time, make.transform(time, 'odom', 'base_link', (2 * time, 0)))
        broadcast(rig, time + 0.05, make.transform(time + 1, 'map', 'odom', (5 + time, 3), QUARTER))
    output = rig.at(1.05)
    assert_allclose(output.mean, [6, 5, np.pi / 2], atol=1e-9)
    assert_allclose(output.covariance, np.diag(SLAM['variance']), atol=1e-12)
    assert output.observations[0].stamp == ns(1)
    assert (rig.health['slam'].received, rig.health['slam'].accepted) == (11, 11)


def test_a_correction_that_is_only_republished_has_the_drift_of_the_odometry():
    rig = Rig({'slam': SLAM}, motion=WHEELS)
    for step in range(201):
        time = step / 50
        rig.send('motion', make.twist(time, (1,)))
        broadcast(rig, time, make.transform(time, 'odom', 'base_link', (time, 0)))
        broadcast(rig, time, make.transform(time + 0.2, 'map', 'odom', (5, 3)))
    last = rig.at(4).observations[0]
    assert rig.health['slam'].received == 5
    assert_allclose(last.mean, [9, 3, 0])
    along, heading = 0.01 + 4 * 0.01, 1e-4 + 4 * 0.001
    assert_allclose(last.covariance.diagonal(), [along, along + 4**2 * heading, heading])


def test_a_transform_to_the_robot_itself_keeps_its_stamp_and_is_not_taken_twice():
    rig = Rig({'slam': SLAM}, transforms={'base_link': {'parent': 'footprint', 'xyz': [1, 0, 0.1]}})
    for stamp in (0.2, 0.2, 0.25, 0.3):
        broadcast(rig, 0.5, make.transform(stamp, '/map', 'footprint', (1, 2), QUARTER))
        broadcast(rig, 0.5, make.transform(stamp, 'map', 'dock', (9, 9)))
    output = rig.at(0.5)
    assert_allclose(output.mean, [1, 3, np.pi / 2])
    assert (rig.health['slam'].received, output.observations[0].stamp) == (1, ns(0.2))


def test_a_correction_without_odometry_names_the_missing_transform():
    rig = Rig({'slam': SLAM})
    broadcast(rig, 0, make.transform(1, 'map', 'odom'))
    rig.at(1)
    assert "from 'base_link' to 'odom'" in rig.health['slam'].reasons['unknown_frame']


def test_odometry_on_tf_moves_the_estimate():
    motion = {'model': 'odometry', 'input': 'pose', 'type': TF, 'topic': '/tf'}
    rig = Rig('a', motion=motion).send('a', make.pose(0, (5, 5), QUARTER))
    for step in range(21):
        time = step / 10
        broadcast(rig, time, make.transform(time, 'odom', 'base_link', (7 + min(time, 1), 1)))
    assert_allclose(rig.at(2).mean, [5, 6, np.pi / 2], atol=1e-9)
    assert rig.health['motion'].accepted == 21


def test_our_own_transform_is_not_read_back_from_a_relay():
    rig = Rig({'a': {}, 'slam': SLAM | {'topic': 'relay'}}, publish_tf=True)
    broadcast(rig, 0, make.transform(0, 'odom', 'base_link', (1, 0)))
    output = rig.send('a', make.pose(0, (5, 5), (0, 0, 1))).at(0)
    ours = dict(OutputMessages(rig.pipeline, 'me', blank, np.ndarray.tolist).of(output))['/tf']
    assert rig.send('slam', ours, at=0).health['slam'].received == 0
    assert rig.send('slam', make.transform(0, 'map', 'odom'), at=0).health['slam'].accepted == 1


def test_a_localizer_whose_transform_equals_ours_is_still_read():
    """Both are the identity until the robot has moved."""
    rig = Rig({'slam': SLAM | {'topic': 'relay', 'timeout': 2.0}}, publish_tf=True)
    messages = OutputMessages(rig.pipeline, 'me', blank, np.ndarray.tolist)
    for step in range(50):
        time = step / 10
        broadcast(rig, time, make.transform(time, 'odom', 'base_link'))
        rig.send('slam', make.transform(time + 0.5, 'map', 'odom'), at=time)
        published = dict(messages.of(rig.at(time)))
    assert '/tf' in published
