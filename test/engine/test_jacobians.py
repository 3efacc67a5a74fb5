"""The Jacobian of every built-in model, against finite differences."""

import inspect
import math
import textwrap

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.config import MOTION_MODELS
from ci_fusion_ros.engine import (
    LinearModels,
    MeasurementModel,
    Observation,
    Parameter,
    ProcessModel,
    StateSpace,
)
from ci_fusion_ros.engine.measurement import Anchored, WithOffsets
from ci_fusion_ros.engine.motion._reckoning import _model as reckoning
from ci_fusion_ros.geometry import Transform
from support.jacobians import assert_measurement_jacobian, assert_motion_jacobian, point_of
from support.messages import make, ns
from support.rig import SPATIAL, WHEELS, Rig

PLANAR, MOVING = 'x y yaw', f'{SPATIAL} vx vy vz vroll vpitch vyaw'
VELOCITY, RATE = np.array([1.5, 0.2, -0.1]), np.array([0.1, -0.2, 0.4])
POSES = {'model': 'odometry', 'topic': 'odom', 'input': 'pose', 'gyro_bias_variance': 1e-4}
IMU = {'model': 'inertial', 'topic': 'imu'}


class Swirl(ProcessModel):
    def derivative(self, state):
        return {'x': math.cos(state['yaw']), 'y': state['x'] * state['y'], 'yaw': state['y'] / 2}


#: The state, the motion's settings, and the tolerance. Calibrations act to first order in the turn.
MOTIONS = {
    'static': (PLANAR, {}, 1e-6),
    'linear': ('x y', {'model': 'linear', 'a': '0 1; -2 -0.5', 'b': '1 2'}, 1e-6),
    'constant_velocity': (f'{PLANAR} vx vy vyaw', {'model': 'constant_velocity'}, 1e-6),
    'constant_velocity in 3D': (MOVING, {'model': 'constant_velocity'}, 1e-6),
    'odometry': (PLANAR, WHEELS, 1e-6),
    'odometry in 3D': (SPATIAL, WHEELS, 5e-3),
    'odometry of poses': (PLANAR, POSES, 1e-6),
    'odometry of poses in 3D': (SPATIAL, POSES, 5e-3),
    'increments': (PLANAR, {'model': 'increments'}, 1e-6),
    'increments in 3D': (SPATIAL, {'model': 'increments'}, 1e-6),
    'inertial': (MOVING, IMU | {'gravity_direction': 'down'}, 5e-3),
    'inertial with gravity': (f'{SPATIAL} vx vy vz', IMU, 5e-3),
    'process': (PLANAR, {'model': f'{__name__}:Swirl'}, 1e-4),
    'process in 3D': (SPATIAL, {'model': f'{__name__}:Swirl'}, 1e-4),
}


def driven(state, motion):
    """The engine's motion model, after a second of a turning drive."""
    kind, flat = motion.get('model'), np.array([0, 0, 1]) if 'roll' not in state else 1
    rig = Rig({'a': {'drifting': kind == 'increments'}}, state, mode='recursive', motion=motion)
    for time in np.arange(0.0, 1.01, 0.02):
        place, angles = VELOCITY * time * [1, 1, 'z' in state], RATE * time * flat
        if kind == 'inertial':
            message = make.imu(time, rate=RATE + time / 9)
            force = message.linear_acceleration
            force.x, force.y, force.z = 0.5, time, 9.8
            rig.send('motion', message)
        elif kind == 'increments':
            rig.send('a', make.pose(time, place, angles))
        elif motion is POSES:
            rig.send('motion', make.odometry(time, place, angles))
        elif motion is WHEELS:
            rig.send('motion', make.twist(time, VELOCITY, RATE))
    assert not any(each.refused for each in rig.health.values())
    return rig.pipeline.engine._motion


def check_motion(name, start, end, calibrated):
    state, motion, tolerance = MOTIONS[name]
    model, names, random = driven(state, motion), state.split(), np.random.default_rng(1)
    calibration = [each.mean + random.uniform(0.005, 0.02) for each in model.calibration]
    values = random.uniform(0.2, 0.9, len(names))
    point = point_of(names, values, calibration if calibrated and calibration else None)
    assert name == 'static' or (model.move(point, ns(start), ns(end)).point.values != values).any()
    assert_motion_jacobian(model, names, point, ns(start), ns(end), tolerance)


def test_every_built_in_motion_model_is_listed():
    assert set(MOTION_MODELS) <= set(MOTIONS)


@pytest.mark.slow
@pytest.mark.parametrize('calibrated', [False, True])
@pytest.mark.parametrize(('start', 'end'), [(0.21, 0.65), (0.65, 0.21)])
@pytest.mark.parametrize('name', MOTIONS)
def test_motion(name, start, end, calibrated):
    check_motion(name, start, end, calibrated)


