import subprocess
import sys

import pytest

from ci_fusion_ros.cli import main
from ci_fusion_ros.config._ros_parser import ros_parser_objections
from support.messages import FIX
from support.rig import WHEELS, parameters, write_parameters

HEAD = '/**:\n  ros__parameters:\n'
FILES = [
    HEAD + '    state: x y yaw\n    process_noise: [1.0, 1e-9]\n',
    HEAD + '    state: ["x", "y"]\n    rate: 10\n',
    HEAD + '    state: [x, y, yaw]\n',
    HEAD + '    process_noise: [1, 0.5]\n',
    HEAD + '    h: [[1, 0], [0, 1]]\n',
    HEAD + '    a: &a 1\n    b: *a\n',
    HEAD + '    rate:\n',
    HEAD + '    variance: []\n',
    HEAD + '    transforms: {}\n    rate: 1\n',
    HEAD + '    sources: {a: {topic: /a}}\n',
    'state: x\n',
    'ros__parameters:\n  state: x\n',
    'my-node:\n  ros__parameters:\n    state: x\n',
    (HEAD + '    state: x\n').replace('\n', '\r\n'),
    *(
        (HEAD + '    state: x  # é\n').encode(name)
        for name in ('utf-8-sig', 'utf-16', 'utf-16-le', 'utf-32', 'cp1252')
    ),
]


@pytest.fixture
def check(tmp_path, capsys):
    def check(*arguments, **settings):
        code = main(
            [
                'check',
                str(write_parameters(tmp_path / 'a.yaml', parameters(*arguments, **settings))),
            ]
        )
        return code, ''.join(capsys.readouterr())

    return check


def test_h_is_printed_with_its_names(check):
    code, text = check({'rail': {'fields': 'x yaw', 'h': '0.6 0.8 0; 0 0 1'}})
    rows = [line.split() for line in text.splitlines()]
    assert code == 0 and ['H', 'x', 'y', 'yaw'] in rows and ['x', '0.6', '0.8', '0'] in rows
    assert (
        'Observable: yaw. Not observable directly: x y.' in text
        and 'nothing will be published' in text
    )


def test_it_says_what_the_motion_reveals(check):
    gnss = {'gnss': {'fields': 'x y'}}
    assert 'set mode: recursive' in check(gnss, motion=WHEELS)[1]
    text = check(gnss, motion=WHEELS, mode='recursive')[1]
    assert 'yaw will follow from the motion' in text and 'WARNING' not in text


def test_an_invalid_file_is_one_line(check):
    code, text = check('a', mode='fast')
    assert (code, len(text.splitlines())) == (1, 1) and 'a.yaml:3: mode:' in text


@pytest.mark.parametrize('content', FILES, ids=range(len(FILES)))
def test_the_verdict_on_the_ros_parser_is_the_parsers_own(tmp_path, content):
    rclpy = pytest.importorskip('rclpy')
    (path := tmp_path / 'a.yaml').write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    context = rclpy.Context()
    try:
        context.init(args=['--ros-args', '--params-file', str(path)], initialize_logging=False)
        context.shutdown()
        taken = True
    except RuntimeError:
        taken = False
    assert taken == (not ros_parser_objections(path))


@pytest.mark.slow
def test_the_node_without_ros_says_what_to_do():
    code = "import sys; sys.modules['rclpy'] = None; import ci_fusion_ros.cli.__main__"
    result = subprocess.run(
        [sys.executable, '-c', code, 'node'], capture_output=True, text=True, timeout=60
    )
    assert (
        result.returncode == 1
        and 'source ROS 2' in result.stderr
        and 'Traceback' not in result.stderr
    )


SLAM_AND_GNSS = {'slam': {}, 'gnss': {'type': FIX, 'fields': 'x y'}}


def test_a_map_and_fixes_need_a_datum(check):
    code, text = check(SLAM_AND_GNSS, motion=WHEELS)
    assert code == 0 and 'WARNING: nothing ties the frame of slam to the fixes of gnss' in text
    assert text.endswith('valid, with 1 warning.\n')
    assert 'WARNING' not in check(SLAM_AND_GNSS, motion=WHEELS, datum=[48.0, 11.0, 0.0])[1]


@pytest.mark.parametrize('slam', [{'fields': 'yaw'}, {'enabled': False}, {'relative': True}])
def test_a_pose_that_claims_no_place_needs_no_datum(check, slam):
    assert 'datum' not in check(SLAM_AND_GNSS | {'slam': slam}, motion=WHEELS)[1]


def test_drifting_sources_observe_nothing(check):
    drifting = {name: {'drifting': True} for name in 'abc'}
    settings = {'mode': 'recursive', 'motion': {'model': 'increments'}}
    code, text = check(drifting, **settings)
    assert code == 0 and 'increments of a, b, c' in text and 'WARNING' not in text
    assert 'Observable: nothing' in text and 'x y yaw will be carried on' in text
    text = check(drifting | {'gnss': SLAM_AND_GNSS['gnss']}, **settings)[1]
    assert 'yaw will follow from the motion' in text and 'WARNING' not in text
    assert (
        'no majority'
        in check(drifting | {'c': {'drifting': True, 'enabled': False}}, **settings)[1]
    )


def test_an_imu_and_fixes_determine_the_inertial_state(check):
    motion = {'model': 'inertial', 'topic': 'imu'}
    state = 'x y z roll pitch yaw vx vy vz'
    code, text = check({'gnss': {'type': FIX}}, state=state, mode='recursive', motion=motion)
    assert code == 0 and 'roll pitch yaw vx vy vz will follow' in text and 'WARNING' not in text
    assert 'accel_bias_x' in text
