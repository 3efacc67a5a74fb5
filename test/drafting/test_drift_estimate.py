"""The noise that `init` gives drifting odometries, on synthetic tracks whose drift is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.drafting._drift import DriftTrack, estimate_drift
from support.world import errors
from support.world.odometry import displaced, diverged, odometry
from support.world.truth import drive

NOISE = (4e-3, 1e-5)
RANDOM = np.random.default_rng(0)
#: Fast enough for the metres to outweigh the radians.
TRUTH = drive(200.0, 2.0, RANDOM)


def simulated(seed, **options):
    white = errors.white(np.random.default_rng(seed))
    options = {'noise': NOISE, 'frame': (seed, 0, 0, 0, 0, seed), 'start': seed / 3} | options
    return odometry(TRUTH, white, '/odom', **options)


def track_of(stream):
    poses = stream.values['pose']
    turns = Rotation.from_euler('xyz', poses[:, 3:]).as_quat() if len(poses) else np.empty((0, 4))
    return DriftTrack(stream.stamps, poses[:, :3], turns)


def estimate(*streams, spatial=True):
    return estimate_drift(dict(zip('abc', map(track_of, streams), strict=False)), spatial)


@pytest.mark.parametrize('spatial', [True, False])
def test_independent_sources_get_twice_the_variance_of_their_difference(spatial):
    drift = estimate(*(simulated(seed, planar=not spatial) for seed in range(3)), spatial=spatial)
    assert drift.motion['translation_noise'][0] == pytest.approx(4 * NOISE[0], rel=0.35)
    assert drift.motion['rotation_noise'][0] == pytest.approx(4 * NOISE[1], rel=0.35)
    assert drift.sources == {'a': {}, 'b': {}, 'c': {}}


def test_a_divergence_and_a_loop_closure_do_not_count_as_noise():
    closing = displaced(simulated(1), 90.0, (5.0, 0, 0, 0, 0, 0.3))
    drift = estimate(simulated(0), closing, diverged(simulated(2), 5.0, 999.0, acceleration=5.0))
    assert drift.motion['translation_noise'][0] == pytest.approx(4 * NOISE[0], rel=0.35)
    assert not drift.sources['c']


def test_a_scale_error_shows_as_persistent_drift():
    exact = simulated(0, noise=(0, 0))
    drift = estimate(exact, simulated(1, noise=(0, 0), scale=1.03))
    assert 0.01 < drift.motion['persistent_drift'][0] < 0.03
    assert estimate(exact, exact).motion['persistent_drift'][0] < 0.001


def test_a_much_worse_source_gets_noise_of_its_own_and_a_jittery_one_a_variance():
    jittery = simulated(1)
    jittery.values['pose'][:, :3] += 0.05 * errors.white(np.random.default_rng(3))(
        jittery.stamps, 3
    )
    drift = estimate(simulated(0), jittery, simulated(2, noise=(0.3, 1e-5)))
    assert not drift.sources['a']
    assert drift.sources['b'] == {'variance': pytest.approx([0.05**2] * 3 + [1e-4] * 3, rel=0.4)}
    assert drift.sources['c']['translation_noise'][0] == pytest.approx(2 * 0.3, rel=0.35)


@pytest.mark.parametrize('rows', [slice(0), slice(1), slice(5), slice(-100, None)])
def test_without_an_overlap_it_is_called_a_guess(rows):
    drift = estimate(simulated(0).without(100.0, 999.0), simulated(1).rows(rows))
    assert 'guess' in drift.comment
    assert drift.motion == estimate(simulated(0)).motion


def test_unusable_repeated_and_shuffled_poses_change_little():
    first, second = track_of(simulated(0)), track_of(simulated(1))
    rows = np.random.default_rng(0).permutation(np.tile(np.arange(len(first.times)), 2))
    spoilt = DriftTrack(*(each[rows] for each in first))
    spoilt.positions[0], spoilt.quaternions[1] = np.nan, 0.0
    results = [estimate_drift({'a': each, 'b': second}, True) for each in (first, spoilt)]
    assert results[0] == results[1]
