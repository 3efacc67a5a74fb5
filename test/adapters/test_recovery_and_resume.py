"""Priority, re-seeding, live noise, stamp offsets and resuming, through the pipeline."""

import numpy as np
import pytest

from ci_fusion_ros.adapters import Pipeline, Reseeding, saved_state, seed_stamp
from ci_fusion_ros.config import build_config, walk
from ci_fusion_ros.engine import Status
from support.messages import make, ns, restamp
from support.rig import WHEELS, Rig, parameters, statuses

MODES = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])


def drive(rig, start, end, sources, scale=1.0):
    """Along x at 1 m/s. `sources` gives each one's error in y at a time, or None for silence."""
    random = np.random.default_rng(start)
    for step in range(10 * start + 1, 10 * end + 1):
        time = step / 10
        if 'motion' in rig.pipeline.inputs:
            rig.send('motion', make.twist(time, [random.normal(1 / scale, 0.01)], cov=1e-4))
        for name, error in sources.items() if step % 2 else ():
            if (y := error(time)) is not None:
                rig.send(name, make.pose(time, random.normal([time, y], 0.05)))
    rig.at(end)
    return rig.outputs[-1]


def honest(time):
    return 0.0


PRIORITY_CASES = {
    'the filter jumps': (honest, lambda t: 3.0 * (t > 3)),
    'the filter starts wrong, and first': (lambda t: 0.0 if t > 3 else None, lambda t: 3.0),
    'both start at once': (honest, lambda t: 3.0),
    'the filter drifts off': (honest, lambda t: 0.3 * t),
}


@MODES
@pytest.mark.parametrize('case', PRIORITY_CASES)
def test_a_tag_with_priority_wins_over_a_particle_filter(mode, case):
    rig = Rig({'amcl': {}, 'tag': {'priority': 1}}, mode=mode, motion=WHEELS)
    last = drive(rig, 0, 10, dict(zip(('tag', 'amcl'), PRIORITY_CASES[case], strict=True)))
    assert abs(last.mean[1]) < 0.3
    assert last.status.inputs == ('amcl',)


@MODES
@pytest.mark.parametrize(
    ('others', 'is_seeded'),
    [('', False), ('a', False), ('a b', True)],
    ids=['alone', 'tie', 'vote'],
)
def test_a_localizer_is_reseeded_only_if_others_show_it_wrong(mode, others, is_seeded):
    sources = {name: {} for name in others.split()}
    seeded = {'amcl': {'reseed_topic': 'initialpose', 'reseed_interval': 3}}
    rig = Rig(sources | seeded, mode=mode, motion=WHEELS)
    wrong = (lambda t: 3.0) if others == 'a' else (lambda t: 3.0 * (t > 2))
    drive(rig, 0, 10, dict.fromkeys(sources, honest) | {'amcl': wrong})
    reseeding, config = Reseeding(), rig.pipeline.engine.config
    seeds = [each for each in rig.outputs if list(reseeding.due(config, each))]
    assert len(seeds) == 3 * is_seeded
    assert all(abs(each.mean[1]) < 0.2 for each in seeds)


@MODES
def test_one_wild_reading_of_a_tag_seeds_nobody(mode):
    rig = Rig({'amcl': {'reseed_topic': 'seed'}, 'tag': {'priority': 1}}, mode=mode, motion=WHEELS)
    drive(rig, 0, 8, {'amcl': honest, 'tag': lambda time: 8.0 if time == 2.1 else None})
    reseeding, config = Reseeding(), rig.pipeline.engine.config
    assert not [each for each in rig.outputs if list(reseeding.due(config, each))]


def test_a_recorded_seed_is_no_start_pose_in_a_replay_either():
    pipeline = Rig('a').pipeline
    assert not pipeline.start_from(restamp(make.pose(0), seed_stamp(ns(0))))
    assert pipeline.start_from(make.pose(0))


def test_every_noise_key_is_live():
    words = 'noise', 'variance', 'walk', 'drift', 'covariance_scale', 'white', 'independent', 'dof'
    fixed = {
        key.rpartition('.')[2]
        for key, declared, _ in walk(build_config(parameters('a')))
        if any(word in key for word in words) and not declared.metadata['live']
    }
    # These hold at the start only, belong to a parameter's model, or are no noise.
    assert fixed == {
        'variance', 'scale_variance', 'gyro_bias_variance', 'accel_bias_variance', 'drifting',
        'placeholder_variance', 'offset_noise', 'offset_variance', 'variance_field',
    }  # fmt: skip


