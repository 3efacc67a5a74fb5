"""Ranges and bearings to anchors, on synthetic robots whose geometry shares no code with ours."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ci_fusion_ros.config import build_config
from ci_fusion_ros.engine import Anchored, Observation, Parameter, StateSpace
from ci_fusion_ros.engine._space import numerical_jacobian
from ci_fusion_ros.geometry import Transform
from support import messages
from support.world import errors, faults, sensors
from support.world.scenes import ANCHORS
from support.world.scores import Track
from support.world.streams import deliveries
from support.world.trial import Trial, shipped
from support.world.truth import Truth, circle, fly

pytestmark = pytest.mark.slow
TAG = (0.2, 0.0, 0.5)
COASTING = {'model': 'constant_velocity'}
UNRECKONED = {'state': 'x y vx vy', 'process_noise': [0.001, 0.001, 0.1, 0.1], 'motion': COASTING}


def robot(seconds=40.0, seed=0, anchors=ANCHORS, legs=None, tag=TAG, **radio):
    random = np.random.default_rng(seed)
    truth, noise = circle(seconds, 1.0, 8.0, random, legs), errors.white(random)
    wheels = sensors.wheels(truth, noise, 0.02, rate=5, skid=1.0, topic='/wheel/odom')
    return truth, wheels, sensors.ranges(truth, noise, 0.1, anchors, tag=tag, **radio)


def trial(anchors=ANCHORS, tag=TAG, sources=(), uwb=(), **others):
    places = {name: {'parent': 'map', 'xyz': list(map(float, at))} for name, at in anchors.items()}
    uwb = {
        'topic': 'uwb/range',
        'type': 'Range',
        'variance': 0.01,
        'sensor_frame': 'tag',
        **dict(uwb),
    }
    values = {
        'state': 'x y yaw',
        'mode': 'recursive',
        'rate': 2.0,
        'process_noise': 0.0005,
        'motion': {'model': 'odometry', 'topic': 'wheel/odom', 'independent': 0.9},
        'sources': {'uwb': uwb, **dict(sources)},
        'transforms': {**places, 'tag': {'xyz': list(map(float, tag))}},
    }
    return Trial(build_config(values | others))


def places(run):
    """The results without their velocities, which are in the world's axes where there is no yaw."""
    names, times, means, covariances = run.track
    size = sum(not name.startswith('v') for name in names)
    return Track(names[:size], times, means[:, :size], covariances[:, :size, :size])


def faults_of(run, name='uwb'):
    return run.pipeline.health[name].reasons


@pytest.mark.parametrize('seed', range(5))
def test_the_model_agrees_with_plain_geometry_and_its_own_slope(seed):
    random, space = np.random.default_rng(seed), StateSpace(('x', 'y', 'z', 'roll', 'pitch', 'yaw'))
    pose, anchor, arm = random.uniform(-1, 1, 6), random.uniform(3, 9, 3), random.normal(size=3)
    body, mount = Rotation.from_euler('xyz', pose[3:]), Rotation.from_rotvec(random.normal(size=3))
    parameters = Parameter('range_scale', 1.0, 1.0), Parameter('range_offset', 0.0, 1.0)
    model = Anchored(anchor, Transform(arm, mount.as_matrix()), ('range', 'bearing'), parameters)
    seen = (body * mount).inv().apply(anchor - pose[:3] - body.apply(arm))
    values = np.array([1.07 * np.linalg.norm(seen) + 0.2, np.arctan2(seen[1], seen[0])])
    observation, point = Observation('a', 1, values, np.eye(2)), space.point(pose)

    def linearised(offset):
        moved = space.shifted(point, offset[:6])
        return model.linearise(observation, space, moved, offset[6:] + [1.07, 0.2])  # noqa: RUF005

    residual, jacobian = linearised(np.zeros(8))
    assert_allclose(residual, 0, atol=1e-12)
    assert_allclose(jacobian, -numerical_jacobian(lambda x: linearised(x)[0], 8), atol=1e-6)


@pytest.mark.parametrize('seed', range(3))
def test_it_starts_without_a_pose_and_finds_heading_and_scale(seed):
    truth, wheels, ranges = robot(seed=seed, legs={0.0: 0.0, 8.0: 1.0}, scale=1.07)
    run = trial().run([wheels, *ranges])
    assert run.track.times[0] < 2 and run.track.score(truth).inside == 1
    assert run.track.between(2, 8).covariances[:, 2, 2].min() > 1  # At rest, yaw is unknown.
    late = run.track.between(20).score(truth)
    assert late.position < 0.1 and late.claimed < 0.4 and late.heading < 3
    assert run.last.calibration['tag.range_scale'][0] == pytest.approx(1.07, abs=0.003)
    assert not faults_of(run)


