"""The launch files, under the real `ros2 launch`."""

import shutil

import pytest

from support.live import REPORT
from support.messages import ESTIMATE
from support.rig import parameters, write_parameters

pytest.importorskip('launch_ros', reason='launch_ros is not among the ROS wheels')
pytestmark = pytest.mark.skipif(not shutil.which('ros2'), reason='there is no ros2 command')


def launch(live, name, *arguments):
    return live.run(
        ['ros2', 'launch', '--noninteractive', 'ci_fusion_ros', f'{name}.launch.py', *arguments]
    )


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
    [('nav2', 'amcl'), ('gnss_imu_wheels', 'gnss'), ('drone', 'visual'), ('generic', 'camera')],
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
