"""Interpolation, persistent errors, calibration, standstill and the first heading."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ci_fusion_ros.core import Estimate
from ci_fusion_ros.engine import observe_landmark
from support.messages import ESTIMATE, make
from support.rig import SPATIAL, WHEELS, Rig

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
START = {'mean': [0, 0, 0], 'variance': 1e-8}
UNCALIBRATED = WHEELS | {'scale_variance': 0.0, 'gyro_bias_variance': 0.0}
WITH_GYRO = WHEELS | {'fields': 'vx vy', 'imu_topic': 'imu'}


def drive(rig, seconds, twist, step=0.1, cov=1e-4, start=0.0):
    """`twist` maps a time to the speed and the turn rate."""
    for time in start + np.arange(round(seconds / step) + 1) * step:
        speed, rate = twist(time)
        rig.send('motion', make.twist(time, (speed,), (0, 0, rate), cov))
    return rig.at(time)


@pytest.mark.parametrize('step', [0.1, 0.004])
def test_a_twist_is_interpolated(step):
    rig = Rig({}, motion=WHEELS, initial=START)
    output = drive(rig, 2.0, lambda time: (0.0, np.sin(1.5 * time)), step)
    assert output.mean[2] == pytest.approx((1 - np.cos(3)) / 1.5, abs=step**2 / 3)


def test_fast_samples_keep_their_white_noise_and_their_bends():
    rig = Rig({}, motion=WHEELS | {'independent': 1.0}, initial=START)
    output = drive(rig, 2.0, lambda _: (1.0, 0.5), step=0.004, cov=0.01)
    assert output.covariance[2, 2] == pytest.approx(0.01 * 0.004 * 2, rel=1e-3)
    rig = Rig({}, motion=WHEELS, initial=START)
    output = drive(rig, 1.0, lambda time: (1.0, 2 * np.sin(np.pi * time / 0.25)), step=0.002)
    times = np.linspace(0, 1, 20001)
    lateral = np.sin((1 - np.cos(np.pi * times / 0.25)) * 0.5 / np.pi).mean()
    assert output.mean[1] == pytest.approx(lateral, abs=5e-5)


@both_modes
@pytest.mark.parametrize('shape', [np.sign, lambda time: np.sign(time - 5)], ids=['bias', 'flip'])
def test_a_twist_error_is_covered_however_it_persists(mode, shape):
    rig = Rig({}, mode=mode, motion=UNCALIBRATED, initial=START, rate=0.1)
    output = drive(rig, 20.0, lambda time: (1 + 0.01 * shape(time), 0.01 * shape(time)))
    error = output.mean - [20, 0, 0]
    assert (np.abs(error) <= np.sqrt(output.covariance.diagonal())).all()
    # It is no more than a small multiple of the worst that can happen.
    assert np.sqrt(output.covariance[2, 2]) < 2 * 0.01 * 20


@both_modes
def test_a_closed_loop_keeps_the_linearisation_error_of_its_length(mode):
    """Out and back along x: the chord is 0, but the heading drifts on the way."""
    noise = {'process_noise': [0, 0, 0.01], 'motion': UNCALIBRATED | {'max_acceleration': 1e3}}
    rig = Rig({}, mode=mode, initial=START, rate=0.1, **noise)
    output = drive(rig, 20.0, lambda time: (np.sign(10 - time), 0.0), cov=1e-12)
    headings = np.cumsum(np.random.default_rng(0).normal(0, 0.001**0.5, (2000, 200)), axis=1)
    along = (np.cos(headings) * np.repeat([0.1, -0.1], 100)).sum(axis=1)
    assert np.mean(along**2) <= output.covariance[0, 0] < 30 * np.mean(along**2)


@pytest.mark.slow
@pytest.mark.parametrize('state', ['x y yaw', SPATIAL])
def test_wheel_scale_and_gyro_bias_are_estimated_and_bridge_an_outage(state):
    rig = Rig({'a': {}}, state, mode='recursive', motion=WHEELS, process_noise=1e-4, rate=0.1)
    random = np.random.default_rng(0)
    for step in range(301):
        time = step / 5
        rig.send('motion', make.twist(time, (1.04,), (0, 0, 0.1 + 0.008), 1e-4))
        place = 10 * np.array([np.sin(time / 10), 1 - np.cos(time / 10)])
        if time <= 40:
            noise = random.normal(0, 0.01, 6)
            pose = np.add([*place, 0, 0, 0, time / 10], noise)
            rig.send('a', make.pose(time, pose[:3], pose[3:], 1e-4))
    output = rig.at(60)
    for name, true in (('wheel_scale', 1 / 1.04), ('gyro_bias_z', 0.008)):
        value, deviation = output.calibration[name]
        assert abs(value - true) < min(0.001, 3 * deviation)
    assert np.hypot(*(output.mean[:2] - place)) < 0.3  # Uncorrected, 1.7 m.
    assert not rig.health['motion'].warnings


def parked(gyro, wheels_turn=0.0, **others):
    rig = Rig({}, motion=WITH_GYRO, initial=START, process_noise=0.01, rate=0.1, **others)
    for step in range(201):
        rig.send('motion', make.twist(step / 10, (), (0, 0, wheels_turn), 1e-3))
        rig.send('motion.imu', make.imu(step / 10, rate=(0, 0, gyro), rate_cov=1e-4))
    return rig.at(20)


@both_modes
def test_standing_wheels_hold_the_pose_and_its_covariance(mode):
    output = parked(0.04, mode=mode)
    assert_allclose(output.mean, 0, atol=1e-12)
    assert_allclose(output.covariance, 1e-8 * np.eye(3), atol=1e-12)
    if mode == 'recursive':
        assert output.calibration['gyro_bias_z'][0] == pytest.approx(0.04, abs=5e-4)


@pytest.mark.parametrize(('gyro', 'wheels_turn'), [(0.1, 0.0), (0.02, 0.02)])
def test_a_turn_on_the_spot_is_no_standstill(gyro, wheels_turn):
    assert parked(gyro, wheels_turn).mean[2] == pytest.approx(20 * gyro)


@pytest.mark.slow
@pytest.mark.parametrize('speed', [0.02, 1.0, -1.0, 30.0])
def test_a_heading_is_found_at_any_speed(speed):
    rig = Rig({'gnss': {'fields': 'x y'}}, mode='recursive', motion=WHEELS, process_noise=1e-5)
    random, direction = np.random.default_rng(1), np.array([np.cos(2.5), np.sin(2.5)])
    step = min(0.4, 0.1 / abs(speed))
    for index in range(2000):
        time = index * step
        rig.send('motion', make.twist(time, (speed,), cov=1e-4))
        place = random.normal(time * speed * direction, 0.5)
        if (output := rig.send('gnss', make.pose(time, place, cov=0.25)).at(time)).mean is not None:
            break
    assert 1.5 < abs(speed) * time < 5
    assert abs(output.mean[2] - 2.5) < 0.6 and output.covariance[2, 2] >= 0.2**2


def test_a_wild_first_fix_does_not_give_the_heading():
    rig = Rig({'gnss': {'fields': 'x y'}}, mode='recursive', motion=WHEELS)
    for step in range(30):
        rig.send('motion', make.twist(step / 10, (1.0,), cov=1e-4))
        rig.send('gnss', make.pose(step / 10, (step / 10, 0) if step else (0, 50)))
    assert_allclose(rig.at(2.9).mean, [2.9, 0, 0], atol=1e-6)


@pytest.mark.slow
def test_an_unknown_heading_has_the_variance_of_a_circle():
    rig = Rig('a', motion=WHEELS).send('a', make.pose(0))
    assert rig.at(100).covariance[2, 2] == pytest.approx(np.pi**2 / 3)


@pytest.mark.slow
def test_one_landmark_never_tells_the_turn_about_it():
    deviations, landmark = np.array([0.3, 0.3, 0.1]), np.array([5.0, 0.0])
    initial = {'mean': [0, 0, 0], 'variance': (deviations**2).tolist()}
    rig = Rig({'s': {'type': ESTIMATE, 'independent': 1.0}}, mode='recursive', initial=initial)
    random, (x, y, yaw) = np.random.default_rng(0), deviations * [1, 1, -1]
    for step in range(1, 400):
        own, way = rig.at(step / 10), complex(5 - x, -y)
        seen = random.normal([abs(way), np.angle(way) - yaw], [0.1, 0.02])
        told = observe_landmark(
            Estimate(own.mean, own.covariance), landmark, seen, np.diag([0.01, 4e-4])
        )
        rig.send('s', make.estimate(step / 10, told.mean, told.covariance, h=told.h.ravel()))
    # Along that turn, the prior's information is 1 / 0.1^2 + (5 / 0.3)^2.
    assert own.covariance[2, 2] == pytest.approx(1 / 378, rel=0.2)


def test_the_calibration_acts_in_the_robots_axes():
    mount = Rotation.from_euler('xyz', [0.5, -0.3, 1.0])
    rig = Rig('a', SPATIAL, mode='recursive', motion=WHEELS, process_noise=1e-5, rate=0.1)
    random = np.random.default_rng(0)
    for step in range(150):
        rig.send('motion', make.twist(step / 5, (), (0.01, -0.005, 0.002), 1e-6))
        measured = Rotation.from_rotvec(random.normal(0, 0.003, 3)) * mount
        rig.send(
            'a', make.pose(step / 5, random.normal(0, 0.003, 3), measured.as_euler('xyz'), 1e-5)
        )
    biases = [rig.at(29.8).calibration[f'gyro_bias_{axis}'][0] for axis in 'xyz']
    assert_allclose(biases, [0.01, -0.005, 0.002], atol=5e-4)