def test_ranges_alone_on_a_topic_each_share_one_scale():
    truth, _, ranges = robot(30, scale=1.07, tag=(0, 0, 0.5), rate=4)
    source = {'type': 'Range', 'variance': 0.01, 'sensor_frame': 'tag'}
    sources = {each.frame: {**source, 'topic': each.frame} for each in ranges}
    run = trial(tag=(0, 0, 0.5), sources=sources, **UNRECKONED)
    run.run([replace(each, topic=f'/{each.frame}') for each in ranges])
    score = places(run).between(5).score(truth)
    assert score.position < 0.15 and score.inside >= 0.95
    assert run.last.calibration.keys() == {'tag.range_scale'}
    assert run.last.calibration['tag.range_scale'][0] == pytest.approx(1.07, abs=0.003)


@pytest.mark.parametrize('count', [2, 3])
def test_a_mirror_solution_is_not_published(count):
    anchors = {f'a{k}': (10.0 * k - 10, 14.0, 0.0) for k in range(count)}
    run = trial(anchors, **UNRECKONED).run(robot(12, anchors=anchors)[2])
    assert not len(run.track.times) and 'x' in run.last.missing
    assert 'two places' in faults_of(run)['ambiguous']


def test_a_bend_tells_the_place_from_its_mirror_image():
    anchors = {f'a{k}': (10.0 * k - 10, 14.0, 0.0) for k in range(3)}
    truth, wheels, ranges = robot(anchors=anchors)
    track = trial(anchors, uwb={'scale_variance': 0.0}).run([wheels, *ranges]).track
    assert track.score(truth).inside == 1 and track.between(30).score(truth).position < 0.3


@pytest.mark.parametrize('others', [{}, UNRECKONED], ids=['odometry', 'alone'])
def test_detours_of_tens_of_metres_do_no_harm_even_at_the_start(others):
    truth, wheels, ranges = robot(30, rate=3)
    random = np.random.default_rng(1)
    for each in ranges:
        values = each.values['mean']
        values += (random.random(values.shape) < 0.08) * random.uniform(2, 50, values.shape)
    ranges[1].values['mean'][:2] += 30
    track = places(trial(**others).run([wheels, *ranges]))
    assert track.times[0] < 5 and track.score(truth).inside >= 0.95
    assert track.between(10).score(truth).position < 0.35


@pytest.mark.parametrize('others', [{}, UNRECKONED], ids=['odometry', 'alone'])
@pytest.mark.parametrize(('shift', 'onset'), [(1.0, 15.0), (6.0, 15.0), (6.0, 0.0)])
def test_a_moved_anchor_is_named_and_not_followed(shift, onset, others):
    truth, wheels, ranges = robot()
    moved = robot(anchors=ANCHORS | {'anchor_2': (15 + shift, 15 + shift, 2.5)})[2][2]
    ranges[2:3] = ranges[2].without(onset, np.inf), moved.without(0, onset)
    run = trial(**others).run([wheels, *(each for each in ranges if len(each.stamps))])
    assert "'anchor_2' reads +" in faults_of(run)['anchor_moved']
    assert [each.name for each in run.last.sources if each.status == 'gated'] == ['uwb:anchor_2']
    assert run.last.status.inputs == ('uwb',)
    late = places(run).between(30).score(truth)
    assert late.position < 0.4 and late.inside == 1


@pytest.mark.parametrize('others', [{}, UNRECKONED], ids=['odometry', 'alone'])
@pytest.mark.parametrize('leap', [(6.0, -4.0), (0.0, 3.0)])
def test_all_anchors_together_relocalise(leap, others):
    truth, wheels, _ = robot()
    carried = {
        name: truth.columns[name] + by * (truth.times > 15)
        for name, by in zip('xy', leap, strict=True)
    }
    truth, noise = (
        Truth(truth.times, truth.columns | carried),
        errors.white(np.random.default_rng(2)),
    )
    run = trial(**others).run([wheels, *sensors.ranges(truth, noise, 0.1, ANCHORS, tag=TAG)])
    after = places(run).between(20).score(truth)
    assert after.position < 0.35 and after.inside == 1


def test_a_misplaced_anchor_that_the_scale_hides_at_first_is_found_on_the_way():
    truth, wheels, ranges = robot(100, legs={0.0: 0.0, 10.0: 1.0}, scale=1.07, rate=1)
    run = trial(ANCHORS | {'anchor_1': (16.0, -16.0, 2.0)}).run([wheels, *ranges])
    assert [each.name for each in run.last.sources if each.status == 'gated'] == ['uwb:anchor_1']
    late = run.track.between(70).score(truth)
    assert late.position < 0.2 and late.inside == 1