def _send_twist(rig, time):
    rig.send('motion', make.twist(time, [1.0], cov=1e-4))
    if 'motion.imu' in rig.pipeline.inputs:
        rig.send('motion.imu', make.imu(time, rate=[0, 0, 0.01], rate_cov=1e-4))


def _send_pose(rig, time):
    rig.send(next(iter(rig.pipeline.inputs)), make.pose(time, [time, 0], frame='odom'))


def _send_imu(rig, time):
    message = make.imu(time)
    message.linear_acceleration.z = 9.80665
    rig.send('motion', message)


_POSES = {
    'model': 'odometry',
    'topic': 'odom',
    'input': 'pose',
    'type': 'PoseWithCovarianceStamped',
}
_SETUPS = {
    'static': ({}, lambda rig, time: None),
    'linear': ({'motion': {'model': 'linear', 'a': '0 0 0; 0 0 0; 0 0 0'}}, lambda rig, time: None),
    'twist': ({'motion': WHEELS | {'imu_topic': 'imu'}}, _send_twist),
    'pose': ({'motion': _POSES}, _send_pose),
    'drifting': ({'motion': {'model': 'increments'}, 'sources.a.drifting': True}, _send_pose),
    'inertial': (
        {
            'state': 'x y z roll pitch yaw vx vy vz',
            'motion': {'model': 'inertial', 'topic': 'imu', 'gravity_direction': 'down'},
        },
        _send_imu,
    ),
}


@pytest.mark.parametrize(
    ('setup', 'key', 'value'),
    [
        *((name, 'process_noise', 0.1) for name in _SETUPS if name != 'inertial'),
        ('twist', 'motion.variance', 0.1),
        ('twist', 'motion.imu_variance', 0.1),
        ('twist', 'motion.white_share', 0.9),
        ('twist', 'motion.independent', 0.9),
        ('pose', 'motion.translation_noise', [1, 1]),
        ('pose', 'motion.rotation_noise', [0.1, 1]),
        ('drifting', 'motion.persistent_drift', [0.5, 0.1]),
        ('drifting', 'sources.a.translation_noise', [1, 1]),
        ('drifting', 'sources.a.rotation_noise', [0.1, 1]),
        ('drifting', 'sources.a.covariance_scale', 30),
        ('inertial', 'motion.accelerometer_noise_density', 1),
        ('inertial', 'motion.accelerometer_random_walk', 1),
        ('inertial', 'motion.gyroscope_noise_density', 0.1),
        ('inertial', 'motion.gyroscope_random_walk', 0.1),
    ],
)
def test_noise_that_is_changed_acts_as_if_it_had_been_configured(setup, key, value):
    settings, send = _SETUPS[setup]
    size = len(settings.get('state', 'x y yaw').split())
    settings = settings | {'mode': 'recursive', 'initial': {'mean': [0] * size, 'variance': 1e-6}}

    def variances(at_start, later):
        rig = Rig('a', **settings | at_start)
        for step in range(1, 61):
            if step == 2:
                rig.pipeline.reconfigure(build_config(parameters('a', **settings | later)))
            send(rig, step / 20)
        return rig.at(3).covariance.diagonal()

    change = {key: value}
    configured = variances(change, change)
    assert variances({}, change) == pytest.approx(configured, rel=0.1)
    assert variances({}, {}) != pytest.approx(configured, rel=0.1)


def test_the_offset_that_the_warning_calls_for_cures_a_late_source():
    def run(offset):
        rig, random = (
            Rig({'a': {'time_offset': offset}}, mode='recursive', motion=WHEELS),
            np.random.default_rng(0),
        )
        for step in range(1, 300):
            time, taken = step / 10, step / 10 - 0.3
            rig.send('motion', make.twist(time, [3 + 2 * np.cos(time / 2)], cov=1e-3))
            place = [3 * taken + 4 * np.sin(taken / 2), 0]
            if taken > 0.1:
                rig.send('a', make.pose(time, random.normal(place, 0.02), cov=0.002))
        return rig.health['a'], rig.at(time).mean[0] - 3 * time - 4 * np.sin(time / 2)

    reason = run(0.0)[0].reasons['stamp_offset']
    advice = float(reason.partition('calls for ')[2].split()[0])
    assert advice == pytest.approx(-0.3, abs=0.04)
    health, error = run(advice)
    assert not health.warnings
    assert abs(error) < 0.15


