"""The inertial model in the whole pipeline, on synthetic flights."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.world import errors, sensors
from support.world.flights import OVERRIDES, fixes, poses, raw_imu, textbook, visual_inertial
from support.world.trial import Trial, shipped
from support.world.truth import POSE, Truth, fly

IN_MOTION, RATE = {-10.0: 1.0}, 50


def flown(streams, **overrides):
    return Trial(shipped('drone', **{'rate': 2.0, **OVERRIDES, **overrides})).run(streams)


def faults(trial):
    return {cause for each in trial.pipeline.health.values() for cause in each.reasons}


@pytest.mark.slow
def test_from_fixes_alone_it_finds_any_heading_and_matches_a_filter_that_was_told():
    squares = np.zeros(2)
    for seed, legs in enumerate([IN_MOTION, {5.0: 1.0}, {5.0: 1.0}]):
        random = np.random.default_rng(seed)
        truth = fly(50.0, 8.0, random, legs)
        imu, gnss = raw_imu(truth, random, rate=RATE), fixes(truth, random, 0.1)
        trial = flown([imu, gnss])
        assert trial.track.times[0] < 1.6
        assert trial.track.score(truth).inside >= 0.95
        assert faults(trial) == {'no_heading'}
        late = trial.track.between(25.0)
        ours, peer = late.score(truth), textbook(truth, imu, [gnss], late.times).score(truth)
        assert ours.heading < 4.0
        squares += np.square([ours.position, peer.position])
    assert squares[0] < 1.1**2 * squares[1]


@pytest.mark.slow
def test_in_a_hover_it_gives_the_position_and_does_not_invent_a_heading():
    random = np.random.default_rng(3)
    truth = fly(40.0, 0.0, random)
    imu, gnss = raw_imu(truth, random, rate=RATE), fixes(truth, random, 0.02)
    trial = flown([imu, gnss])
    late = trial.track.between(10.0)
    ours, peer = late.score(truth), textbook(truth, imu, [gnss], late.times).score(truth)
    assert ours.position < 1.1 * peer.position
    assert ours.inside >= 0.95
    assert late.covariances[:, 5, 5].min() > 3.0
    assert any('no_heading' in each.message for each in trial.alarms if each.time > 38.0)


@pytest.mark.slow
def test_a_mount_off_centre_and_rotated_costs_nothing_and_the_biases_are_reported():
    truth = fly(30.0, 8.0, np.random.default_rng(4), IN_MOTION)
    offset, angles = [0.8, -0.5, 0.3], [2.5, -0.7, 1.2]
    turn, bias = Rotation.from_euler('xyz', angles), np.array([0.03, -0.06, 0.08])
    scores = []
    for mount in ({}, {'offset': offset, 'turn': turn}):
        random = np.random.default_rng(4)
        imu = raw_imu(truth, random, rate=RATE, biases=0, **mount)
        imu.values['twist'][:, 3:] += turn.inv().apply(bias) if mount else bias
        frame = 'imu_link' if mount else 'base_link'
        trial = flown(
            [replace(imu, frame=frame), poses(truth, random)],
            **{'transforms.imu_link.xyz': offset, 'transforms.imu_link.rpy': angles},
        )
        scores.append(trial.track.between(8.0).score(truth))
        found = [trial.last.calibration[f'gyro_bias_{axis}'][0] for axis in 'xyz']
        assert found == pytest.approx(bias, abs=0.003)
        assert not faults(trial)
    assert scores[1].position < 1.25 * scores[0].position < 0.1
    assert scores[1].inside >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize('tilt', [(0.15, -0.1), (-np.pi / 2, 0.0)])
def test_the_world_need_not_be_level(tilt):
    random, turn = np.random.default_rng(5), Rotation.from_euler('xy', tilt)
    level = fly(25.0, 5.0, random, IN_MOTION)
    pose = level.at(level.times, POSE)
    attitude = turn * Rotation.from_euler('xyz', pose[:, 3:])
    pose = np.column_stack([turn.apply(pose[:, :3]), np.unwrap(attitude.as_euler('xyz'), axis=0)])
    truth = Truth(level.times, level.columns | dict(zip(POSE, pose.T, strict=True)))
    streams = [raw_imu(level, random, rate=RATE), poses(truth, random)]
    trial = flown(streams, **{'motion.gravity_direction': 'estimate'})
    assert trial.track.between(8.0).score(truth).position < 0.08
    assert trial.track.score(truth).inside >= 0.95
    gravity = [trial.last.calibration[f'gravity_{axis}'][0] for axis in 'xyz']
    assert gravity == pytest.approx(turn.apply([0.0, 0.0, -9.81]), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize('has_orientation', [False, True])
def test_gravity_may_be_removed(has_orientation):
    random = np.random.default_rng(6)
    truth = fly(20.0, 5.0, random, IN_MOTION)
    imu = raw_imu(truth, random, rate=RATE)
    pose = truth.at(imu.stamps, POSE)
    if has_orientation:  # The driver's own tilt is off, which must not matter.
        pose[:, 3] += 0.1 * np.sin(imu.stamps)
        imu.values['pose'], imu.variances['pose'] = pose, np.full(6, 0.01)
    imu.values['force'] -= Rotation.from_euler('xyz', pose[:, 3:]).inv().apply([0, 0, 9.80665])
    trial = flown([imu, poses(truth, random)], **{'motion.gravity_removed': True})
    score = trial.track.between(8.0).score(truth)
    assert score.position < 0.08
    assert score.inside >= 0.95
    assert not faults(trial)


@pytest.mark.slow
def test_late_estimates_give_the_same_result_in_the_end():
    random = np.random.default_rng(7)
    truth = fly(12.0, 8.0, random, IN_MOTION)
    imu, gnss, slam = (
        raw_imu(truth, random, rate=RATE),
        fixes(truth, random, 0.5),
        poses(truth, random),
    )
    slam = slam.without(9.5, 99.0)
    prompt, late = (flown([imu, gnss, slam.late(delay)]).last for delay in (0.0, 1.7))
    assert late.mean == pytest.approx(prompt.mean, abs=1e-8)
    assert late.covariance == pytest.approx(prompt.covariance, rel=1e-6, abs=1e-10)


@pytest.mark.slow
def test_the_covariance_holds_for_a_source_that_used_the_same_imu():
    random = np.random.default_rng(8)
    truth = fly(40.0, 5.0, random, IN_MOTION)
    imu = raw_imu(truth, random, rate=RATE)
    vio = visual_inertial(truth, imu, random).without(0.0, 10.0)
    track = flown([imu, vio]).track
    ours, peer = track.score(truth), textbook(truth, imu, [vio], track.times).score(truth)
    assert ours.inside >= 0.95
    assert peer.inside < 0.5
    assert ours.claimed < 4 * ours.position < 4.4 * peer.position


@pytest.mark.slow
@pytest.mark.parametrize('error', [2.5, 0.5])
def test_a_heading_that_drifted_away_unnoticed_is_found_again(error):
    random = np.random.default_rng(9)
    truth = fly(24.0, 8.0, random, {4.0: 1.0})
    start = truth.at([0.0], POSE)[0]
    start[5] += error
    initial = {'initial.mean': [*start, *[0.0] * 6], 'initial.variance': 1e-4}
    trial = flown([raw_imu(truth, random, rate=RATE), fixes(truth, random, 0.05)], **initial)
    assert trial.track.times[0] < 0.6
    assert trial.track.between(20.0).score(truth).heading < 6.0


def test_a_compass_and_an_antenna_on_a_mast_give_a_heading_at_rest():
    random = np.random.default_rng(10)
    truth = fly(6.0, 0.0, random)
    compass = sensors.imu(truth, errors.white(random), attitude=(0, 0, 0.05), topic='/compass')
    gnss = sensors.gnss(truth, errors.white(random), 0.02, mount=(0.5, 0.0, 1.0))
    source = {'topic': 'compass', 'type': 'Imu', 'fields': 'yaw'}
    overrides = {f'sources.compass.{key}': value for key, value in source.items()}
    trial = flown([raw_imu(truth, random, rate=RATE), compass, gnss], **overrides)
    score = trial.track.between(3.0).score(truth)
    assert score.heading < 2.0
    assert score.position < 0.1
    assert score.inside == 1.0
    assert not faults(trial)