@pytest.mark.parametrize(
    ('name', 'method', 'right', 'wrong'),
    [
        ('odometry', '_move_in_plane', 'dx, dy, -seconds', 'dx, dy, seconds'),
        ('odometry', '_move_in_plane', '= scale * dy * seconds', '= -scale * dy * seconds'),
        ('odometry in 3D', '_move_in_space', '-3:] = slope,', '-3:] = -slope,'),
        ('odometry in 3D', '_move_in_space', 'slope, -so3.skew', 'slope, so3.skew'),
    ],
)
def test_a_flipped_sign_of_the_gyro_bias_is_caught(name, method, right, wrong, monkeypatch):
    source = textwrap.dedent(inspect.getsource(getattr(reckoning.DeadReckoning, method)))
    assert source.count(right) == 1
    exec(source.replace(right, wrong), scope := dict(vars(reckoning)))
    monkeypatch.setattr(reckoning.DeadReckoning, method, scope[method])
    with pytest.raises(AssertionError, match='Not equal to tolerance'):
        check_motion(name, 0.21, 0.65, calibrated=True)


class ScaledRange(MeasurementModel):
    parameters = (Parameter('scale', 1.0, 0.01),)

    def predict(self, state):
        return state['scale'] * math.hypot(state['x'], state['y']) + math.sin(state['yaw'])


LEVER = np.array([0.4, -0.3, 0.8])
#: The state, the components that are measured, and what else the observation has.
MEASUREMENTS = {
    'pose': (PLANAR, PLANAR, {}),
    'position on a lever': (PLANAR, 'x y', {'lever': (np.eye(2, 3), LEVER)}),
    'position on a lever in 3D': (SPATIAL, 'x y z', {'lever': (np.eye(3), LEVER)}),
    'Euler angles': (SPATIAL, SPATIAL, {}),
    'heading in 3D': (SPATIAL, 'yaw', {}),
    'rotation': (SPATIAL, SPATIAL, {'rotation': 0.0}),
    'rotation on a lever': (SPATIAL, SPATIAL, {'rotation': 0.0, 'lever': (np.eye(6, 3), LEVER)}),
    'tilt': (SPATIAL, 'roll pitch', {'rotation': 2.0}),
    'turn about the vertical': (SPATIAL, 'yaw', {'rotation': 0.3}),
    'twist': (MOVING, 'vx vy vz vyaw', {}),
    'world twist': (f'{PLANAR} vx vy vyaw', 'vx vy vyaw', {'world_twist': True}),
    'world twist in 3D': (MOVING, 'vx vy vz vroll vpitch vyaw', {'world_twist': True}),
    'sighting': (PLANAR, 'x y', {'h': np.array([[1.0, 0.0, -2.0], [0.0, 1.0, 3.0]])}),
    'numerical': (PLANAR, 'x', {'model': ScaledRange()}),
    'numerical in 3D': (SPATIAL, 'x', {'model': ScaledRange()}),
}


@pytest.mark.parametrize('name', MEASUREMENTS)
def test_measurement(name):
    """A measured `rotation` is the state's, turned about the vertical by the listed angle."""
    state, measured, extras = MEASUREMENTS[name]
    space = StateSpace(tuple(state.split()))
    point = point_of(space.names, np.random.default_rng(2).uniform(0.2, 0.9, space.size))
    h = np.eye(space.size)[[space.names.index(each) for each in measured.split()]]
    if 'rotation' in extras:
        turn = Rotation.from_euler('z', extras['rotation']).as_matrix()
        extras = extras | {'rotation': turn @ point.rotation}
    observation = Observation('a', 1, h @ point.values + 0.1, np.eye(len(h)), **{'h': h} | extras)
    model = LinearModels(space).attach(observation).model
    assert_measurement_jacobian(observation, space, point, [1.05] * len(model.parameters))


@pytest.mark.parametrize('state', [PLANAR, SPATIAL])
@pytest.mark.parametrize('kind', ['anchored', 'offsets'])
def test_a_raw_measurement(state, kind):
    space = StateSpace(tuple(state.split()))
    point = point_of(space.names, np.random.default_rng(3).uniform(0.2, 0.9, space.size))
    parameters = Parameter('first', 1.0, 0.01), Parameter('second', 0.0, 0.01)
    model = WithOffsets(space, np.eye(2, space.size), parameters)
    if kind == 'anchored':
        turn = Rotation.from_euler('xyz', [0.1, 0.2, 0.3]).as_matrix()
        mount = Transform(rotation=turn, translation=LEVER)
        model = Anchored(np.array([4.0, 3.0, 2.0]), mount, ('range', 'bearing'), parameters)
    observation = Observation('a', 1, np.array([5.0, 0.1]), np.eye(2), model=model)
    assert_measurement_jacobian(observation, space, point, [1.05, 0.2])
