"""`ci-fusion init` on what SLAM stacks publish: no covariance, transforms, drift and outliers."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rosbags')

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config, names
from support import sensor_bags as robot
from support.drafts import draft_for
from support.sensor_bags import (
    fix,
    imu,
    link,
    odometry,
    point,
    pose,
    pose_stamped,
    there_and_back,
    transform,
    tree,
    twist_stamped,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def drafted(tmp_path):
    return partial(draft_for, tmp_path)


@pytest.fixture
def configured(tmp_path):
    """The draft alone, for tests that need no replay."""

    def run(sensors, *options, **recording):
        bag, file = robot.record(tmp_path / 'bag', sensors, **recording), tmp_path / 'draft.yaml'
        assert main(['init', str(bag), '--out', str(file), *options]) == 0
        return load_config(file)

    return run


def noisy(sensor, deviation, seed=0, degrees=None):
    random = np.random.default_rng(seed)

    def read(t):
        scale = math.sqrt(degrees / random.chisquare(degrees)) if degrees else 1.0
        return sensor(t, shift=np.append(random.normal(0.0, deviation * scale, 2), 0.0))

    return read


def drifting(frame, yaw, slip, start=0.0):
    """An odometry that starts at its own origin, and slips sideways by `slip` m/s."""
    origin = Rotation.from_euler('z', yaw).apply(robot.place(start))

    def read(t):
        shift = np.array([0.0, slip * (t - start), 0.0]) - origin
        return pose_stamped(t, frame, yaw=yaw, shift=shift) if t >= start else None

    return read


def drifters(config):
    return {each.topic for each in config.sources.values() if each.drifting}


@pytest.mark.parametrize(
    ('sensor', 'fields'), [(pose_stamped, 'x y yaw'), (point, 'x y'), (transform, 'x y yaw')]
)
def test_a_type_without_covariance_gets_a_variance_from_its_scatter(drafted, sensor, fields):
    result = drafted({'/a': noisy(sensor, 0.2), '/b': twist_stamped}, seconds=30)
    (source,) = result.config.sources.values()
    assert (source.fields, result.config.motion.topic) == (tuple(fields.split()), '/b')
    assert 0.2**2 < source.variance[0] < 3 * 0.2**2 and not source.student_t_dof
    assert 'about a smooth path' in result.text and 'does not show' in result.text
    assert result.error() < 0.4


def test_a_slow_disagreement_widens_both_variances(configured):
    sensors = {'/a': noisy(point, 0.03), '/b': partial(point, shift=np.array([0.8, 0.0, 0.0]))}
    # Were each off by half the distance, that would be 0.08 in each axis.
    assert all(0.08 < each.variance[0] < 0.3 for each in configured(sensors).sources.values())


def test_heavy_tails_are_weighted_down(drafted):
    sensors = {'/a': noisy(point, 0.2, 1, degrees=2), '/b': noisy(point, 0.2, 2)}
    result = drafted(sensors, rate=10, seconds=30)
    assert [each.student_t_dof for each in result.config.sources.values()] == [3.0, 0.0]
    assert result.config.state == ('x', 'y', 'vx', 'vy') and result.error() < 0.8


def test_bad_fixes_that_say_so_are_no_heavy_tail(configured):
    random = np.random.default_rng(0)

    def honest(t):
        deviation = 2.0 if 12 < t < 16 else 0.1
        return fix(t, deviation**2, error=random.normal(0.0, deviation, 3))

    assert not configured({'/fix': honest}, rate=10, seconds=30).sources['fix'].student_t_dof


def correction(t):
    """A localizer's map -> odom, for an odometry that slips along y."""
    return link('map', 'odom', (0.0, -0.05 * t, 0.0))


def slipping(t):
    return transform(t, 'odom', shift=np.array([0.0, 0.05 * t, 0.0]))


def test_a_localizer_and_an_odometry_that_give_only_transforms(drafted):
    def transforms(t):
        others = link('base_link', 'wheel', yaw=t), link('map', 'cart', (t, 0.0, 0.0))
        return tree(slipping(t), correction(t), *others)

    result = drafted({'/tf': transforms}, rate=10, seconds=12)
    (source,), motion = result.config.sources.values(), result.config.motion
    assert (source.type, source.parent_frame) == (names.TF_TYPE, 'map')
    assert (motion.type, motion.input, motion.parent_frame) == (names.TF_TYPE, 'pose', 'odom')
    assert '(base_link -> wheel): it is a joint' in result.text
    assert "(map -> cart): it does not lead to 'base_link'" in result.text
    assert result.error() < 0.2


