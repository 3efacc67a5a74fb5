"""Cases on either side of the limits with which the inertial model checks its IMU and starts."""

import numpy as np
import pytest

from support.messages import IMU, POSE
from support.world.flights import OVERRIDES, fixes, raw_imu
from support.world.streams import Stream
from support.world.trial import Trial, shipped
from support.world.truth import fly

G = 9.80665


def table(function, times):
    return np.array([function(time) for time in times], dtype=float)


def imu(seconds, force=lambda _: (0, 0, G), yaw_rate=lambda _: 0, rate=25):
    times = np.arange(0.002, seconds, 1 / rate)
    noise = np.random.default_rng(0).normal(0, 1e-3, (len(times), 9))
    values = {
        'force': table(force, times) + noise[:, :3],
        'twist': table(lambda time: (0, 0, 0, 0, 0, yaw_rate(time)), times) + noise[:, 3:],
    }
    variances = {'force': np.zeros(3), 'twist': np.zeros(6)}
    return Stream('/imu/data', IMU, times, times, values, variances, 'base_link')


def poses(seconds, x=lambda _: 0, yaw=lambda _: 0, rate=2, noise=0.0):
    times = np.arange(0.05, seconds, 1 / rate)
    values = table(lambda time: (x(time), 0, 0, 0, 0, yaw(time)), times)
    values[:, :3] += np.random.default_rng(1).normal(0, noise, (len(times), 3))
    return Stream('/vio/odom', POSE, times, times, {'pose': values}, {'pose': np.full(6, 1e-3)})


def flown(*streams, **overrides):
    return Trial(shipped('drone', rate=2.0, **OVERRIDES, **overrides)).run(streams)


def faults(trial):
    return set(trial.pipeline.health['motion'].reasons) - {'no_heading', 'motion_mismatch'}


@pytest.mark.parametrize(('reading', 'causes'), [(5.0, set()), (20.0, {'imu_in_degrees'})])
def test_a_fast_spin_is_believed_and_three_turns_a_second_are_not(reading, causes):
    assert faults(flown(imu(1, yaw_rate=lambda _: reading))) == causes


@pytest.mark.parametrize(('degrees', 'causes'), [(110, set()), (150, {'imu_flipped'})])
def test_a_robot_on_its_side_is_not_upside_down_and_a_tilted_one_may_be(degrees, causes):
    tilt = np.radians(degrees)
    assert faults(flown(imu(1, lambda _: (G * np.sin(tilt), 0, G * np.cos(tilt))))) == causes


@pytest.mark.parametrize('rate', [10, 100])
def test_wrong_units_are_named_within_a_second(rate):
    assert faults(flown(imu(1, lambda _: (0, 0, 1), rate=rate))) == {'imu_in_g'}


@pytest.mark.slow
def test_wrong_units_stay_in_the_diagnostics():
    trial = flown(imu(9.5, lambda _: (0, 0, 1)), poses(9.5))
    assert len({round(alarm.time) for alarm in trial.alarms if 'imu_in_g' in alarm.message}) == 9


def test_a_gentle_turn_shows_a_gyro_in_degrees():
    trial = flown(imu(3, yaw_rate=lambda _: 0.13 * 180 / np.pi), poses(3, yaw=lambda t: 0.13 * t))
    assert faults(trial) == {'imu_in_degrees'}


def test_a_creeping_heading_that_matches_the_gyros_bias_does_not_vouch_for_its_units():
    gyro = imu(7, yaw_rate=lambda time: 0.04 + 30 * (time > 3), rate=50)
    trial = flown(gyro, poses(7, yaw=lambda time: 0.04 * time + np.radians(30) * max(time - 3, 0)))
    assert 'imu_in_degrees' in faults(trial)


