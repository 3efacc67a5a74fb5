"""The launch files, under the real `ros2 launch`."""

import shutil
import subprocess

import pytest

from support.live import PATIENCE, REPORT
from support.messages import ESTIMATE, make, ns, stamp_of
from support.rig import parameters, write_parameters

pytest.importorskip('launch_ros', reason='launch_ros is not among the ROS wheels')
pytestmark = pytest.mark.skipif(not shutil.which('ros2'), reason='there is no ros2 command')


def launch(live, name, *arguments):
    return live.run(
        ['ros2', 'launch', '--noninteractive', 'ci_fusion_ros', f'{name}.launch.py', *arguments]
    )


def include(live, tmp_path, body, *arguments):
    """Launches a file of the user's own, in which FILES stands for the folder of ours."""
    path = tmp_path / 'robot.launch.xml'
    files = '$(find-pkg-share ci_fusion_ros)/launch'
    path.write_text(f'<launch>{body.replace("FILES", files)}</launch>')
    return live.run(['ros2', 'launch', '--noninteractive', str(path), *arguments])


def transform_readers(live):
    """The full name of each node that reads static transforms, and the topic that it reads."""
    return {
        f'{each.node_namespace.rstrip("/")}/{each.node_name}': topic
        for topic, _ in live.node.get_topic_names_and_types()
        if topic.endswith('/tf_static')
        for each in live.node.get_subscriptions_info_by_topic(topic)
        if 'UNKNOWN' not in each.node_name
    }


def test_fusion_takes_its_arguments(live, tmp_path):
    from rcl_interfaces.srv import GetParameters

    path = write_parameters(tmp_path / 'my fusion.yaml', parameters('a'))
    process = launch(live, 'fusion', f'config:={path}', 'use_sim_time:=true', 'log_level:=error')
    assert live.call(GetParameters, 'get_parameters', names=['use_sim_time']).values[0].bool_value
    assert live.stop(process) == 0
    assert 'finished cleanly' in process.log() and 'fusing' not in process.log()


def test_demo(live):
    launch(live, 'demo', 'namespace:=show')
    heard = live.listen('/show/fused/estimate', ESTIMATE)
    assert list(live.until(lambda: heard)[0].names) == ['x', 'y', 'yaw']


@pytest.mark.parametrize(
    ('name', 'source'),
    [
        ('nav2', 'amcl'),
        ('gnss_imu_wheels', 'gnss'),
        ('drone', 'visual'),
        ('generic', 'camera'),
        ('slam', 'stereo'),
        ('uwb', 'uwb'),
    ],
)
def test_examples(live, name, source):
    launch(live, 'example', f'example:={name}')
    heard = live.listen('/fused/report', REPORT)
    assert source in [each.name for each in live.until(lambda: heard)[0].sources]


def test_fleet(live):
    launch(live, 'fleet', 'robots:=3', 'simulate:=true')
    heard = live.listen('/robot3/fused/report', REPORT)
    live.until(
        lambda: (
            heard and {'peers:robot1', 'peers:robot2'} <= {each.name for each in heard[-1].sources}
        )
    )
    assert not heard[-1].missing


@pytest.mark.parametrize(
    ('arguments', 'topic'), [([], '/tf_static'), (['namespaced_tf:=true'], '/robot1/tf_static')]
)
def test_transforms_are_global_unless_asked(live, arguments, topic):
    launch(live, 'example', 'example:=nav2', 'namespace:=robot1', *arguments)
    assert live.until(lambda: transform_readers(live)) == {'/robot1/fusion_node': topic}


def test_a_pushed_namespace_counts_once_and_holds_the_transforms(live, tmp_path):
    body = """
        <arg name="namespace"/>
        <group>
          <push-ros-namespace namespace="$(var namespace)"/>
          <include file="FILES/demo.launch.py"/>
        </group>"""
    include(live, tmp_path, body, 'namespace:=robot1')
    readers = live.until(lambda: transform_readers(live))
    assert readers == {'/robot1/fusion_node': '/robot1/tf_static'}
    heard = live.listen('/robot1/fused/estimate', ESTIMATE)
    live.until(lambda: heard)