def test_anchors_outvote_a_pose_that_leaps():
    truth, wheels, ranges = robot()
    noise = errors.white(np.random.default_rng(3))
    pose = sensors.localizer(truth, noise, np.array([0.2, 0.2, 0, 0, 0, 0]), '/pose', rate=2)
    run = trial(sources={'pose': {'topic': 'pose', 'type': messages.POSE, 'fields': 'x y'}})
    run.run([wheels, *ranges, faults.step(pose, 15.0, 1.0)])
    assert run.track.between(10).score(truth).position < 0.15 and run.last.status.inputs == (
        'pose',
    )


def test_late_ranges_give_the_same_result():
    _, wheels, ranges = robot(15)
    means = []
    for delay in (0.0, 0.9):
        engine = trial().run([wheels, ranges[0].late(delay), *ranges[1:]]).pipeline.engine
        means.append(engine.estimate(messages.ns(14)).mean)
    assert_allclose(*means, atol=1e-9)


def test_at_rate_0_a_moved_anchor_does_not_silence_the_others():
    _, wheels, ranges = robot(20)
    ranges[0] = faults.step(ranges[0], 10.0, 1.0)
    assert len(trial(rate=0.0).run([wheels, *ranges]).track.between(15).times) >= 30


def test_a_flight_among_anchors_at_two_heights():
    random = np.random.default_rng(0)
    truth, noise = fly(25, 1.0, random), errors.white(random)
    anchors = {
        name: (x, y, 12.0 * (-1) ** k) for k, (name, (x, y, _)) in enumerate(ANCHORS.items())
    }
    anchors['anchor_4'] = 0.0, 20.0, 12.0
    run = trial(anchors, (0, 0, 0), state='x y z vx vy vz', process_noise=0.03, motion=COASTING)
    run.run(sensors.ranges(truth, noise, 0.1, anchors, rate=3))
    score = places(run).between(3).score(truth)
    assert score.position < 0.25 and score.inside >= 0.95


def test_ranges_start_the_inertial_model():
    random = np.random.default_rng(0)
    truth, noise = fly(25, 2.0, random), errors.white(random)
    anchors = {
        name: (x, y, 12.0 * (-1) ** k) for k, (name, (x, y, _)) in enumerate(ANCHORS.items())
    }
    anchors['anchor_4'] = 0.0, 20.0, 12.0
    drone = shipped('drone')
    motion = {'model': 'inertial', 'topic': 'imu/data'}
    run = trial(anchors, (0, 0, 0), state=drone.state, motion=motion)
    run.run(
        [sensors.imu(truth, noise, 0.005, rate=25), *sensors.ranges(truth, noise, 0.1, anchors)]
    )
    score = run.track.between(15).score(truth)
    assert score.position < 0.3 and score.inside >= 0.95


@pytest.mark.parametrize('size', [1, 2, 3], ids=['bearing', 'range and bearing', 'pose'])
def test_sightings_of_landmarks_from_a_camera_that_looks_sideways(size):
    truth, wheels, _ = robot(25)
    random, deviations = np.random.default_rng(4), np.array([0.1, 0.1, 0.01][-size:])
    sightings = []
    for step, time in enumerate(np.arange(0.1, 25, 0.25)):
        name, (x, y, yaw) = f'anchor_{step % 4}', truth.at([time], ('x', 'y', 'yaw'))[0]
        camera = complex(x, y) + (0.3 + 0.1j) * np.exp(1j * yaw)
        seen = (complex(*ANCHORS[name][:2]) - camera) * np.exp(-1j * (yaw + 1.5))
        values = [seen.real, seen.imag, -yaw - 1.5] if size == 3 else [abs(seen), np.angle(seen)]
        message = messages.restamp(messages.blank('ci_fusion_ros/msg/Sighting'), messages.ns(time))
        message.header.frame_id, message.target = 'camera', name
        message.measurement = values[-size:] + deviations * random.standard_normal(size)
        message.covariance = np.diag(deviations**2).ravel()
        sightings.append((messages.ns(time), '/seen', message))
    run = Trial(
        replace(
            shipped(
                'uwb',
                **{
                    'rate': 2.0,
                    'transforms.camera.xyz': [0.3, 0.1, 1.0],
                    'transforms.camera.rpy': [0, 0, 1.5],
                },
            ),
            sources=trial(
                sources={'seen': {'topic': 'seen', 'type': 'Sighting'}}
            ).pipeline.engine.config.sources,
        )
    )
    for delivery in sorted([*deliveries([wheels]), *sightings], key=lambda each: each[0]):
        run.deliver(*delivery)
    late = run.track.between(10).score(truth)
    assert run.track.times[0] < 3 and run.track.score(truth).inside >= 0.95
    assert late.position < 0.2 and late.heading < 1.5
