"""Every configuration that the README and the docs show passes `check`, and gives results."""

import re
import textwrap
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip('rosbags')

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import inputs_of, load_config, names, source_fields
from support import sensor_bags as robot

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r'^ *```yaml\n(.*?)^ *```', re.MULTILINE | re.DOTALL)
#: A block without `state` is an excerpt, and is laid over this.
REST = {
    'state': 'x y yaw',
    'motion': {'model': 'odometry', 'topic': '/odom'},
    'sources': {'other': {'topic': '/other', 'type': names.POSE_TYPE}},
}


def blocks():
    for page in (ROOT / 'README.md', *sorted(ROOT.glob('docs/*.md'))):
        # That section needs its package installed, which engine/test_own_models.py does.
        text = page.read_text(encoding='utf-8').partition('## Your own model')[0]
        for block in BLOCK.finditer(text):
            line = text.count('\n', 0, block.start()) + 1
            yield pytest.param(textwrap.dedent(block[1]), id=f'{page.name}:{line}')


def merged(under, over):
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: merged(under.get(key), value) for key, value in over.items()}


def file_for(block, folder):
    if 'ros__parameters' not in block:
        values = yaml.safe_load(block)
        values = values if 'state' in values else merged(REST, values)
        block = yaml.safe_dump({'/**': {'ros__parameters': values}})
    (file := folder / 'shown.yaml').write_text(block, encoding='utf-8')
    return file


def sensor_for(config, name, settings):
    """An honest sensor at the base, of the input's type."""
    world, base = config.world_frame, config.base_frame
    frame = config.odom_frame if name == 'motion' else world
    if settings.type == names.ESTIMATE_TYPE:
        labels = source_fields(config, settings) or config.state
        return lambda t: robot.estimate(labels, np.zeros(len(labels)))
    if settings.type == names.TF_TYPE:
        above = robot.link(world, config.odom_frame)
        return lambda t: robot.tree(robot.transform(t, config.odom_frame, base), above)
    return {
        names.POSE_TYPE: partial(robot.pose, variances=0.01, frame=frame),
        names.POSE_STAMPED_TYPE: partial(robot.pose_stamped, frame=frame),
        names.POINT_TYPE: partial(robot.point, frame=frame),
        names.TRANSFORM_TYPE: partial(robot.transform, parent=frame, child=base),
        names.ODOMETRY_TYPE: partial(robot.odometry, variances=0.01, frame=frame),
        names.TWIST_TYPE: partial(robot.twist, frame=base),
        names.TWIST_STAMPED_TYPE: robot.twist_stamped,
        names.FIX_TYPE: partial(robot.fix, frame=base, datum=config.datum or robot.DATUM),
        names.IMU_TYPE: partial(robot.imu, frame=base),
    }[settings.type]


@pytest.mark.slow
@pytest.mark.parametrize('block', list(blocks()))
def test_it_runs(block, tmp_path, capsys):
    file, csv = file_for(block, tmp_path), tmp_path / 'fused.csv'
    assert main(['check', str(file)]) == 0
    if 'value_field' in block:
        pytest.skip('`check` takes it, but no synthetic sensor has its types')
    assert 'WARNING' not in capsys.readouterr().out

    config = load_config(file)
    inputs = inputs_of(config)
    sensors = {
        '/' + each.topic.lstrip('/'): sensor_for(config, name, each)
        for name, each in inputs.items()
    }
    mounts = {each.sensor_frame for each in inputs.values()} - {'', config.base_frame}
    links = [robot.link(config.base_frame, frame) for frame in mounts]
    sensors = {'/tf_static': lambda t: None if t else robot.tree(*links)} | sensors
    bag = robot.record(tmp_path / 'bag', sensors, seconds=4, rate=20)
    assert main(['replay', str(bag), '--config', str(file), '--csv', str(csv)]) == 0
    last = np.genfromtxt(csv, delimiter=',', names=True)[-1]
    if {'x', 'y'} <= set(config.state) and all(
        each.type != names.ESTIMATE_TYPE for each in inputs.values()
    ):
        assert (last['x'], last['y']) == pytest.approx(robot.place(4)[:2], abs=0.5)