def restarted(rig, at, lag=0.0):
    engine = rig.pipeline.engine
    saved = saved_state(engine, rig.outputs[-1], (), lag)
    rig.pipeline = Pipeline(engine.config)
    rig.pipeline.resume(saved)
    rig.health, rig.outputs = rig.pipeline.health, rig.pipeline.advance(ns(at))
    return rig


@MODES
def test_a_resumed_pose_covers_the_way_driven_meanwhile(mode):
    rig = Rig('a', mode=mode, motion=WHEELS)
    before = drive(rig, 0, 30, {'a': honest}, scale=1.04)
    blind = drive(restarted(rig, 33), 33, 34, {}, scale=1.04)
    assert blind.mean[0] == pytest.approx(31, abs=0.3)
    assert 3**2 < blind.covariance[0, 0] < 5**2
    assert blind.status.level == Status.DEGRADED
    if mode == 'recursive':
        assert before.calibration['wheel_scale'][0] == pytest.approx(1.04, abs=0.01)
        assert blind.calibration['wheel_scale'][0] == before.calibration['wheel_scale'][0]
    assert drive(rig, 34, 36, {'a': honest}, scale=1.04).mean[0] == pytest.approx(36, abs=0.2)


@MODES
@pytest.mark.parametrize('rate', [0.0, 10.0])
def test_the_sources_overrule_it_at_once_if_the_robot_was_carried(mode, rate):
    rig = Rig('a', mode=mode, motion=WHEELS, rate=rate, resume_drive_time=0.0)
    drive(rig, 0, 3, {'a': honest})
    last = drive(restarted(rig, 500), 500, 501, {'a': honest})
    assert last.mean[0] == pytest.approx(501, abs=0.3)
    assert statuses(last) == {'a': 'fused'}
    assert all(x.mean[0] > 499 for x in rig.outputs if x.status.level == Status.OK)


def test_once_a_source_has_confirmed_it_an_outlier_is_only_an_outlier():
    rig = Rig('a', mode='recursive', motion=WHEELS)
    drive(rig, 0, 3, {'a': honest})
    drive(restarted(rig, 3), 3, 6, {'a': lambda time: 30.0 * (time == 5.1)})
    assert max(abs(each.mean[1]) for each in rig.outputs) < 0.3


def test_an_outlier_of_a_compass_that_has_agreed_does_not_cost_the_saved_position():
    sources = {'a': {}, 'compass': {'fields': 'yaw'}}
    rig = Rig(sources, mode='recursive', motion=WHEELS)
    drive(rig, 0, 3, {'a': honest})
    drive(restarted(rig, 3), 3, 4, {})
    for second, yaw in ((4, 0.0), (5, 0.0), (6, 3.0), (7, 0.0)):
        rig.send('compass', make.pose(second, rpy=[0, 0, yaw]))
        last = drive(rig, second, second + 1, {})
    assert rig.refusals('compass') == {'gated': 1}
    assert last.mean[0] == pytest.approx(8, abs=0.3)


@MODES
def test_a_relative_source_goes_on_from_the_saved_pose(mode):
    rig = Rig({'a': {'relative': True}}, mode=mode, motion=WHEELS)
    drive(rig, 0, 3, {'a': honest})
    assert drive(restarted(rig, 3), 3, 5, {'a': honest}).mean[0] == pytest.approx(5, abs=0.5)


def test_drifting_sources_go_on_from_the_saved_pose():
    rig = Rig({'a': {'drifting': True}}, mode='recursive', motion={'model': 'increments'})
    for origin, start in ((0, 0), (3, 3)):
        for time in start + np.arange(1, 31) / 10:
            rig.send('a', make.pose(time, [time - origin, 0], frame='odom'))
        last = rig.outputs[-1]
        restarted(rig, start + 3)
    assert last.mean[0] == pytest.approx(6, abs=0.25)
