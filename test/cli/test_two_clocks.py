"""Synthetic bags of a simulator without /clock, in which some topics carry wall time."""

import json

import pytest

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config

pytest.importorskip('rosbags')
from support import sensor_bags as robot
from support.sensor_bags import START

pytestmark = pytest.mark.slow

REMARK = 'timed by when it was received'
POSES = (
    'state: x y\nrate: 0\nprocess_noise: 1\nsources: {{a: {{topic: /pose, stamp: {}, type: {}}}}}'
)


def record(folder, pace, clocks):
    """`clocks` gives each topic's first stamp if it is in simulated time, and else None."""
    sensors = {'/odom': robot.odometry, '/pose': robot.pose, '/truth': robot.pose_stamped}
    return robot.record(
        folder / 'bag',
        {topic: lambda t, topic=topic: sensors[topic](pace * t) for topic in clocks},
        stamps={
            topic: lambda t, first=first: first + pace * t
            for topic, first in clocks.items()
            if first is not None
        },
    )


def evaluate(bag, config):
    out = bag.with_name('out')
    arguments = ['evaluate', bag, '--config', config, '--truth', '/truth', '--out', out]
    assert main([str(each) for each in arguments]) == 0
    report = json.loads((out / 'report.json').read_text())
    return report['ci']['accuracy']['position_rmse'], REMARK in ' '.join(report['remarks'])


def configure(folder, stamp):
    (folder / 'a.yaml').write_text(POSES.format(stamp, 'PoseWithCovarianceStamped'))
    return folder / 'a.yaml'


@pytest.mark.parametrize('pace', [0.6, 1.0, 3.0])
def test_init_keeps_the_clock_of_the_simulator(tmp_path, pace):
    bag = record(tmp_path, pace, {'/odom': 100, '/pose': None, '/truth': 100})
    assert main(['init', str(bag), '--out', str(tmp_path / 'a.yaml')]) == 0
    config = load_config(tmp_path / 'a.yaml')
    assert (config.motion.stamp, config.sources['pose'].stamp) == ('header', 'receipt')
    error, is_restamped = evaluate(bag, tmp_path / 'a.yaml')
    assert error < 0.1 and not is_restamped


def test_a_driver_that_counts_from_its_boot_is_no_simulator(tmp_path):
    bag = record(tmp_path, 1.0, {'/odom': 100, '/pose': None})
    assert main(['init', str(bag), '--out', str(tmp_path / 'a.yaml')]) == 0
    config = load_config(tmp_path / 'a.yaml')
    assert (config.motion.stamp, config.sources['pose'].stamp) == ('receipt', 'header')


@pytest.mark.parametrize(
    ('stamp', 'clocks'),
    [
        ('receipt', {'/pose': 100, '/truth': 100}),
        ('receipt', {'/pose': START, '/truth': START}),
        ('header', {'/pose': None, '/truth': 100}),
        ('header', {'/pose': 100, '/truth': None}),
    ],
)
def test_a_truth_on_another_clock_is_timed_by_receipt(tmp_path, stamp, clocks):
    error, is_restamped = evaluate(record(tmp_path, 0.6, clocks), configure(tmp_path, stamp))
    assert error < 1e-3 and is_restamped


def test_a_truth_that_is_merely_late_keeps_its_stamps(tmp_path):
    sensors = {'/pose': robot.pose, '/truth': lambda t: robot.pose_stamped(t - 3)}
    bag = robot.record(tmp_path / 'bag', sensors, stamps={'/truth': lambda t: START + t - 3})
    error, is_restamped = evaluate(bag, configure(tmp_path, 'header'))
    assert error < 1e-3 and not is_restamped


def test_tune_times_the_truth_alike(tmp_path, capsys):
    bag = record(tmp_path, 0.6, {'/pose': 100, '/truth': 100})
    options = ['--config', configure(tmp_path, 'receipt'), '--out', tmp_path / 'tuned.yaml']
    assert main([*map(str, ['tune', bag, *options]), '--truth', '/truth', '--replays', '1']) == 0
    assert REMARK in ' '.join(capsys.readouterr().out.split())
