"""An IMU with wrong units, or with faults, under the inertial model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.world.error_state import Densities
from support.world.flights import OVERRIDES, fixes, poses, raw_imu
from support.world.trial import Trial, shipped
from support.world.truth import POSE, fly

pytestmark = pytest.mark.slow

G = 9.80665


def flight(seconds, source='poses'):
    random = np.random.default_rng(0)
    truth = fly(seconds, 8.0, random, {-10.0: 1.0})
    imu = raw_imu(truth, random, rate=50)
    return truth, imu, fixes(truth, random, 0.05) if source == 'fixes' else poses(truth, random, 2)


def flown(*streams, **motion):
    overrides = {f'motion.{key}': value for key, value in motion.items()}
    return Trial(shipped('drone', rate=4.0, **OVERRIDES, **overrides)).run(streams)


def causes(trial):
    return set(trial.pipeline.health['motion'].reasons) - {'no_heading'}


def scaled(imu, force=1.0, rate=1.0):
    return replace(
        imu, values={'force': imu.values['force'] * force, 'twist': imu.values['twist'] * rate}
    )


@pytest.mark.parametrize('source', ['poses', 'fixes'])
@pytest.mark.parametrize(
    ('force', 'rate', 'cause', 'remedy'),
    [
        (1 / G, 1.0, 'imu_in_g', {'accelerometer_scale': G}),
        (-1.0, 1.0, 'imu_flipped', {'accelerometer_scale': -1.0}),
        (1.0, 180 / np.pi, 'imu_in_degrees', {'gyroscope_scale': np.pi / 180}),
    ],
)
def test_wrong_units_are_named_and_the_remedy_works(source, force, rate, cause, remedy):
    truth, imu, source = flight(10.0, source)
    trial = flown(scaled(imu, force, rate), source)
    assert causes(trial) - {'imu_spike', 'imu_saturated', 'motion_mismatch'} == {cause}
    assert next(iter(remedy)) in trial.pipeline.health['motion'].reasons[cause]
    assert any(cause in alarm.message for alarm in trial.alarms if alarm.time > 8.5)
    # Without the IMU, the source still gives a result.
    score = trial.track.between(5.0).score(truth)
    assert score.position < 0.5
    assert score.inside >= 0.95
    assert not causes(flown(scaled(imu, force, rate), source, **remedy))


def test_gravity_that_is_not_as_configured_is_named():
    truth, imu, source = flight(3.0)
    assert causes(flown(imu, source, gravity_removed=True)) == {'imu_gravity'}
    attitude = Rotation.from_euler('xyz', truth.at(imu.stamps, POSE[3:]))
    imu.values['force'] -= attitude.inv().apply([0.0, 0.0, G])
    assert 'imu_gravity' in causes(flown(imu, source))


def _during(imu, start, end):
    return (imu.stamps >= start) & (imu.stamps < end)


def _force_spike(imu):
    imu.values['force'][_during(imu, 12.0, 12.02), 0] = 1e6
    return imu


def _rate_burst(imu):
    imu.values['twist'][_during(imu, 12.0, 12.06), 4] += 6.0
    return imu


def _clipped(imu):
    rows = _during(imu, 12.0, 12.6)
    imu.values['force'][rows, 2] = 13.0
    return imu


def _frozen(imu):
    rows = _during(imu, 12.0, 14.0)
    for values in imu.values.values():
        values[rows] = values[rows][0]
    return imu


def _not_a_number(imu):
    imu.values['twist'][_during(imu, 12.0, 12.06), 3] = np.nan
    return imu


@pytest.mark.parametrize('source', ['poses', 'fixes'])
@pytest.mark.parametrize(
    ('fault', 'cause'),
    [
        (_force_spike, 'imu_spike'),
        (_rate_burst, 'imu_spike'),
        (_clipped, 'imu_saturated'),
        (_frozen, 'imu_frozen'),
        (_not_a_number, 'bad_value'),
        (lambda imu: imu.without(12.0, 12.3), 'imu_gap'),
        (lambda imu: imu.without(10.0, 14.0), 'imu_gap'),
    ],
)
def test_a_fault_is_unknown_motion_and_the_source_is_not_blamed(source, fault, cause):
    truth, imu, source = flight(20.0, source)
    trial = flown(fault(imu), source)
    assert cause in causes(trial) <= {cause, 'imu_gap'}
    assert not any(health.refused['gated'] for health in trial.pipeline.health.values())
    assert trial.track.between(10.0).sigmas_off(truth).max() < 5.0
    assert trial.track.between(17.0).score(truth).position < 0.25


def test_a_configured_range_marks_saturation():
    _, imu, source = flight(3.0)
    assert causes(flown(imu, source, accelerometer_range=9.0)) == {'imu_saturated'}


@pytest.mark.parametrize('source', ['poses', 'fixes'])
def test_it_runs_without_the_imu_and_takes_it_up_when_it_comes(source):
    truth, imu, source = flight(30.0, source)
    track = flown(imu.without(0.0, 8.0), source).track
    assert track.times[0] < 2.0
    assert track.score(truth).inside >= 0.95
    late = track.between(25.0).score(truth)
    assert late.position < 0.1
    assert late.heading < late.claimed_heading < 45.0


def test_an_imu_without_accelerations_is_refused():
    _, imu, source = flight(1.0)
    imu.variances['force'][0] = -1.0
    assert flown(imu, source).pipeline.health['motion'].refused == {'imu_incomplete': 50}


def test_bunched_stamps_and_a_coarse_converter_are_no_fault():
    truth, imu, source = flight(10.0)
    values = {part: np.round(each / 0.05) * 0.05 for part, each in imu.values.items()}
    stamps = imu.stamps + np.resize([0.0198, 0.0], len(imu.stamps))
    trial = flown(replace(imu, stamps=stamps, arrivals=stamps, values=values), source)
    assert not causes(trial)
    assert trial.track.between(5.0).score(truth).position < 0.08


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('source', ['poses', 'fixes'])
@pytest.mark.parametrize('size', [0.0, 1e-3, 30.0, 1e60])
def test_garbage_is_named_and_never_stops_the_results(source, size):
    (truth, imu, source), random = flight(8.0, source), np.random.default_rng(0)
    values = {part: size * random.standard_cauchy(each.shape) for part, each in imu.values.items()}
    stamps = imu.stamps + random.uniform(-0.05, 0.05, len(imu.stamps))
    trial = flown(replace(imu, stamps=stamps, values=values), source)
    assert causes(trial)
    late = trial.track.between(6.0)
    assert len(late.times) == 8
    assert late.score(truth).position < 0.5


@pytest.mark.filterwarnings('error')
def test_an_ideal_imu_at_rest_is_no_fault():
    random = np.random.default_rng(0)
    truth = fly(6.0, 0.0, random)
    imu = raw_imu(truth, random, Densities(0, 0, 0, 0), rate=50, biases=0)
    trial = flown(imu, fixes(truth, random, 0.05))
    assert not causes(trial)
    assert trial.track.between(3.0).score(truth).position < 0.15
