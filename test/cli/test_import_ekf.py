"""`ci-fusion import-ekf`: each key is converted or listed, and the result runs."""

import codecs
import math

import numpy as np
import pytest
import yaml

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config, read_parameters
from support.ekf_files import WHEELS, mask, run, write
from support.ros_parameters import config_as_ros_reads_it


@pytest.fixture
def imported(tmp_path):
    def convert(values, **others):
        assert run(write(tmp_path, ekf=values, **others), tmp_path / 'out') == 0
        return load_config(tmp_path / 'out' / 'ekf.yaml')

    return convert


def test_every_real_file_imports_and_loses_no_key(data, tmp_path, capsys):
    files = sorted((data / 'ekf-configs').glob('*.yaml'))
    assert files
    for file in files:
        assert run(file, tmp_path / file.stem) == 0
        report = capsys.readouterr().out
        assert 'unknown' not in report
        for node, block in yaml.safe_load(file.read_text()).items():
            keys, result = block['ros__parameters'], tmp_path / file.stem / f'{node}.yaml'
            assert all(f'\n  {key} ' in report for key in keys)
            if 'odom0' in keys:
                assert all(f'#   {key} ' in result.read_text() for key in keys)
                assert main(['check', str(result)]) == 0
                assert config_as_ros_reads_it(result) == load_config(result)
        capsys.readouterr()


@pytest.mark.slow
def test_wheels_and_gyro_dead_reckon_the_husky(data, tmp_path):
    pytest.importorskip('rosbags')
    from ci_fusion_ros.bag._reader import BagReader
    from ci_fusion_ros.bag._replay import replay

    bag, wheels, csv = (
        data / 'bags' / 'husky',
        '/husky_velocity_controller/odom',
        tmp_path / 'a.csv',
    )
    assert run(data / 'ekf-configs' / 'linorobot2_ekf.yaml', tmp_path) == 0
    robot = {
        'base_frame': 'base_link',
        'rate': 2.0,
        'motion.topic': wheels,
        'motion.imu_topic': '/imu/data',
        'transforms.imu_link.rpy': [math.pi / 2, 0.0, -math.pi / 2],
    }
    replay(bag, read_parameters(tmp_path / 'ekf_filter_node.yaml').build(robot), csv=csv, end=200)
    last = np.genfromtxt(csv, delimiter=',', names=True)[-1]
    with BagReader(bag) as reader:
        fixes = [
            each.message for each in reader.messages(['/fix'], None, reader.start + 200 * 10**9)
        ]
    north = math.radians(fixes[-1].latitude - fixes[0].latitude)
    east = math.radians(fixes[-1].longitude - fixes[0].longitude)
    distance = 6.371e6 * math.hypot(north, east * math.cos(math.radians(fixes[0].latitude)))
    assert math.hypot(last['x'], last['y']) == pytest.approx(distance, rel=0.05)


def test_defaults_are_those_of_robot_localization(imported):
    config = imported(WHEELS)
    assert (config.world_frame, config.base_frame, config.rate) == ('odom', 'base_link', 30.0)
    assert (config.publish_tf, config.publish_motion_twist, config.gate) == (True, True, 0.0)
    assert (config.state, config.process_noise) == (('x', 'y', 'yaw'), (0.05, 0.05, 0.06))
    assert config.initial.mean == (0.0, 0.0, 0.0)
    assert (config.motion.topic, config.motion.fields) == ('/odom', ('vx', 'vy', 'vyaw'))


@pytest.mark.parametrize('shape', [np.asarray, np.diag])
def test_covariances_and_the_start(imported, shape):
    values = np.arange(1.0, 16.0)
    config = imported(
        WHEELS
        | {
            'process_noise_covariance': shape(values).ravel().tolist(),
            'initial_estimate_covariance': shape(values * 1e-7).ravel().tolist(),
            'initial_state': (-values).tolist(),
        }
    )
    assert (config.process_noise, config.initial.mean) == ((1, 2, 6), (-1, -2, -6))
    assert config.initial.variance == pytest.approx((1e-7, 2e-7, 6e-7))


def test_an_imu_gives_a_heading_and_the_turn_rate(imported, capsys):
    imu = {'imu0': '/imu', 'imu0_config': mask('roll yaw vyaw ax'), 'imu0_relative': True}
    config = imported(WHEELS | imu | {'imu0_pose_rejection_threshold': 3.0})
    source = config.sources['imu0']
    assert (source.fields, source.relative, source.gate) == (('yaw',), True, 3.0)
    assert (config.motion.imu_topic, config.motion.fields) == ('/imu', ('vx', 'vy'))
    report = capsys.readouterr().out
    assert all(f'{name} not converted' in report for name in ('roll', 'ax', 'vyaw'))


