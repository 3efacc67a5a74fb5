"""Ranges over DDS: from the simulated robot, and in a message without a header."""

import math
import sys

import pytest
from std_msgs.msg import Float32MultiArray

from support.live import NODE
from support.messages import ESTIMATE, ODOMETRY, stamp_of
from support.rig import parameters
from support.world.trial import CONFIG


def test_the_example_follows_its_robot(live):
    live.run([*NODE, '--params-file', str(CONFIG / 'uwb.yaml')])
    live.run([sys.executable, '-m', 'ci_fusion_ros.cli', 'simulate', '--uwb'])
    fused, truth = live.listen('fused/estimate', ESTIMATE), live.listen('ground_truth', ODOMETRY)
    live.until(lambda: truth and fused and fused[-1].covariance[-1] < 0.2**2)
    last = fused[-1]
    true = min(truth, key=lambda each: abs(stamp_of(each) - stamp_of(last))).pose.pose.position
    assert math.dist(last.mean[:2], (true.x, true.y)) < 0.5


def test_a_bare_array_of_distances(live):
    places, kind = [(0.0, 0.0), (10.0, 0.0), (0.0, 10.0)], 'std_msgs/msg/Float32MultiArray'
    source = {'type': kind, 'fields': 'range', 'value_field': 'data[]', 'stamp': 'receipt'}
    anchors = {f'anchor_{k}': {'parent': 'map', 'xyz': [*at, 0.0]} for k, at in enumerate(places)}
    source |= {'variance': 0.01}
    live.start(parameters({'uwb': source}, 'x y', mode='recursive', transforms=anchors))
    fused = live.listen('fused/estimate', ESTIMATE)
    live.advertise('uwb', kind)
    message = Float32MultiArray(data=[math.dist((3, 4), each) for each in places])
    live.until(lambda: fused, lambda: live.publish('uwb', message))
    assert list(fused[-1].mean) == pytest.approx([3, 4], abs=0.01)
