"""An imported file means what robot_localization's did, or the file and the terminal say so."""

from dataclasses import replace

import numpy as np
import pytest

from ci_fusion_ros.config import load_config
from support.ekf_files import WHEELS, mask, run, write
from support.messages import make, ns
from support.world import errors, sensors
from support.world.trial import Trial
from support.world.truth import drive, fly

QUARTER = np.pi / 2
GNSS = {'world_frame': 'map', 'odom1': 'odometry/gps', 'odom1_config': mask('x y')}


@pytest.fixture
def imported(tmp_path, capsys):
    """The configuration, and the differences that both the terminal and the file list."""

    def convert(values, *options, **others):
        file = write(tmp_path, ekf={'frequency': 2.0} | values, **others)
        assert run(file, tmp_path / 'out', *options) == 0
        result = tmp_path / 'out' / 'ekf.yaml'
        said = capsys.readouterr().out.partition('the meaning differs in /ekf:')[2]
        differences = ' '.join(said.partition('\n\n')[0].split())
        assert differences in ' '.join(result.read_text().replace('#', '').split())
        return load_config(result), differences

    return convert


def recorded(folder, message, mount=(0, 0, 0)):
    pytest.importorskip('rosbags')
    from support import sensor_bags

    link = make.transform(0, 'base_link', 'sensor', rpy=mount)
    topics = {'/robot/tf_static': lambda _: link, '/robot/input': lambda _: message}
    return sensor_bags.record(folder / 'bag', topics, seconds=1)


def motion_of(seconds=30, heading=2.0):
    random = np.random.default_rng(0)
    return drive(seconds, 1.0, random, heading=heading), errors.white(random)


def test_a_gyro_on_its_side_is_not_lost_in_two_d_mode(imported):
    config, differences = imported(WHEELS | {'imu0': '/imu', 'imu0_config': mask('vpitch')})
    assert config.motion.imu_topic == '/imu'
    assert "the sensor's vpitch became vyaw of the robot, by a GUESS" in differences


@pytest.mark.parametrize(
    ('selected', 'mount', 'fields'),
    [
        ('vz vpitch', (-QUARTER, 0, -QUARTER), 'vx vyaw'),  # An optical frame
        ('vx', (0, 0, QUARTER), 'vy'),
        ('vx vyaw', (0, 0, 0.5), 'vx vy vyaw'),
        ('vx vyaw', (0, 0, 0), 'vx vyaw'),
    ],
)
def test_a_twist_mask_is_turned_by_the_recorded_mount(imported, tmp_path, selected, mount, fields):
    bag = recorded(tmp_path, make.twist(0, frame='sensor'), mount)
    config, differences = imported(
        {'twist0': 'input', 'twist0_config': mask(selected)}, '--bag', bag
    )
    taken = config.sources['twist0'].fields if config.sources else config.motion.fields
    assert ' '.join(taken) == fields and bool(differences) == (fields != selected)


def test_an_imu_that_faces_left_swaps_roll_and_pitch(imported, tmp_path):
    bag = recorded(tmp_path, make.imu(0, frame='sensor'), (0, 0, QUARTER))
    config, _ = imported({'imu0': 'input', 'imu0_config': mask('roll yaw')}, '--bag', bag)
    assert config.sources['imu0'].fields == ('pitch', 'yaw')


@pytest.mark.parametrize(('selected', 'is_listed'), [('vx', True), ('vx vy vz', False)])
def test_without_a_bag_a_mask_that_depends_on_the_mount_is_listed(imported, selected, is_listed):
    _, differences = imported({'twist0': 'input', 'twist0_config': mask(selected)})
    assert ("in the sensor's frame" in differences) == is_listed


def test_a_bag_that_cannot_be_read_is_one_error(tmp_path, capsys):
    assert run(write(tmp_path, ekf=WHEELS), tmp_path / 'out', '--bag', tmp_path / 'none') == 1
    assert len(capsys.readouterr().err.splitlines()) == 1 and not (tmp_path / 'out').exists()


@pytest.mark.parametrize(('switch', 'x'), [(None, 5.0), (False, 5.0), (True, 4.0)])
def test_the_child_frame_moves_a_pose_only_on_request(imported, switch, x):
    values = {'two_d_mode': True, 'odom0': '/odom', 'odom0_config': mask('x y yaw')}
    config, _ = imported(
        values | ({} if switch is None else {'odom0_pose_use_child_frame': switch})
    )
    trial = Trial(config)
    link = make.transform(0, 'base_link', 'camera', xyz=(1, 0, 0))
    trial.deliver(ns(0), '/tf_static', link)
    for time in (0.1, 1.0):
        pose = make.odometry(time, (5, 0, 0), frame='odom', child='camera')
        trial.deliver(ns(time), '/odom', pose)
    assert trial.last.mean[0] == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize('selected', ['x y yaw', 'x y yaw vx vy vyaw'])
