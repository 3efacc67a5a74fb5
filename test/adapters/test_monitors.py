"""Faults that show only when inputs are compared: a compass offset, and frozen drivers."""

import cmath
import re

import numpy as np
import pytest

from ci_fusion_ros.adapters import diagnose
from support.messages import IMU, make, ns
from support.rig import WHEELS, Rig


def drive(twist, *, offset=0.0, frozen='', seconds=40, noise=0.2, stray=lambda time: 0):
    """`twist(time)` gives the velocity as a complex number, and the turn rate."""
    sources = {'beacon': {'fields': 'x y'}, 'compass': {'type': IMU}}
    rig = Rig(sources, motion=WHEELS, rate=0.01)
    random, position, yaw, held = np.random.default_rng(1), 0j, 0.5, {}
    for step in range(10 * seconds):
        time, errors = step / 10, random.standard_normal(5)
        velocity, rate = twist(time)
        seen = position + noise * complex(*errors[:2]) + stray(time)
        moving = bool(velocity or rate)
        values = {
            'motion': (velocity.real + 0.01 * errors[2] * moving, velocity.imag, rate),
            'beacon': (seen.real, seen.imag),
            'compass': yaw + offset + 0.01 * errors[3],
        }
        if time >= 10 and frozen:
            zero = frozen == 'zero'
            name = 'motion' if zero else frozen
            values[name] = held.setdefault(name, (0, 0, 0) if zero else values[name])
        vx, vy, turn_rate = values['motion']
        rig.send('motion', make.twist(time, (vx, vy), (0, 0, turn_rate)))
        rig.send('compass', make.imu(time, (0, 0, values['compass']), 1e-4))
        if step % 2 == 0:
            rig.send('beacon', make.pose(time, values['beacon'], cov=noise**2))
        position += velocity * cmath.rect(0.1, yaw + 0.05 * rate)
        yaw += 0.1 * rate
    return rig


def alarms(rig):
    causes = ('frozen', 'compass_offset')
    return {
        (name, each) for name in rig.health for each in causes if rig.health[name].warnings[each]
    }


PATHS = {
    'weaving': lambda time: (1.5 + 0j, 0.5 * np.sin(time / 2)),
    'reversing': lambda time: (-1.5 + 0j, 0.05),
    'sideways': lambda time: (1.5j, 0.0),
    'parking': lambda time: (2 + 0j, 0.3) if time % 20 < 8 else (0j, 0.0),
}


@pytest.mark.slow
@pytest.mark.parametrize('path', PATHS)
def test_honest_inputs_raise_no_alarm_on_any_path(path):
    assert not alarms(drive(PATHS[path], stray=lambda time: 30j * (time == 5) + 10 * (time > 32)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ('path', 'offset'), [('weaving', -np.pi / 2), ('reversing', np.pi), ('sideways', 0.25)]
)
def test_a_compass_offset_is_named_with_its_size(path, offset):
    rig = drive(PATHS[path], offset=offset)
    assert alarms(rig) == {('compass', 'compass_offset')}
    message = next(each for each in diagnose(rig.pipeline, None) if each.name == 'compass').message
    correction = float(re.search(r'needs (\S+) rad', message)[1])
    assert abs(cmath.phase(cmath.rect(1, offset + correction))) < 0.05
    assert '`yaw_offset`' in message


@pytest.mark.parametrize(
    ('frozen', 'named'),
    [('beacon', 'beacon'), ('compass', 'compass'), ('motion', 'motion'), ('zero', 'motion')],
)
def test_a_frozen_input_is_named(frozen, named):
    rig = drive(PATHS['weaving'], frozen=frozen, seconds=16)
    assert {name for name, cause in alarms(rig) if cause == 'frozen'} == {named}


def test_a_localizer_may_repeat_its_pose_at_rest_and_a_simulator_its_twist():
    rig = Rig('a', motion=WHEELS, rate=0.01)
    for step in range(200):
        time = step / 10
        rig.send('motion', make.twist(time, (min(time, 1.0) * (time < 10),)))
        rig.send('a', make.pose(time, (int(4 * min(time, 10)) / 4, 0)))
    assert not alarms(rig)


def test_round_off_at_rest_is_a_standstill_and_not_a_frozen_twist():
    rig, random = Rig('a', motion=WHEELS, rate=0.01), np.random.default_rng(0)
    for step in range(100):
        rig.send('motion', make.twist(step / 10, (random.normal(1, 0.01) if step < 60 else 2e-15,)))
    assert not alarms(rig)
    assert not rig.pipeline.engine.motion_twist(ns(9.9))[0].any()
