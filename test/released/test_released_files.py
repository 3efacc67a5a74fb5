"""What release 8c24e2e shipped or wrote still opens whole, and today's files keep its formats."""

import csv
import json

import numpy as np
import pytest
import yaml

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config, read_parameters
from support.recordings import read_with_rosbags
from support.rig import write_parameters

pytestmark = pytest.mark.slow


@pytest.fixture(scope='module')
def released(data):
    return data / 'released' / '8c24e2e'


def run(*arguments):
    assert main([str(each) for each in arguments]) == 0


def read_csv(path):
    with path.open(newline='') as file:
        header, *rows = csv.reader(file)
    return header, np.array(rows, dtype=float)


def keys_in(value, path=()):
    if isinstance(value, dict):
        for key, item in value.items():
            yield (*path, key)
            yield from keys_in(item, (*path, key))
    elif isinstance(value, list):
        for item in value:
            yield from keys_in(item, path)


def test_every_configuration_opens_with_its_values(released):
    files = [path for path in released.rglob('*.yaml') if path.name != 'metadata.yaml']
    assert len(files) == 15
    for path in files:
        run('check', path)
        written = next(iter(yaml.safe_load(path.read_text()).values()))['ros__parameters']
        config = load_config(path)
        assert config.state == tuple(written['state'].split())
        assert config.motion.model == written.get('motion', {}).get('model', 'static')
        assert config.process_noise == tuple(np.ravel(written.get('process_noise', [])))
        topics = {name: source['topic'] for name, source in written.get('sources', {}).items()}
        assert {name: source.topic for name, source in config.sources.items()} == topics


@pytest.mark.parametrize(
    ('name', 'bag'),
    [
        ('driving', 'gnss_imu/driving'),
        ('husky', 'husky/husky.bag'),
        ('nav2_amcl', 'nav2_amcl/nav2_turtlebot.mcap'),
    ],
)
def test_a_draft_still_fuses_its_bag(name, bag, released, data, tmp_path):
    config, out = released / 'drafted' / f'{name}.yaml', tmp_path / 'out.csv'
    run('replay', data / 'bags' / bag, '--config', config, '--csv', out, '--end', 60)
    rows = read_csv(out)[1]
    assert len(rows) > 100 and np.isfinite(rows).all()


@pytest.mark.parametrize(
    ('topic', 'kind'),
    [('estimate', 'Estimate'), ('odometry', 'Odometry'), ('pose', 'PoseWithCovarianceStamped')],
)
def test_the_fused_bag_is_a_source_that_matches_the_exports(topic, kind, released, tmp_path):
    source = {'topic': f'/fused/{topic}', 'type': kind}
    values = {'state': 'x y yaw', 'rate': 0.0, 'process_noise': 1.0, 'sources': {'old': source}}
    config = write_parameters(tmp_path / 'config.yaml', values)
    bag, out = released / 'fused', tmp_path / 'out.csv'
    run('replay', bag, '--config', config, '--csv', out)
    np.testing.assert_allclose(
        read_csv(out)[1][:, :10], read_csv(released / 'fused.csv')[1][:, :10], rtol=0, atol=1e-9
    )

    tum = released / 'fused.tum'
    run('evaluate', bag, '--config', config, '--truth', tum, '--out', tmp_path / 'report')
    report = json.loads((tmp_path / 'report' / 'report.json').read_text())
    assert report['ci']['accuracy']['samples'] == len(tum.read_text().splitlines())
    assert report['ci']['accuracy']['position_rmse'] < 1e-6


def test_new_files_have_the_released_formats(released, data, tmp_path):
    folder = data / 'bags' / 'shared_odometry'
    values = read_parameters(folder / 'fusion.yaml').values
    common = folder / 'drive', '--config', write_parameters(tmp_path / 'config.yaml', values)
    outputs = '--out', tmp_path / 'bag', '--csv', tmp_path / 'a.csv', '--tum', tmp_path / 'a.tum'
    run('replay', *common, '--end', 5, *outputs)
    heading = read_csv(released / 'fused.csv')[0]
    assert read_csv(tmp_path / 'a.csv')[0][: len(heading)] == heading  # New columns go last.
    assert np.loadtxt(tmp_path / 'a.tum').shape[1] == np.loadtxt(released / 'fused.tum').shape[1]
    new = read_with_rosbags(tmp_path / 'bag')
    for topic, (message, *_) in read_with_rosbags(released / 'fused').items():
        assert new[topic][0].__msgtype__ == message.__msgtype__

    run('evaluate', *common, '--end', 20, '--truth', '/ground_truth', '--out', tmp_path / 'report')
    old, new = (
        json.loads((each / 'report.json').read_text()) for each in (released, tmp_path / 'report')
    )
    assert new['format'] == old['format']
    assert set(keys_in(old)) <= set(keys_in(new))