def test_a_pose_in_the_odom_frame_moves_a_map_filter_by_its_increments(imported, selected):
    values = WHEELS | {'world_frame': 'map', 'odom0_config': mask(selected)}
    config, differences = imported(values)
    truth, noise = motion_of(10, heading=0.0)
    trial = Trial(config).run([sensors.wheels(truth, noise, 0.01, rate=10, skid=1.0)])
    assert 'increments' in differences
    assert not any('unknown_frame' in each.refused for each in trial.pipeline.health.values())
    assert trial.track.score(truth).position < 0.3


@pytest.mark.parametrize(('frame', 'differential'), [('odom', True), ('map', False)])
def test_a_bag_shows_the_frame_of_a_pose(imported, tmp_path, frame, differential):
    bag = recorded(tmp_path, make.odometry(0, frame=frame))
    values = {'world_frame': 'map', 'odom0': 'input', 'odom0_config': mask('x y z')}
    config, differences = imported(values, '--bag', bag)
    assert config.sources['odom0'].differential == differential == bool(differences)


def test_a_pose_of_unknown_frame_stays_absolute_and_is_listed(imported):
    config, differences = imported({'world_frame': 'map', 'pose0': 'a', 'pose0_config': mask('x')})
    assert not config.sources['pose0'].differential and 'if its pose is in odom' in differences


@pytest.mark.parametrize('relative', [False, True])
def test_a_compass_gets_the_corrections_of_navsat_transform(imported, relative):
    compass = {'imu0': '/imu/data', 'imu0_config': mask('yaw vyaw'), 'imu0_relative': relative}
    navsat = {'yaw_offset': QUARTER, 'magnetic_declination_radians': 0.2}
    config, differences = imported(WHEELS | GNSS | compass, navsat_transform=navsat)
    assert ('the start heading' if relative else '101.5 degrees left of east') in differences

    truth, noise = motion_of(15)
    imu = sensors.imu(truth, noise, rate=5, attitude=(0.01, 0.01, 0.02))
    towards_north = imu.values['pose'] - [0, 0, 0, 0, 0, QUARTER + 0.2]
    streams = [
        sensors.wheels(truth, noise, rate=5),
        replace(imu, values=imu.values | {'pose': towards_north}),
        sensors.gnss(truth, noise, 0.05, rate=2, topic='/gps/fix'),
    ]
    score = Trial(config).run(streams).track.between(2).score(truth)
    assert score.heading < 2 and score.position < 0.15


def test_a_relative_pose_does_not_fight_the_fixes(imported):
    visual = {'pose0': '/visual', 'pose0_config': mask('x y yaw'), 'pose0_relative': True}
    config, differences = imported(WHEELS | GNSS | visual, navsat_transform={'yaw_offset': 0.0})
    source = config.sources['pose0']
    assert source.differential and not source.relative and 'pose0: its axes' in differences


def test_the_heading_of_a_datum_is_listed(imported):
    navsat = {'wait_for_datum': True, 'datum': [55.9, -3.1, 0.5]}
    assert '28.6 degrees left of east' in imported(WHEELS | GNSS, navsat_transform=navsat)[1]


def test_navsat_transform_is_replaced_with_its_outputs_and_its_leniency(imported):
    config, differences = imported(WHEELS | GNSS, navsat_transform={'use_odometry_yaw': True})
    fix = config.sources['odom1']
    assert config.publish_fix and 'navsat_services: true' in differences
    assert fix.accept_unknown_status and fix.accept_unknown_covariance


FLIGHT = {
    'world_frame': 'map',
    'imu0': '/imu/data',
    'imu0_config': mask('vroll vpitch vyaw ax ay az'),
    'pose0': '/slam',
    'pose0_config': mask('x y z roll pitch yaw'),
}


def test_accelerations_in_3d_drive_the_inertial_model(imported):
    gravity = {'imu0_remove_gravitational_acceleration': True, 'gravitational_acceleration': 9.806}
    config, _ = imported(FLIGHT | gravity | {'frequency': 10.0})
    assert (config.motion.model, config.motion.gravity) == ('inertial', 9.806)
    assert set(config.sources) == {'pose0'} and not config.motion.gravity_removed

    random = np.random.default_rng(0)
    truth, noise = fly(20, 3.0, random), errors.white(random)
    slam = sensors.localizer(truth, noise, np.repeat([0.02, 0.005], 3), '/slam', rate=1)
    track = Trial(config).run([sensors.imu(truth, noise, rate=50), slam]).track
    score = track.between(5).score(truth)
    assert score.position < 0.1 and score.inside >= 0.95


