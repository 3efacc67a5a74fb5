"""`ci-fusion init`: the draft runs as it stands, and follows the robot."""

import math
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest

pytest.importorskip('rosbags')

from ci_fusion_ros.adapters._message_fields import set_stamp
from ci_fusion_ros.bag._writer import BagWriter
from ci_fusion_ros.cli import main
from ci_fusion_ros.config import Config
from ci_fusion_ros.drafting import Survey
from support import sensor_bags as robot
from support.drafts import draft_for, init_and_replay
from support.ros_parameters import config_as_ros_reads_it
from support.sensor_bags import START, estimate, fix, imu, odometry, pose, twist

pytestmark = pytest.mark.slow

QUARTER = math.pi / 2


@pytest.fixture
def drafted(tmp_path):
    return partial(draft_for, tmp_path)


@pytest.mark.parametrize(
    ('bag', 'state', 'motion', 'sources', 'finding'),
    [
        ('husky', 'x y yaw', 'odometry', '/fix', 'not used as a heading'),
        ('gnss_imu/driving', 'x y vx vy', 'constant_velocity', '/gps/fix', 'no transform'),
        ('gnss_imu/duplicated', 'x y vx vy', 'constant_velocity', '/fix', 'duplicates /fix'),
        ('nav2_amcl', 'x y yaw', 'odometry', '/amcl_pose', 'behind the bag time'),
        (
            'shared_odometry/drive',
            'x y yaw',
            'odometry',
            '/beacon/pose /lidar/pose /visual/odom',
            'Left out /ground_truth',
        ),
    ],
)
def test_recordings(data, tmp_path, capsys, bag, state, motion, sources, finding):
    result = init_and_replay(data / 'bags' / bag, tmp_path, '--end', '15')
    assert (result.config.state, result.config.motion.model) == (tuple(state.split()), motion)
    assert result.topics == set(sources.split())
    assert finding in result.text
    assert len(result.rows) > 5 * result.config.rate
    assert 'The ROS parameter parser takes this file' in capsys.readouterr().out


@pytest.mark.parametrize('sensor', [odometry, twist, partial(twist, variance=0.0)])
def test_odometry_alone_dead_reckons(drafted, sensor):
    result = drafted({'/odom': sensor}, rate=20, seconds=12)
    assert not result.config.sources
    if sensor is odometry:
        assert result.error() < 0.3
    else:  # A twist does not say which way the robot starts.
        distance = math.hypot(result.rows['x'][-1], result.rows['y'][-1])
        assert distance == pytest.approx(np.linalg.norm(robot.place(12)), abs=0.3)


def test_a_rotated_imu_is_found_from_gravity_and_the_track(drafted):
    mount = (QUARTER, 0.0, -QUARTER)
    result = drafted({'/odom': odometry, '/fix': fix, '/imu': partial(imu, mount=mount)})
    assert result.config.transforms['imu'].rpy == pytest.approx(mount, abs=1e-3)
    assert result.topics == {'/fix', '/imu'}
    assert result.error() < 0.3


def test_noisy_fixes_do_not_discredit_a_good_compass(drafted):
    random = np.random.default_rng(1)

    def noisy(t):
        return fix(t, 0.09, error=random.normal(0.0, 0.3, 3))

    assert '/imu' in drafted({'/odom': odometry, '/fix': noisy, '/imu': imu}, seconds=40).topics


def test_a_yaw_that_is_not_from_east_gives_only_the_turn_rate(drafted):
    result = drafted({'/odom': odometry, '/fix': fix, '/imu': partial(imu, yaw_error=0.7)})
    assert (result.topics, result.config.motion.imu_topic) == ({'/fix'}, '/imu')
    assert result.error() < 0.5


def test_a_fix_and_a_compass_need_no_odometry(drafted):
    result = drafted({'/fix': partial(fix, frame='map'), '/imu': imu}, seconds=14)
    assert result.topics == {'/fix', '/imu'}
    assert result.error() < 0.5


def test_an_altimeter_does_not_stop_dead_reckoning(drafted):
    altimeter = partial(pose, variances=[1e6, 1e6, 0.01, 1e6, 1e6, 1e6], climb=0.5)
    result = drafted({'/odom': odometry, '/height': altimeter}, rate=10, seconds=10)
    assert result.error('xyz', climb=0.5) < 0.5


def test_a_gyro_in_the_wrong_unit_is_left_out(drafted):
    result = drafted({'/odom': odometry, '/imu': partial(imu, gyro_scale=180 / math.pi)})
    assert not result.config.motion.imu_topic
    assert float(re.search(r'(\d+) times', result.text)[1]) == pytest.approx(57, abs=3)


def test_a_drone_gets_three_dimensions_and_a_datum(drafted):
    local = partial(pose, variances=0.01, climb=0.5, shift=np.array([20.0, -7.0, 1.0]))
    result = drafted({'/local': local, '/fix': partial(fix, climb=0.5)}, seconds=12)
    assert result.config.state[:6] == ('x', 'y', 'z', 'roll', 'pitch', 'yaw')
    assert result.topics == {'/local', '/fix'}
    assert result.config.datum[2] == pytest.approx(499.0, abs=0.01)
    assert result.config.datum[0] == pytest.approx(robot.LATITUDE + 7 / 111_200, abs=1e-6)
    for axis, shift in zip('xyz', (20.0, -7.0, 1.0), strict=True):
        result.rows[axis] -= shift
    assert result.error('xyz', climb=0.5) < 0.3


def test_fixes_are_left_out_of_a_map_that_does_not_point_east(drafted):
    result = drafted({'/odom': odometry, '/slam': partial(pose, yaw=1.0), '/fix': fix})
    assert result.topics == {'/slam'}


