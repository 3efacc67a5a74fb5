"""Cases on either side of the limits of the model for several drifting odometries."""

from collections import Counter

import numpy as np
import pytest

from ci_fusion_ros.config import build_config
from ci_fusion_ros.engine import Engine, PoseSample
from ci_fusion_ros.geometry import so3
from support.messages import ODOMETRY, ns


class Run:
    """Each source maps a time to its x, or to its x and yaw, or to None for no pose."""

    def __init__(self, seconds, sources, *, step=0.1, keys=None):
        values = {
            'state': 'x y yaw',
            'mode': 'recursive',
            'rate': 2.0,
            'motion.model': 'increments',
            'motion.translation_noise': [1e-4, 0.0],
            'motion.persistent_drift': [0.0, 0.0],
            'sources': {
                name: {'topic': name, 'type': ODOMETRY, 'drifting': True} for name in sources
            },
        }
        engine, self.warnings, outputs = Engine(build_config(values | (keys or {}))), Counter(), []
        for time in np.arange(0, seconds + step / 2, step).round(6):
            outputs += engine.advance(ns(time))
            for name, source in sources.items():
                if (pose := source(time)) is not None:
                    x, yaw = pose if isinstance(pose, tuple) else (pose, 0.0)
                    sample = PoseSample(np.array([x, 0.0, 0.0]), so3.about_z(yaw), name)
                    self.warnings.update(
                        each.cause for _, each in engine.add_motion(ns(time), sample)
                    )
        self.last = engine.estimate(ns(time))
        self.weights = {state.source: state.weight for state in self.last.sources}
        self.statuses = {state.source: state.status for state in self.last.sources}


def steady(time):
    return time


@pytest.mark.parametrize(
    ('speed', 'turn_rate', 'is_leap'), [(30, 0, False), (60, 0, True), (0, 8, False)]
)
def test_a_source_may_start_in_fast_motion(speed, turn_rate, is_leap):
    run = Run(0.5, {'a': lambda time: (speed * time, turn_rate * time)})
    assert bool(run.warnings['leap']) == is_leap


def test_a_first_turn_faster_than_any_robot_is_a_leap():
    run = Run(0.5, {'a': lambda time: (0, 2.5 * (time > 0))}, keys={'motion.max_turn_rate': 30.0})
    assert run.warnings == {'leap': 1}


@pytest.mark.parametrize(('size', 'is_leap'), [(0.15, False), (0.25, True)])
@pytest.mark.parametrize('step', [0.02, 0.1])
def test_the_smallest_leap_of_a_parked_source_is_the_same_at_any_high_rate(step, size, is_leap):
    run = Run(1.5, {'a': lambda time: size * (time > 1)}, step=step)
    assert bool(run.warnings['leap']) == is_leap
    assert run.last.mean[0] == pytest.approx(0 if is_leap else size, abs=1e-6)


def test_a_glitch_does_not_hide_the_leap_back():
    assert Run(2, {'a': lambda time: 2.0 * (time == 1)}).last.mean[0] == pytest.approx(0)


def test_a_hard_acceleration_is_no_leap():
    run = Run(3, {'a': lambda time: 4.5 * max(time - 1.5, 0) ** 2})
    assert not run.warnings


@pytest.mark.parametrize(('lost', 'is_bridged'), [(2, True), (5, False)])
def test_a_slow_source_may_lose_two_messages(lost, is_bridged):
    def source(time):
        return None if 4 < time <= 4 + lost else 3.0 * (time > 4)

    assert Run(11, {'a': source}, step=1).last.mean[0] == pytest.approx(3 * is_bridged)


@pytest.mark.parametrize(('age', 'least', 'most'), [(3, 0.02, 0.2), (11, 0.49, 0.51)])
def test_a_new_source_gains_its_weight_in_about_ten_seconds(age, least, most):
    sources = {'a': steady, 'b': lambda time: time if time >= 10 else None}
    assert least < Run(10 + age, sources, step=0.25).weights['b'] < most


@pytest.mark.parametrize(('after', 'status'), [(0.3, 'gated'), (1.5, 'fused')])
def test_a_source_that_slipped_once_is_soon_used_again_but_not_at_once(after, status):
    sources = {'a': steady, 'b': steady, 'c': lambda time: time + 0.25 * (time > 2)}
    assert Run(2.1 + after, sources).statuses['c'] == status


@pytest.mark.slow
@pytest.mark.parametrize(('scale', 'is_outvoted'), [(1.02, False), (1.05, True)])
def test_a_wrong_scale_is_found_within_a_few_tens_of_metres(scale, is_outvoted):
    sources = {'a': steady, 'b': steady, 'c': lambda time: scale * time}
    assert bool(Run(25, sources, step=0.1).warnings['outvoted']) == is_outvoted


def test_two_copies_leave_a_third_source_some_weight_and_a_stray_gets_less():
    run = Run(6, {'a': steady, 'b': steady, 'c': lambda time: time + 0.03 * np.sin(3 * time)})
    assert not run.warnings
    assert 0.12 < run.weights['c'] < 0.2


@pytest.mark.parametrize(('slip', 'is_outvoted'), [(1.0, False), (3.0, True)])
def test_slow_sources_may_differ_by_what_a_manoeuvre_between_their_poses_explains(
    slip, is_outvoted
):
    sources = {'a': steady, 'b': steady, 'c': lambda time: time + slip * (time > 4)}
    assert bool(Run(7, sources, step=1).warnings['outvoted']) == is_outvoted


@pytest.mark.parametrize(('variance', 'is_disputed'), [(2e-4, False), (4e-3, True)])
def test_only_a_source_about_as_good_as_two_others_reconciles_them(variance, is_disputed):
    sources = {
        'a': lambda time: 0.09 * (time > 1),
        'b': lambda time: -0.09 * (time > 1),
        'c': lambda _: 0.0,
    }
    run = Run(1.5, sources, keys={'sources.c.variance': variance})
    assert bool(run.warnings) == is_disputed
