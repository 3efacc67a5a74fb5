"""`evaluate` measures the offsets of the stamps, and `tune` writes them. The drive is synthetic."""

import json

import numpy as np
import pytest

pytest.importorskip('rosbags')

from ci_fusion_ros.bag import BagWriter
from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config
from support.messages import make, ns
from support.rig import WHEELS, parameters, write_parameters


def record(folder, late, *, seed=0, liveliness=1.0, seconds=45, sources='a b', **settings):
    """`late` has the seconds by which each topic is stamped after its measurement."""
    random, times = np.random.default_rng(seed), np.arange(0, seconds, 0.005)
    speeds = 1.5 + liveliness * np.sin(0.7 * times + np.sin(0.23 * times))
    rates = 0.1 + liveliness * 0.4 * np.sin(0.5 * times + 2 * np.sin(0.17 * times))
    yaws = np.cumsum(rates) * 0.005
    places = np.cumsum(speeds * np.exp(1j * yaws)) * 0.005

    def pose(at, stamp, noise=0.03):
        x, y, yaw = random.normal([places[at].real, places[at].imag, yaws[at]], noise)
        return make.pose(stamp, [x, y], [0, 0, yaw], 0.03**2)

    def twist(at, stamp):
        speed, rate = random.normal([speeds[at], rates[at]], 0.02)
        return make.twist(stamp, [speed], [0, 0, rate], 0.02**2)

    topics = {
        'wheels': (20, twist),
        'imu': (20, lambda at, stamp: make.imu(stamp, rate=[0, 0, random.normal(rates[at], 0.01)])),
        'truth': (20, lambda at, stamp: pose(at, stamp, 0.0)),
        'a': (60, pose),
        'b': (70, pose),
    }
    messages = [
        (times[at] + late.get(topic, 0), topic, read(at, times[at] + late.get(topic, 0)))
        for topic, (stride, read) in topics.items()
        for at in range(0, len(times), stride)
    ]
    with BagWriter(folder / 'bag') as bag:
        for time, topic, message in sorted(messages, key=lambda each: each[0]):
            bag.write(f'/{topic}', ns(time), message)
    values = parameters(sources, **{'mode': 'recursive', 'rate': 2.0, 'motion': WHEELS} | settings)
    return [str(folder / 'bag'), '--config', str(write_parameters(folder / 'c.yaml', values))]


def evaluated(folder, arguments):
    main(['evaluate', *arguments, '--out', str(folder / 'report')])
    report = json.loads((folder / 'report/report.json').read_text())
    found = {x['subject']: x['text'] for x in report['verdict'] if x['code'] == 'time_offset'}
    return {name: each['seconds'] for name, each in report['time_offsets'].items()}, found


def test_each_input_is_measured_against_the_truth(tmp_path):
    late = {'a': 0.3, 'imu': -0.15}
    arguments = record(tmp_path, late, motion=WHEELS | {'imu_topic': 'imu'})
    offsets, found = evaluated(tmp_path, [*arguments, '--truth', '/truth'])
    assert offsets == pytest.approx({'motion': 0, 'motion.imu': 0.15, 'a': -0.3, 'b': 0}, abs=0.03)
    assert found.keys() == {'a', 'motion.imu'}
    assert '`motion.imu_time_offset: 0.1' in found['motion.imu']


@pytest.mark.parametrize(
    ('late', 'truth', 'blamed'),
    [('a', [], 'a'), ('wheels', [], 'motion'), ('truth', ['--truth', '/truth'], '')],
)
def test_the_one_that_differs_from_the_rest_is_named(tmp_path, late, truth, blamed):
    offsets, found = evaluated(tmp_path, [*record(tmp_path, {late: 0.25}), *truth])
    assert list(found) == [blamed]
    assert offsets[blamed or 'the truth'] == pytest.approx(-0.25, abs=0.03)


def test_a_steady_drive_shows_none(tmp_path):
    assert evaluated(tmp_path, record(tmp_path, {'a': 0.3}, liveliness=0.0)) == ({}, {})


@pytest.mark.slow
@pytest.mark.parametrize('truth', [[], ['--truth', '/truth']])
def test_tune_adds_it_to_the_one_that_is_set(tmp_path, truth):
    arguments = record(tmp_path, {'a': 0.4}, sources={'a': {'time_offset': -0.1}, 'b': {}})
    out = tmp_path / 'tuned.yaml'
    assert not main(['tune', *arguments, *truth, '--replays', '1', '--out', str(out)])
    config = load_config(out)
    assert config.sources['a'].time_offset == pytest.approx(-0.4, abs=0.03)
    assert config.sources['b'].time_offset == config.motion.time_offset == 0
    assert config.sources['a'].covariance_scale < 2


def test_replay_follows_the_corrected_stamps_of_a_clock_that_is_far_off(tmp_path):
    with BagWriter(tmp_path / 'bag') as bag:
        for time in np.arange(20) / 10:
            bag.write('/a', ns(time), make.pose(time + 37, [1, 2]))
    config = write_parameters(tmp_path / 'c.yaml', parameters({'a': {'time_offset': -37}}))
    csv = tmp_path / 'out.csv'
    assert not main(['replay', str(tmp_path / 'bag'), '--config', str(config), '--csv', str(csv)])
    assert np.loadtxt(csv, delimiter=',', skiprows=1)[0, 0] == ns(0) / 1e9