def test_a_frame_without_a_transform_is_fitted(drafted):
    other = partial(pose, frame='vio', yaw=0.8, shift=np.array([4.0, 2.0, 0.0]))
    result = drafted({'/odom': odometry, '/slam': pose, '/vio': other})
    assert result.config.transforms['vio'].rpy[2] == pytest.approx(-0.8, abs=1e-3)
    assert result.topics == {'/slam', '/vio'}
    assert result.error() < 0.2


def test_what_is_no_sensor_of_this_robot_is_left_out(drafted):
    def shifted(metres):
        return partial(pose, shift=np.array([metres, 0.0, 0.0]))

    result = drafted(
        {
            '/a/pose': pose,
            '/b/pose': shifted(30.0),
            '/ground_truth': shifted(0.01),
            '/fused/pose': shifted(0.02),
            '/initialpose': lambda t: None if t else shifted(0.03)(t),
            '/perfect': partial(odometry, frame='map', shift=0.04),
            '/unknown': partial(pose, variances=1e6, shift=0.05),
            '/copy': pose,
        }
    )
    assert result.topics == {'/a/pose'}
    assert result.config.motion.model == 'constant_velocity'
    omitted = ' '.join(re.findall('Left out (.*?): ', result.text))
    assert len(omitted.split()) == 7
    assert result.error() < 0.5


def test_only_steady_sources_time_out(drafted):
    def resting(t):
        return None if 10 < t < 16 else pose(t, shift=0.01)

    sources = drafted({'/odom': odometry, '/steady': pose, '/resting': resting}).config.sources
    assert (sources['steady'].timeout, sources['resting'].timeout) == (1.0, 0.0)


def test_a_fix_without_covariance_gets_a_guess(drafted):
    result = drafted({'/fix': partial(fix, variance=0.0)})
    assert result.config.sources['fix'].variance
    assert 'Variance zero' in result.text


@pytest.mark.parametrize(
    'stamp', [lambda t: 0, lambda t: START, lambda t: START + t - 86400, lambda t: START + t + 30]
)
def test_a_faulty_clock_is_stamped_on_receipt(drafted, stamp):
    result = drafted({'/odom': odometry, '/pose': pose}, stamps={'/pose': stamp}, seconds=10)
    assert (result.config.sources['pose'].stamp, result.config.motion.stamp) == (
        'receipt',
        'header',
    )
    assert result.error() < 0.2


def test_a_simulation_follows_its_clock(drafted):
    def clock(t):
        message = BagWriter.blank('rosgraph_msgs/msg/Clock')
        set_stamp(message.clock, round((100 + t) * 1e9))
        return message

    result = drafted({'/clock': clock, '/pose': pose}, stamps={'/pose': lambda t: 100 + t})
    assert result.config.use_sim_time
    assert result.error(start=100) < 0.5


@pytest.mark.parametrize(
    ('sensors', 'state', 'last'),
    [
        ({'/a': lambda t: estimate(['level', 'flow'], [t, 2.0])}, 'level flow', (19.8, 2.0)),
        ({'/a': lambda t: estimate([], [t, 2.0])}, 's1 s2', (19.8, 2.0)),
        (
            {
                '/sum': lambda t: estimate(['p', 'q'], [t + 2.0], [1, 1]),
                '/difference': lambda t: estimate(['p', 'q'], [t - 2.0], [1, -1]),
            },
            'p q',
            (19.8, 2.0),
        ),
        (
            {'/a': lambda t: estimate('xy', robot.place(t)[:2]), '/odom': odometry},
            'x y yaw',
            (*robot.place(19.8)[:2], robot.heading(19.8)),
        ),
        ({'/imu': imu}, 'roll pitch yaw', (0.0, 0.0, robot.heading(19.8))),
    ],
)
def test_the_state_is_what_the_topics_give(drafted, sensors, state, last):
    result = drafted(sensors)
    assert result.config.state == tuple(state.split())
    assert [result.rows[name][-1] for name in state.split()] == pytest.approx(last, abs=0.35)


@pytest.mark.parametrize(
    'frame', ['a"b\'\\', 'x\n    gate: 1.0 #y', 'gps\u2028é🛰\x85z', 'y', '1e3']
)
def test_names_stay_text(drafted, tmp_path, capsys, frame):
    sensors = {'/no': partial(fix, frame=frame), '/bad\ncost: trace\x1b[2J': pose}
    config = drafted(sensors, seconds=3).config
    assert [each.child for each in config.transforms.values()] == [frame]
    assert (config.gate, config.cost) == (Config.gate, Config.cost)
    assert '\x1b' not in capsys.readouterr().out
    assert config_as_ros_reads_it(tmp_path / 'draft.yaml') == config


@pytest.mark.parametrize(
    ('sensors', 'cause'),
    [
        ({}, 'no topic has a supported type'),
        ({'/fix': partial(fix, status=-1)}, 'never has a fix'),
        ({'/ground_truth': pose}, 'ground truth'),
        ({'/sum': lambda t: estimate('pq', [t], [1, 1])}, 'never determine p q'),
    ],
)
def test_nothing_to_draft_is_one_error(tmp_path, capsys, sensors, cause):
    bag = robot.record(tmp_path / 'bag', sensors, seconds=3)
    assert main(['init', str(bag), '--out', str(tmp_path / 'new' / 'draft.yaml')]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == [bag]


def test_memory_does_not_grow_with_the_bag():
    message = twist(0.0)

    def held(count):
        tracemalloc.start()
        survey = Survey({'/twist': message.__msgtype__})
        for index in range(count):
            message.twist.twist.linear.x = float(index)
            survey.add('/twist', index * 10**8, message)
        size, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    assert held(12_000) < 1.2 * held(3_400)