def test_two_velocities_are_both_fused(imported, tmp_path):
    visual = {'pose0': '/visual', 'pose0_config': mask('x y yaw'), 'pose0_rejection_threshold': 4.0}
    config = imported(WHEELS | visual | {'pose0_differential': True, 'pose0_relative': True})
    source = config.sources['pose0']
    assert (source.differential, source.relative, source.gate) == (True, False, 4.0)
    assert set(config.sources) == {'odom0', 'pose0'}

    pytest.importorskip('rosbags')
    from ci_fusion_ros.bag._replay import replay
    from support import sensor_bags as robot

    sensors = {'/odom': robot.odometry, '/visual': robot.pose}
    bag = robot.record(tmp_path / 'bag', sensors, seconds=6, rate=10)
    replay(bag, config, csv=tmp_path / 'a.csv')
    last = np.genfromtxt(tmp_path / 'a.csv', delimiter=',', names=True)[-1]
    distance = np.linalg.norm(robot.place(6))
    assert math.hypot(last['x'], last['y']) == pytest.approx(distance, abs=0.3)
    assert last['cov_x_x'] < 100


@pytest.mark.parametrize(('waits', 'datum'), [(True, (55.9, -3.1, 0.0)), (False, ())])
def test_navsat_transform_becomes_a_fix(imported, waits, datum):
    gnss = {'world_frame': 'map', 'odom1': 'odometry/gps', 'odom1_config': mask('x y')}
    navsat = {'wait_for_datum': waits, 'datum': [55.9, -3.1, 0.0]}
    config = imported(WHEELS | gnss, navsat_transform=navsat)
    assert (config.sources['odom1'].type, config.datum) == ('sensor_msgs/msg/NavSatFix', datum)


def test_keys_without_effect_are_listed(imported, capsys):
    strays = {'odom2': '/gap', 'odom2_config': mask('x y'), 'frequenzy': 5.0, 'a\ncost: b': 1}
    config = imported(WHEELS | strays, planner={'speed': 1.0})
    assert (config.sources, config.cost) == ({}, 'det')
    report = capsys.readouterr().out
    assert all(f'{key} not converted' in report for key in ('odom2', 'a\\ncost: b', 'speed'))
    assert 'did you mean frequency' in report


@pytest.mark.parametrize(
    'encode',
    [
        lambda text: codecs.BOM_UTF8 + text.replace('\n', '\r\n').encode(),
        lambda text: text.encode('utf-16'),
        lambda text: text.replace('  ros__parameters:\n', '').encode(),
        lambda text: f'/**:\n  ros__parameters:\n    frequency: 30\n{text}'.encode(),
    ],
)
def test_other_forms_read_alike(imported, tmp_path, encode):
    expected, other = imported(WHEELS), tmp_path / 'other.yaml'
    other.write_bytes(encode((tmp_path / 'robot.yaml').read_text()))
    assert run(other, tmp_path / 'again') == 0
    assert load_config(tmp_path / 'again' / 'ekf.yaml') == expected


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'odom0_config': [True] * 14}, 'odom0_config: give a list of 15'),
        ({'odom0_config': mask('ax')}, 'selects a pose or a twist'),
        ({'odom0': 'no topic'}, 'not a ROS topic name'),
        ({'frequency': 'fast'}, 'frequency:'),
        ({'process_noise_covariance': [1.0] * 224}, 'give 15 or 225'),
        ({'process_noise_covariance': [-1.0] * 15}, 'impossible variance'),
        ({'world_frame': 'odom.'}, 'neither map_frame nor odom_frame'),
        ({'base_link_frame': 'odom'}, 'names two frames'),
    ],
)
def test_a_bad_filter_is_one_error_and_no_file(tmp_path, capsys, change, cause):
    assert run(write(tmp_path, good=WHEELS, wrong=WHEELS | change), tmp_path / 'out') == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / 'out').exists()


def test_files_are_replaced_only_on_request_and_never_the_input(tmp_path):
    file = write(tmp_path, first=WHEELS, second=WHEELS)
    (tmp_path / 'second.yaml').write_text('mine')
    assert run(file, tmp_path, '--overwrite') == 1
    assert not (tmp_path / 'first.yaml').exists()
    (tmp_path / 'second.yaml').unlink()
    assert [run(file, tmp_path), run(file, tmp_path)] == [0, 1]
    assert run(file, tmp_path, '--overwrite') == 0
    assert load_config(tmp_path / 'second.yaml')
    assert run(write(tmp_path, robot=WHEELS), tmp_path, '--overwrite') == 1


def test_a_node_name_cannot_leave_the_folder(tmp_path):
    assert run(write(tmp_path, **{'../up': WHEELS, 'up': WHEELS}), tmp_path / 'out') == 0
    assert {file.name for file in (tmp_path / 'out').iterdir()} == {'up.yaml', 'up_2.yaml'}