def swaying(amplitude, factor, **source):
    """An IMU without gravity reads `factor` times an acceleration of this amplitude."""
    force = imu(7, lambda time: (factor * amplitude * np.sin(1.5 * time), 0, 0))
    source = poses(7, x=lambda time: -amplitude * np.sin(1.5 * time) / 1.5**2, **source)
    return faults(flown(force, source, **{'motion.gravity_removed': True}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ('amplitude', 'factor', 'causes'),
    [
        (1.0, -1.0, {'imu_flipped'}),
        (1.0, -0.6, {'imu_flipped'}),
        (1.0, 1 / G, {'imu_in_g'}),
        (0.2, -1.0, set()),
    ],
    ids=['flipped', 'flipped and damped', 'in g', 'too gentle to tell'],
)
def test_a_sway_shows_the_sign_and_the_unit_of_the_accelerations(amplitude, factor, causes):
    assert swaying(amplitude, factor) == causes


@pytest.mark.slow
def test_the_noise_of_fast_poses_does_not_hide_a_flipped_accelerometer():
    assert swaying(1.0, -1.0, rate=10, noise=0.01) == {'imu_flipped'}


def positions(seconds, start=0.0):
    """Of a second source, which stands at the origin. It needs the settings in POSITIONS."""
    times = np.arange(start + 0.1, seconds, 0.2)
    values, variances = {'pose': np.zeros((len(times), 6))}, {'pose': np.full(6, 1e-3)}
    return Stream('/fix', POSE, times, times, values, variances)


POSITIONS = {'sources.gnss.type': POSE}


@pytest.mark.parametrize(('wobble', 'bias'), [(0.02, 0.05), (0.1, 0.0)])
def test_a_steady_gyro_reads_its_bias_at_the_start_and_an_unsteady_one_a_turn(wobble, bias):
    gyro = imu(1.6, yaw_rate=lambda time: 0.05 + wobble * np.sin(2 * np.pi * time / 0.3))
    found, _ = flown(gyro, positions(1.6), **POSITIONS).last.calibration['gyro_bias_z']
    assert found == pytest.approx(bias, abs=0.01)


@pytest.mark.parametrize(('age', 'has_heading'), [(1.0, True), (5.0, False)])
def test_the_start_takes_a_recent_orientation_and_not_an_old_one(age, has_heading):
    keys = POSITIONS | {'sources.visual.fields': 'roll pitch yaw'}
    end = age + 1.6
    last = flown(imu(end), poses(0.1, yaw=lambda _: 1.0), positions(end, age), **keys).last
    assert (last.covariance[5, 5] < 1) == has_heading == (abs(last.mean[5] - 1) < 0.1)


def test_the_first_manoeuvre_gives_the_heading():
    random = np.random.default_rng(1)
    truth = fly(16.0, 8.0, random, {-10.0: 1.0})
    track = flown(raw_imu(truth, random, rate=25), fixes(truth, random, 0.1)).track.between(12.0)
    assert track.covariances[:, 5, 5].max() < 1 and track.score(truth).heading < 10


def heading_variance_after_a_sway(share, rate):
    """The fixes show this share of the sway that the IMU feels."""
    felt = imu(12.5, lambda time: (3 * np.sin(1.5 * time), 0, G))
    source = poses(12.5, x=lambda time: -share * 3 * np.sin(1.5 * time) / 1.5**2, rate=rate)
    keys = {'sources.visual.fields': 'x y z', 'sources.visual.timeout': 2.0}
    return flown(felt, source, **keys).last.covariance[5, 5]


def test_a_dozen_fixes_are_enough_for_a_heading():
    assert heading_variance_after_a_sway(1.0, rate=1) < 1


@pytest.mark.slow
@pytest.mark.parametrize('share', [0.3, 2.0])
def test_fixes_that_do_not_match_a_manoeuvre_give_no_heading(share):
    assert heading_variance_after_a_sway(share, rate=5) > 3


def test_a_rough_initial_heading_is_kept_at_rest():
    initial = {'initial.mean': [0.0] * 12, 'initial.variance': [1e-4] * 5 + [0.1] + [1e-4] * 6}
    assert flown(imu(1.2), positions(1.2), **POSITIONS, **initial).last.covariance[5, 5] < 1
