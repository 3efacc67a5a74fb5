"""A seeded sample of benchmarks/faults.py: each kind of fault, and each configuration."""

from itertools import cycle

import numpy as np
import pytest

from ci_fusion_ros.adapters import ERROR
from support.world import campaign, scenes
from support.world.faults import FAULTS
from support.world.trial import Trial, for_scene

ROVER = 'gnss_imu_wheels'


@pytest.mark.slow
@pytest.mark.parametrize('fault', FAULTS)
@pytest.mark.parametrize('topic', ['/odom', '/fix'])
def test_no_fault_moves_a_rover_in_silence(topic, fault):
    assert not campaign.inject(ROVER, topic, fault, seed=1).ends_silent


@pytest.mark.slow
@pytest.mark.parametrize(
    ('name', 'fault'), list(zip(cycle(sorted(set(scenes.SCENES) - {ROVER})), FAULTS))
)
def test_no_fault_moves_another_robot_in_silence(name, fault):
    random = np.random.default_rng(list(FAULTS).index(fault))
    assert not campaign.inject(name, random.choice(campaign.inputs(name)), fault).ends_silent


@pytest.mark.slow
@pytest.mark.parametrize('fault', ['step', 'gap'])
def test_the_faulty_input_is_named(fault):
    assert campaign.inject('demo', '/lidar/pose', fault).is_named


@pytest.mark.slow
@pytest.mark.parametrize('name', [ROVER, 'nav2'])
def test_honest_driving_raises_no_error(name):
    scene = scenes.simulate(name, 'white', seed=1, outages=False)
    alarms = Trial(for_scene(name, rate=1.0)).run(scene.streams).alarms
    assert not [each for each in alarms if each.level == ERROR and each.time > campaign.ONSET]