def test_arguments_do_not_mix_with_the_includers(live, tmp_path):
    body = """
        <arg name="config" default="of_the_robot.yaml"/>
        <arg name="name" default="rover"/>
        <include file="FILES/example.launch.py"><arg name="example" value="nav2"/></include>
        <arg name="log_level" default="loud"/>
        <arg name="use_sim_time" default="true"/>
        <log message="mine: $(var config) $(var name) $(var log_level) $(var use_sim_time)"/>"""
    process = include(live, tmp_path, body)
    assert list(live.until(lambda: transform_readers(live))) == ['/fusion_node']
    heard = live.listen('/fused/report', REPORT)
    assert 'amcl' in [each.name for each in live.until(lambda: heard)[0].sources]
    assert 'mine: of_the_robot.yaml rover loud true' in process.log()


@pytest.mark.parametrize(('file', 'argument'), [('fusion', 'config'), ('example', 'example')])
def test_an_argument_without_a_default_is_inherited(live, tmp_path, file, argument):
    path = write_parameters(tmp_path / 'mine.yaml', parameters('amcl'))
    body = f"""
        <arg name="{argument}" default="{path if argument == 'config' else 'nav2'}"/>
        <include file="FILES/{file}.launch.py"/>"""
    include(live, tmp_path, body)
    heard = live.listen('/fused/report', REPORT)
    assert 'amcl' in [each.name for each in live.until(lambda: heard)[0].sources]


def test_a_missing_argument_is_named(live):
    process = launch(live, 'fusion')
    assert process.wait(PATIENCE) == 1
    assert 'Path of the parameter file' in process.log() and 'process started' not in process.log()


def test_an_includer_passes_arguments_on_or_leaves_them_to_the_command_line(live, tmp_path):
    body = """
        <arg name="example" default="nav2"/>
        <include file="FILES/example.launch.py">
          <arg name="example" value="$(var example)"/>
        </include>"""
    include(live, tmp_path, body, 'name:=chosen')
    assert list(live.until(lambda: transform_readers(live))) == ['/chosen']


def test_without_rviz_the_node_still_belongs_to_launch(live):
    if shutil.which('rviz2'):
        pytest.skip('rviz is installed')
    process = launch(live, 'example', 'example:=nav2', 'rviz:=true')
    live.until(lambda: transform_readers(live))
    assert live.stop(process) == 0
    assert 'rviz2 is not installed' in process.log() and 'finished cleanly' in process.log()


@pytest.mark.parametrize(
    'arguments',
    ['demo rviz:=maybe', 'fleet simulate:=maybe', 'bag bag:=a config:=b clock:=maybe'],
)
def test_a_bad_argument_starts_nothing(live, arguments):
    process = launch(live, *arguments.split())
    assert process.wait(PATIENCE) == 1
    assert 'maybe' in process.log() and 'process started' not in process.log()


def test_a_bag_plays_from_its_start_with_no_reset(live, tmp_path):
    pytest.importorskip('rosbags')
    if subprocess.run(['ros2', 'bag', '--help'], capture_output=True, timeout=PATIENCE).returncode:
        pytest.skip('there is no `ros2 bag`')
    from ci_fusion_ros.bag import BagWriter

    with BagWriter(tmp_path / 'bag', 'sqlite3') as writer:
        for step in range(30):
            writer.write('/a', ns(step / 10), make.pose(step / 10, (1, 0)))
    path = write_parameters(tmp_path / 'fusion.yaml', parameters('a'))
    reports = live.listen('/fused/report', REPORT, matched=False)
    process = launch(live, 'bag', f'bag:={tmp_path / "bag"}', f'config:={path}')
    live.until(lambda: process.poll() is not None)
    stamps = [stamp_of(each) for each in reports]
    assert stamps == sorted(set(stamps)) and any(not each.missing for each in reports)