def test_transforms_that_repeat_topics_are_left_out(drafted):
    def wheels(t):
        return odometry(t, shift=np.array([0.0, 0.05 * t, 0.0]))

    sensors = {'/tf': lambda t: tree(slipping(t), correction(t)), '/odom': wheels, '/pose': pose}
    result = drafted(sensors, seconds=10)
    assert (result.topics, result.config.motion.topic) == ({'/pose'}, '/odom')
    assert '(map -> odom): it repeats /pose' in result.text
    assert '(odom -> base_link): it repeats /odom' in result.text


@pytest.mark.parametrize('frames', [('one', 'two', 'three'), ('odom',) * 3, ('world',) * 3])
def test_odometries_in_frames_of_their_own_are_fused_by_increments(drafted, frames):
    ways = (0.0, 0.01, 0.0), (1.0, -0.01, 2.0), (-2.0, 0.0, 4.0)
    sensors = {
        f'/{n}': drifting(frame, *way) for n, frame, way in zip('abc', frames, ways, strict=True)
    }
    result = drafted(sensors, rate=10, seconds=14)
    assert (result.config.motion.model, drifters(result.config)) == ('increments', set(sensors))
    assert result.error() < 0.2


@pytest.mark.parametrize('frame', ['own', 'map'])
def test_a_drifting_source_is_told_from_an_absolute_one(drafted, frame):
    sensors = {'/a': noisy(pose_stamped, 0.05), '/b': drifting(frame, 0.0, 0.08)}
    result = drafted(sensors, rate=10)
    assert (result.topics, drifters(result.config)) == ({'/a', '/b'}, {'/b'})
    assert result.error() < 0.3


@pytest.mark.parametrize('growth', [0.0, 0.01])
def test_odometries_that_state_a_covariance_drift_too(configured, growth):
    def stating(frame, yaw, shift):
        return lambda t: pose(
            t, 1e-4 + growth * t, frame, yaw=yaw, shift=shift * np.array([1, t, 0])
        )

    config = configured({'/a': stating('one', 0.0, 0.0), '/b': stating('two', 1.0, 0.05)})
    assert drifters(config) == {'/a', '/b'}


def test_localizers_that_agree_in_the_map_do_not_drift(configured):
    def wandering(phase):
        return lambda t: pose_stamped(t, shift=np.array([0.05 * math.sin(t + phase), 0.0, 0.0]))

    config = configured({'/a': wandering(0.0), '/b': wandering(2.0)})
    assert len(config.sources) == 2 and not drifters(config)


def test_fixes_anchor_an_odometry_that_does_not_point_east(drafted):
    result = drafted({'/fix': fix, '/vio': drifting('map', 1.0, 0.02)}, rate=10, seconds=14)
    assert (result.topics, drifters(result.config)) == ({'/fix', '/vio'}, {'/vio'})
    assert result.error() < 0.3


def test_the_odometry_of_another_robot_is_left_out(configured, capsys):
    sensors = {
        '/a': drifting('one', 0.0, 0.01),
        '/b': drifting('two', 1.0, 0.0),
        '/c': lambda t: pose_stamped(2.3 * t, 'three'),
    }
    assert drifters(configured(sensors)) == {'/a', '/b'}
    assert 'Left out /c: it neither travels nor turns as' in capsys.readouterr().out


def test_the_poses_of_a_camera_are_turned_into_the_body(drafted):
    optical = Rotation.from_euler('xyz', (-math.pi / 2, 0.0, -math.pi / 2))

    def camera(t):
        message = drifting('two', 1.0, 0.0)(t)
        turn = message.pose.orientation
        body = Rotation.from_quat((turn.x, turn.y, turn.z, turn.w))
        turn.x, turn.y, turn.z, turn.w = (body * optical).as_quat().tolist()
        return message

    result = drafted({'/a': drifting('one', 0.0, 0.005), '/b': camera}, rate=10, seconds=12)
    (mount,) = result.config.transforms.values()
    assert mount.rpy == pytest.approx(optical.as_euler('xyz'), abs=1e-3)
    assert result.error() < 0.2


