"""The bound under error models: narrow for white errors, and honest for any others."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros.config import build_config
from ci_fusion_ros.engine import Engine, Observation, Status
from support.world import conspiracies

SECOND = 10**9
STEP = SECOND // 10
ONE = np.eye(1)


def engine_of(sources, **keys):
    """A quantity that stays at 0, and sources that state a variance of 1."""
    values = {'state': 'level', 'mode': 'recursive', 'rate': 0.001, 'process_noise': 0.0}
    values['sources'] = {
        name: {'topic': name, 'type': 'Estimate', 'rule': 'kalman', 'gate': 0.0} | own
        for name, own in sources.items()
    }
    return Engine(build_config(values | keys))


def fed(engine, errors, first=0):
    """The result after a row of errors, one for each source, every tenth of a second."""
    for step, row in enumerate(errors, first + 1):
        engine.advance(step * STEP)
        for name, error in zip(engine.config.sources, row, strict=True):
            engine.add(Observation(name, step * STEP, [error], ONE, ONE))
    return engine.estimate(step * STEP)


def variance(output):
    return output.covariance.item()


def white(count, sources=1, seed=0):
    return np.random.default_rng(seed).standard_normal((count, sources))


def test_white_noise_is_measured_and_averaged():
    output = fed(engine_of({'a': {}}), white(600))
    assert 0.7 < output.error_models['a'].white_share[0] < 1
    assert 1 / 600 < variance(output) < 0.3


@pytest.mark.parametrize('errors', [np.ones((300, 1)), np.sin(np.arange(300) / 50)[:, None]])
def test_a_bias_or_a_slow_wave_buys_no_certainty(errors):
    output = fed(engine_of({'a': {}}), errors)
    assert output.error_models['a'].white_share[0] < 0.01 and variance(output) > 0.99


def test_without_evidence_nothing_is_white():
    assert variance(fed(engine_of({'a': {}}), white(8))) == pytest.approx(1, rel=0.15)


def test_one_key_restores_the_bound_that_assumes_nothing_about_time():
    output = fed(engine_of({'a': {}}, time_correlation='any'), white(300))
    assert variance(output) == pytest.approx(1, rel=0.01)


def test_the_white_share_is_dropped_within_seconds_of_a_turn_to_a_bias():
    engine = engine_of({'a': {}}, process_noise=0.1)
    before = fed(engine, white(400))
    after = fed(engine, np.ones((50, 1)), first=400)
    assert after.error_models['a'].white_share == (0.0,)
    assert variance(after) > max(0.8, 1.5 * variance(before))


def test_a_declared_white_share_replaces_the_measurement():
    output = fed(engine_of({'a': {'white_share': 0.75}}), np.zeros((300, 1)))
    assert output.error_models['a'].white_share == (0.75,)
    assert variance(output) == pytest.approx(0.25, rel=0.2)


def test_a_copy_narrows_nothing():
    engine = engine_of({name: {'white_share': 1.0} for name in 'abc'})
    assert 1 / 300 <= variance(fed(engine, np.tile(white(300), 3))) < 1.2 / 300


@pytest.mark.parametrize(
    ('groups', 'keys', 'expected'),
    [
        (('', ''), {}, 1.0),
        (('one', 'one'), {}, 1.0),
        (('one', 'other'), {}, 0.5),
        (('', ''), {'max_correlation': 0.4}, 0.7),
    ],
)
def test_two_biases_count_as_the_user_says_they_are_related(groups, keys, expected):
    """The mean of two unit errors with a correlation r has the variance (1 + r) / 2."""
    sources = {name: {'group': x, 'white_share': 0.0} for name, x in zip('ab', groups, strict=True)}
    output = fed(engine_of(sources, **keys), np.zeros((200, 2)))
    assert expected * 0.99 <= variance(output) <= expected * 1.15


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.0, 0.9), st.sampled_from([0.3, 1.5, 6.0, np.inf]))
def test_the_bound_holds_for_random_correlations_between_inputs(seed, share, tau):
    """With declared shares the filter is linear, so unit errors give its exact variance."""
    random, steps, count = np.random.default_rng(seed), 5, 3
    sources = {name: {'white_share': share} for name in 'abc'}
    units = np.eye(steps * count).reshape(-1, steps, count)
    outputs = [fed(engine_of(sources, process_noise=0.5), each) for each in units]
    gains = np.array([each.mean.item() for each in outputs])

    def correlations():
        rows = random.standard_normal((count, random.integers(1, 4))) + random.uniform(0, 3)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return rows @ rows.T

    lags = np.abs(np.subtract.outer(range(steps), range(steps))) * STEP / SECOND
    covariance = share * np.kron(np.eye(steps), correlations())
    covariance += (1 - share) * np.kron(np.exp(-lags / tau), correlations())
    assert gains @ covariance @ gains <= variance(outputs[0])


@pytest.mark.slow
@pytest.mark.parametrize('name', ['white, then a bias', 'shared odometry', 'drifting wheels'])
def test_errors_that_conspire_stay_within_the_bound(name):
    truth, track = conspiracies.run(name, seed=7)
    assert track.score(truth).inside >= 0.95


@pytest.mark.parametrize(('apart', 'level'), [(2.0, Status.OK), (14.0, Status.DEGRADED)])
def test_sources_that_keep_disagreeing_end_the_ok(apart, level):
    errors = 0.1 * white(100, 2) + [0.0, apart]
    assert fed(engine_of({'a': {}, 'b': {}}), errors).status.level == level


def test_the_bound_grows_by_what_the_wheel_scale_leaves_open():
    """Ten metres at a scale that is known to a tenth, with no other error."""
    motion = {'model': 'odometry', 'topic': 'unused', 'scale_variance': 0.01}
    motion['gyro_bias_variance'] = 0.0
    initial = {'mean': [0, 0, 0], 'variance': 1e-12}
    engine = engine_of({'a': {}}, state='x y yaw', motion=motion, initial=initial, cost='trace')
    for step in range(1, 107):
        engine.advance(step * STEP)
        engine.add_twist(step * STEP, [1.0, 0.0, 0.0], np.zeros((3, 3)))
    for metres in (10.0, 10.5):  # Between checkpoints, the bound is carried on.
        output = engine.estimate(round((metres + 0.1) * SECOND))
        assert output.covariance[0, 0] == pytest.approx(0.01 * metres**2, rel=0.02)
