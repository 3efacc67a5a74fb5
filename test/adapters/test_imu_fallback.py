"""config/drone.yaml with an IMU that the inertial model cannot use."""

import numpy as np
import pytest

from support.world import errors, sensors
from support.world.flights import OVERRIDES, fixes
from support.world.streams import deliveries
from support.world.trial import Trial, shipped
from support.world.truth import fly

ORIENTATION_ALONE = {
    'marked': {'linear_acceleration': -1, 'angular_velocity': -1},
    'with a gyro': {'linear_acceleration': -1},
    'zeros': {'linear_acceleration': 0.0, 'angular_velocity': 0.0},
    'nan': {'linear_acceleration': np.nan, 'angular_velocity': np.nan},
}


def flown(lacks, source, **overrides):
    random = np.random.default_rng(0)
    truth, noise = fly(10, 8.0, random, {-10.0: 1.0}), errors.white(random)
    imu = sensors.imu(truth, noise, rate=25, attitude=(0.01, 0.01, 0.5))
    level = sensors.localizer(truth, noise, np.array([0.05] * 3 + [0.01] * 3), '/vio/odom')
    overrides |= {'sources.visual.fields': 'x y z yaw'}
    trial = Trial(shipped('drone', rate=4.0, **OVERRIDES, **overrides))
    other = fixes(truth, random, 0.05) if source == 'fixes' else level
    for now, topic, message in deliveries([imu, other]):
        for name, value in lacks.items() if topic == imu.topic else ():
            vector = getattr(message, name)
            vector.x = vector.y = vector.z = max(value, 0.0)
            getattr(message, f'{name}_covariance')[:] = [-1.0 * (value == -1)] + [0.0] * 8
        trial.deliver(now, topic, message)
    return truth, trial


def alarms_of_the_imu(trial):
    return [each for each in trial.alarms if each.time > 2 and each.name in ('motion', 'imu')]


@pytest.mark.slow
@pytest.mark.parametrize(
    ('habit', 'source'), [*((habit, 'poses') for habit in ORIENTATION_ALONE), ('marked', 'fixes')]
)
def test_an_orientation_alone_gives_roll_and_pitch(habit, source):
    truth, trial = flown(ORIENTATION_ALONE[habit], source)
    track = trial.track.between(3.0)
    true = truth.at(track.times, ['roll', 'pitch'])
    error = np.sqrt(np.mean((track.means[:, 3:5] - true) ** 2))
    assert error < 0.02 < np.sqrt(np.mean(true**2)) / 3
    assert track.score(truth).inside >= 0.95
    assert not any(trial.pipeline.health[name].refused for name in ('motion', 'imu'))
    assert not alarms_of_the_imu(trial)


def test_the_orientation_of_a_whole_imu_plays_no_part():
    _, trial = flown({}, 'poses')
    _, without = flown({}, 'poses', **{'sources.imu.topic': 'elsewhere'})
    assert np.array_equal(trial.track.means, without.track.means)
    assert not alarms_of_the_imu(trial)
