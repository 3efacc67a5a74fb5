"""`add_turn_rate` and `add_odometry_pose`, against the closed form of a drive on a circle."""

import math

import numpy as np
import pytest

from ci_fusion_ros.config import build_config
from ci_fusion_ros.core import FusionError
from ci_fusion_ros.engine import Engine, Refusal
from support.messages import ns

SPEED, RATE = 1.0, 0.5
TIMES = np.arange(0.0, 2.01, 0.05)


@pytest.fixture(params=['snapshot', 'recursive'])
def engine_with(request):
    def build(**motion):
        values = {'state': 'x y yaw', 'mode': request.param, 'motion.model': 'odometry'}
        start = {'mean': [0.0, 0.0, 0.0], 'variance': 1e-4}
        engine = Engine(build_config(values | {'initial': start, 'motion': motion}))
        engine.advance(ns(0))
        return engine

    return build


def on_circle(time):
    yaw = RATE * time
    return np.array([math.sin(yaw) * SPEED / RATE, (1 - math.cos(yaw)) * SPEED / RATE, yaw])


def odometry_pose(time, leap=0.0):
    """In a frame that is shifted, and turned by a right angle."""
    x, y, yaw = on_circle(time)
    cos, sin = -math.sin(yaw), math.cos(yaw)
    return ns(time), [7 - y + leap, 3 + x, 0], [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]


def drive(engine, gyro_variance=1e-4):
    for time in TIMES:
        engine.advance(ns(time))
        engine.add_twist(ns(time), [SPEED, 0, 0], np.diag([1e-4, 1e-4, 0]))
        engine.add_turn_rate(ns(time), [0, 0, RATE], [[0, 0, 0], [0, 0, 0], [0, 0, gyro_variance]])
    return engine.estimate(ns(2))


def test_the_gyro_turns_what_the_wheels_drive(engine_with):
    assert drive(engine_with(gyro=True)).mean == pytest.approx(on_circle(2), abs=1e-6)


@pytest.mark.slow
def test_the_gyros_variance_reaches_the_heading(engine_with):
    good, poor = (drive(engine_with(gyro=True), each).covariance[2, 2] for each in (1e-6, 1e-2))
    assert good < 0.1 * 1e-2 * 2**2 < 0.9 * 1e-2 * 2**2 < poor


def test_a_turn_rate_with_a_bad_stamp_is_refused(engine_with):
    engine = engine_with(gyro=True)
    engine.add_turn_rate(ns(0), [0, 0, 1], np.eye(3))
    for time, cause in [(0, 'repeated_stamp'), (100, 'in_future'), (-100, 'too_old')]:
        with pytest.raises(Refusal) as refusal:
            engine.add_turn_rate(ns(time), [0, 0, 1], np.eye(3))
        assert refusal.value.cause == cause


def test_samples_of_another_kind_name_the_setting(engine_with):
    with pytest.raises(FusionError, match=r'motion\.gyro'):
        engine_with().add_turn_rate(ns(0), [0, 0, 1], np.eye(3))
    with pytest.raises(FusionError, match=r'motion\.input'):
        engine_with().add_odometry_pose(*odometry_pose(0))


def test_poses_count_only_by_their_increments(engine_with):
    engine = engine_with(input='pose')
    for time in TIMES:
        engine.advance(ns(time))
        assert engine.add_odometry_pose(*odometry_pose(time))
    assert engine.estimate(ns(2)).mean == pytest.approx(on_circle(2), abs=1e-6)


def test_a_leap_is_told_and_not_followed(engine_with):
    engine, follows = engine_with(input='pose'), []
    for time in TIMES:
        engine.advance(ns(time))
        follows.append(engine.add_odometry_pose(*odometry_pose(time, leap=50.0 * (time > 0.99))))
    assert TIMES[~np.array(follows)] == pytest.approx([1.0])
    assert engine.estimate(ns(2)).mean == pytest.approx(on_circle(2), abs=1.1 * SPEED * 0.05)
