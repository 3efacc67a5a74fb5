"""Any mix of topics, however short or damaged, gives a valid draft or one clear error."""

import math
from functools import partial

import numpy as np
import pytest

pytest.importorskip('rosbags')

from ci_fusion_ros.adapters import set_stamp
from ci_fusion_ros.core import FusionError
from ci_fusion_ros.drafting import Survey, draft
from support import sensor_bags as robot

SENSORS = [
    robot.pose,
    robot.fix,
    robot.imu,
    robot.point,
    robot.twist,
    robot.twist_stamped,
    robot.odometry,
    robot.transform,
    partial(robot.fix, variance=0.0, error=0.5),
    partial(robot.pose_stamped, climb=0.3),
    partial(robot.pose_stamped, frame='one', yaw=1.0),
    partial(robot.pose_stamped, frame='', shift=0.1),
    partial(robot.odometry, frame='two', climb=0.1, yaw=2.0),
    partial(robot.odometry, twist_variance=0.0, shift=0.2),
    lambda t: robot.tree(robot.transform(t, 'odom'), robot.link('map', 'odom', (0.1 * t, 0, 0))),
]


def damage(part, value):
    """Set every number of a message to `value`."""
    for name, each in vars(part).items():
        if isinstance(each, float):
            setattr(part, name, value)
        for child in each if isinstance(each, list) else [each]:
            if hasattr(child, '__msgtype__'):
                damage(child, value)


@pytest.mark.slow
@pytest.mark.filterwarnings('error::RuntimeWarning')
@pytest.mark.parametrize('seed', range(40))
def test_no_traceback(seed):
    random, records = np.random.default_rng(seed), []
    for index in random.choice(len(SENSORS), random.integers(1, 6), replace=False):
        count, period = random.choice([1, 2, 12, 60]), random.choice([0.0, 0.02, 0.2, 1.0, 1.0])
        start, speed = random.choice([0, 0, 0, 100]), random.choice([0, 1, 1, 1])
        share, value = (
            random.choice([0, 0, 0.2, 0.7]),
            random.choice([0, math.nan, math.inf, 1e300]),
        )
        for t in (start + period * np.arange(count)).tolist():
            message, stamp = SENSORS[index](speed * t), round((robot.START + t) * 1e9)
            if random.random() < share:
                damage(message, float(value))
            for part in getattr(message, 'transforms', [message]):
                set_stamp(part.header.stamp, stamp)
            records.append(
                ('/tf' if hasattr(message, 'transforms') else f'/t{index}', stamp, message)
            )
    survey = Survey({topic: message.__msgtype__ for topic, _, message in records})
    for record in sorted(records, key=lambda each: each[1]):
        survey.add(*record)
    try:
        text = draft(survey, 'bag').text
    except FusionError as error:
        text = str(error)
        assert 'has nothing to fuse' in text
    assert all(topic in text for topic in survey.types if topic != '/tf')