def test_gravity_is_taken_as_removed_unless_robot_localization_removed_it(imported):
    config, differences = imported(FLIGHT)
    assert config.motion.gravity_removed and 'taken to remove gravity' in differences


def test_two_d_mode_leaves_accelerations_out(imported):
    assert imported(FLIGHT | {'two_d_mode': True})[0].motion.model == 'constant_velocity'


def followed(config, path, rate, variance, seconds=8.0):
    """The results for noise-free odometry, and their stamps. `path` gives x, y and yaw."""
    trial = Trial(config)
    for time in np.arange(0, seconds, 1 / rate):
        x, y, yaw = path(time)
        pose = make.odometry(time, (x, y), (0, 0, yaw), variance, frame='odom')
        trial.deliver(ns(time), '/odom', pose)
    return trial.track


def bend(time):
    return 4 * np.sin(time / 4), 4 - 4 * np.cos(time / 4), time / 4


def stop_and_go(time):
    return np.clip(time - 1, 0, 2) + 2 * np.clip(time - 5, 0, 3), 0.0, 0.0


@pytest.mark.slow
@pytest.mark.parametrize('path', [lambda time: (time, 0.0, 0.0), bend, stop_and_go])
@pytest.mark.parametrize(('rate', 'variance'), [(50, 0.001), (20, 0.01)])
def test_a_differential_pose_is_followed_without_lag(imported, path, rate, variance):
    values = {'two_d_mode': True, 'odom0': '/odom', 'odom0_config': mask('x y yaw')}
    config, _ = imported(values | {'odom0_differential': True})
    track = followed(config, path, rate, variance)
    expected = np.array([path(time)[:2] for time in track.times])
    assert np.linalg.norm(track.means[:, :2] - expected, axis=1).max() < 0.1


RELATIVE = {'odom0': '/odom', 'odom0_relative': True}


@pytest.mark.slow
@pytest.mark.parametrize('planar', [True, False])
@pytest.mark.parametrize('selected', ['x y', 'x', 'x y yaw'])
def test_a_relative_pose_is_turned_by_the_first_whatever_the_mask(imported, planar, selected):
    config, _ = imported(RELATIVE | {'two_d_mode': planar, 'odom0_config': mask(selected)})
    track = followed(config, lambda time: (3.0, time - 2, QUARTER), 10, 0.001, 5.1)
    assert track.means[-1, :2] == pytest.approx([track.times[-1], 0], abs=0.05)


def test_a_relative_position_is_as_uncertain_as_the_heading_that_turned_it(imported):
    config, _ = imported(RELATIVE | {'two_d_mode': True, 'odom0_config': mask('x y')})
    seen = []
    trial = Trial(config, listener=seen.append)
    for time, y in ((0.0, 0.0), (1.0, 10.0)):
        pose = make.odometry(time, (0, y), (0, 0, QUARTER), [1e-4] * 5 + [0.01], frame='odom')
        trial.deliver(ns(time), '/odom', pose)
    assert 10**2 * 0.01 <= seen[-1].covariance[1, 1] < 2


def test_a_relative_position_without_a_quaternion_keeps_its_axes(imported):
    values = {'pose0': '/odom', 'pose0_config': mask('x y'), 'pose0_relative': True}
    seen = []
    trial = Trial(imported(values)[0], listener=seen.append)
    for time in (1.0, 3.0):
        trial.deliver(ns(time), '/odom', make.pose(time, (1, time), quaternion=[0] * 4))
    assert seen[-1].mean == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ('values', 'said'),
    [
        ({'odom0': 'input'}, ''),
        ({'odom0': '/wheels'}, 'odom0: the bag has no message on /wheels'),
        ({'odom0': '/wheels'}, 'Odometry topics: /robot/input'),
        ({'odom0': 'input'} | GNSS, 'odom1: the bag has no message on gps/fix'),
        ({'odom0': 'input', 'imu0': 'imu', 'imu0_config': mask('ax')}, 'imu0: the bag has no'),
    ],
)
def test_a_topic_that_the_bag_lacks_is_listed(imported, tmp_path, values, said):
    bag = recorded(tmp_path, make.odometry(0))
    values = values | {'odom0_config': mask('vx vy vz')}
    _, differences = imported(values, '--bag', bag, navsat_transform={'yaw_offset': 0.0})
    assert said in differences and ('the bag has' in differences) == bool(said)