@pytest.mark.parametrize('wheels', [True, False])
def test_reversing_does_not_discredit_a_compass(configured, wheels):
    sensors = {'/fix': fix, '/imu': imu} | ({'/odom': odometry} if wheels else {})
    config = configured({topic: there_and_back(each, 12) for topic, each in sensors.items()})
    assert '/imu' in {each.topic for each in config.sources.values()}
    assert config.transforms['imu'].rpy == pytest.approx((0.0, 0.0, 0.0), abs=1e-3)


def every(period, sensor):
    return lambda t: None if round(t * 100) % round(period * 100) else sensor(t)


def test_a_raw_imu_without_wheels_drives_the_inertial_model(drafted):
    turned = partial(imu, mount=(math.pi / 2, 0.0, 0.0), force_scale=1 / 9.81)
    slam = every(1.0, partial(pose_stamped, climb=0.2))
    result = drafted({'/imu': turned, '/slam': slam}, rate=50, seconds=14)
    motion = result.config.motion
    assert (motion.model, motion.accelerometer_scale) == ('inertial', pytest.approx(9.81, abs=0.01))
    assert result.config.transforms['imu'].rpy == pytest.approx((math.pi / 2, 0, 0), abs=1e-3)
    assert result.error('xyz', climb=0.2) < 0.1  # Extrapolating the poses would err by 0.5 m.


@pytest.mark.parametrize(
    ('others', 'model'),
    [
        ({'/fix': fix}, 'inertial'),
        ({'/fix': fix, '/odom': odometry}, 'odometry'),
        ({'/planar': pose_stamped}, 'constant_velocity'),
    ],
)
def test_what_a_raw_imu_is_used_for(configured, others, model):
    slower = {topic: every(0.2, sensor) for topic, sensor in others.items()}
    assert configured({'/imu': imu} | slower, rate=50, seconds=8).motion.model == model


@pytest.mark.parametrize(('slip', 'noise'), [(0.0, 0.05**2), (0.3, 0.1**2)])
def test_the_slip_is_measured_against_the_fixes(configured, slip, noise):
    def wheels(t):
        message = odometry(t)
        message.twist.twist.linear.x *= 1.03 + slip * math.sin(0.5 * t)
        return message

    config = configured({'/odom': wheels, '/imu': imu, '/fix': fix}, seconds=42)
    assert config.process_noise[0] == pytest.approx(
        noise * (robot.speed(0) * (1 + slip)) ** 2, rel=0.2
    )


def test_each_pose_that_is_left_out_has_its_reason(configured, capsys):
    sensors = {
        '/pose': pose,
        '/marker': partial(pose_stamped, frame='camera', shift=0.1),
        '/once': lambda t: None if t else pose_stamped(t, shift=0.2),
        '/reference': partial(pose_stamped, shift=0.3),
        '/tf_static': lambda t: None if t else tree(link('base_link', 'camera')),
    }
    assert list(configured(sensors, '--exclude', 'reference', seconds=4).sources) == ['pose']
    text = capsys.readouterr().out
    for words in (
        "/marker: 'camera' is a frame on",
        '/once: it has no cov',
        '/reference: it was ex',
    ):
        assert f'Left out {words}' in text


def test_a_misspelt_exclusion_is_an_error(tmp_path, capsys):
    bag = robot.record(tmp_path / 'bag', {'/pose': pose}, seconds=1)
    assert main(['init', str(bag), '--out', str(tmp_path / 'a.yaml'), '--exclude', '/pos']) == 1
    assert "did you mean '/pose'" in capsys.readouterr().err


@pytest.mark.parametrize(('options', 'name'), [((), 'one'), (('--node', '/two/fusion'), 'two')])
def test_one_robot_of_a_fleet_is_drafted_with_its_own_transforms(configured, capsys, options, name):
    sensors = {}
    for each in ('one', 'two'):
        sensors[f'/{each}/fix'] = partial(fix, frame=f'{each}_gps', error=float(each == 'two'))
        sensors[f'/{each}/tf_static'] = partial(
            lambda frame, t: None if t else tree(link('base_link', frame)), f'{each}_gps'
        )
    config = configured(sensors, *options, seconds=4)
    assert [each.topic for each in config.sources.values()] == [f'/{name}/fix']
    assert not config.transforms and f'--node /{name}/' in capsys.readouterr().out


def test_defaults_that_a_driver_leaves_unset_are_accepted(drafted):
    def careless(t):
        message = fix(t, status=-2)
        message.position_covariance_type = 0
        return message

    assert drafted({'/fix': careless}, seconds=10).error() < 0.5
