"""Whatever arrives, nothing is raised, every message is accounted for, and outputs are sound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros.adapters._diagnosis import diagnose
from ci_fusion_ros.adapters._outputs import OutputMessages
from support.messages import (
    ESTIMATE,
    FIX,
    IMU,
    ODOMETRY,
    POINT,
    TF,
    TWIST,
    blank,
    make,
    ns,
    restamp,
)
from support.rig import SPATIAL, WHEELS, Rig

EXTREMES = [
    0.0,
    -0.0,
    -1.0,
    1e-300,
    1e-40,
    1e-9,
    9998.0,
    1e6,
    9e8,
    1e154,
    1.7e308,
    -1.7e308,
    np.inf,
    -np.inf,
    np.nan,
]
SETUPS = {
    'static': ('x y yaw', {}),
    'twist': ('x y yaw vx', WHEELS | {'imu_topic': 'imu'}),
    'pose': (SPATIAL, {'model': 'odometry', 'topic': 'odom', 'input': 'pose'}),
    'velocity': (f'{SPATIAL} vx vy vz vroll vpitch vyaw', {'model': 'constant_velocity'}),
    'linear': ('x y yaw', {'model': 'linear', 'a': '-3 1 0; 0 2 0; 0 0 0'}),
}


def arbitrary_message(random, kind, time, size, wildness):
    def numbers(count, usual):
        return np.where(random.random(count) < wildness, random.choice(EXTREMES, count), usual)

    def vector(count=3):
        return numbers(count, random.standard_normal(count) * random.choice([0.1, 0.1, 30]))

    def covariance(count):
        root = random.standard_normal((count, count)) * 10 ** random.uniform(-4, 1, (count, 1))
        usual = (
            root @ root.T
            if random.random() < 0.5
            else np.diag(numbers(count, root.diagonal() ** 2))
        )
        return (
            numbers(count**2, usual.ravel()).reshape(count, count)
            if random.random() < 0.2
            else usual
        )

    frame = str(random.choice(['map', 'map', 'map', '', 'deck', 'nowhere']))
    sensor = str(random.choice(['base_link', 'mast', 'mast', 'map', 'deck']))
    if kind == FIX:
        return make.fix(
            time, *numbers(3, 48 + 1e-5 * random.random(3)), covariance(3), frame=sensor
        )
    if kind == IMU:
        return make.imu(
            time,
            cov=covariance(3),
            rate=vector(),
            rate_cov=covariance(3),
            frame=sensor,
            quaternion=vector(4),
        )
    if kind == ESTIMATE:
        rows = random.integers(1, size + 1)
        h = vector(rows * size) if rows < size or random.random() < 0.3 else ()
        return make.estimate(
            time, vector(rows), covariance(rows), h=h, sender=str(random.integers(3)), frame=frame
        )
    if kind == POINT:
        return make.point(time, vector(), frame=frame)
    if kind == TF:
        message = make.transform(time, 'map', str(random.choice(['odom', 'base_link'])), vector())
        turn = message.transforms[0].transform.rotation
        turn.x, turn.y, turn.z, turn.w = map(float, vector(4))
        return message
    if kind == TWIST:
        return make.twist(time, vector(), vector(), covariance(6), frame=sensor)
    message = make.pose(
        time, vector(), cov=covariance(6), frame=frame, kind=ODOMETRY, quaternion=vector(4)
    )
    message.child_frame_id = sensor
    return make.twist(time, vector(), vector(), covariance(6), into=message)


def exercise(setup, mode, seed):
    random, (state, motion) = np.random.default_rng(seed), SETUPS[setup]
    size, wildness = len(state.split()), random.choice([0, 0.02, 0.2])
    sources = {kind.rpartition('/')[2]: {'type': kind} for kind in (ODOMETRY, IMU, FIX, ESTIMATE)}
    sources['relative'] = {
        'type': ODOMETRY,
        'relative': True,
        'independent': float(random.choice([0, 0.5, 1])),
    }
    sources['point'] = {'type': POINT, 'variance': 0.1, 'sensor_frame': 'mast', 'qos': 'latched'}
    sources['slam'] = {'type': TF, 'variance': 0.1}
    if 'vx' in state:
        sources |= {
            'twist': {'type': TWIST},
            'differential': {'type': ODOMETRY, 'differential': True},
        }
    rig = Rig(
        sources,
        state,
        mode=mode,
        motion=motion,
        history=1.0,
        publish_tf=True,
        rate=float(random.choice([0, 3])),
        gate=float(random.choice([0, 5])),
        process_noise=float(random.choice([0, 0.1])),
        transforms={'mast': {'xyz': [1, 0.5, 2], 'rpy': [0.1, 0, 1]}},
    )
    pipeline, time = rig.pipeline, 0.0
    for _ in range(40):
        time += random.choice([0, 0.01, 0.1, 0.4, 3, -2], p=[0.1, 0.3, 0.4, 0.15, 0.04, 0.01])
        name = str(random.choice(list(pipeline.inputs)))
        message = arbitrary_message(
            random,
            pipeline.inputs[name].type,
            time + random.choice([0, 0, -0.3, 0.2]),
            size,
            wildness,
        )
        if random.random() < wildness:
            stamped = getattr(message, 'transforms', [message])[0]
            restamp(stamped, int(random.choice([0, 1, ns(0), 2**31 * 10**9 - 1])))
        if name == 'slam' and random.random() < 0.7:
            rig.transform(make.transform(time, 'odom', 'base_link', (time, 0)), static=False)
        if random.random() < 0.02:
            pipeline.reset()
        if random.random() < 0.3:
            rig.transform(
                make.transform(time, 'map', 'deck', random.choice(EXTREMES, 3), (0, 0, time)),
                static=False,
            )
        if random.random() < 0.03:
            pipeline.start_from(arbitrary_message(random, ODOMETRY, time, size, wildness))
        rig.send(name, message, at=time)

    writer = OutputMessages(pipeline, 'me', blank, np.ndarray.tolist)
    for output in rig.outputs + pipeline.finish():
        assert 'fused/report' in dict(writer.of(output))
        assert np.isfinite(
            [output.cost, output.optimality_gap, *(x for each in output.sources for x in each[3:])]
        ).all()
        if output.mean is not None:
            assert np.isfinite(output.mean).all() and np.isfinite(output.covariance).all()
            assert (output.covariance == output.covariance.T).all()
            np.linalg.cholesky(output.covariance)
    assert len(diagnose(pipeline, None)) == len(pipeline.health)
    for health in pipeline.health.values():
        assert health.accepted >= 0 and health.received == health.accepted + health.refused.total()


@pytest.mark.slow
@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize('setup', SETUPS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_arbitrary_messages(setup, mode, seed):
    exercise(setup, mode, seed)
