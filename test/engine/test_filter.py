"""The recursive filter against textbook formulas that share no code with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from ci_fusion_ros.core import Estimate, fuse
from support.messages import ESTIMATE, make
from support.rig import Rig, statuses

NAMES, STEP = 'a b c', 0.1


def random_covariance(random, size):
    root = random.standard_normal((size, size))
    return root @ root.T + 0.1 * np.eye(size)


def run_linear(seed, steps, **source):
    """Our last output; and a Kalman filter's mean and covariance, with every term of its error."""
    random = np.random.default_rng(seed)
    system, density = 0.3 * random.standard_normal((3, 3)), 10 ** random.uniform(-3, 0, 3)
    rig = Rig(
        {'s': {'type': ESTIMATE, 'rule': 'kalman', **source}},
        NAMES,
        mode='recursive',
        time_correlation='any',
        gate=0,
        motion={'model': 'linear', 'a': system.tolist()},
        process_noise=density.tolist(),
        initial={'mean': [0, 0, 0], 'variance': 1.0},
    )
    van_loan = expm(STEP * np.block([[-system, np.diag(density)], [0 * system, system.T]]))
    transition = van_loan[3:, 3:].T
    noise = transition @ van_loan[:3, 3:]
    mean, terms = np.zeros(3), np.array([np.zeros((3, 3)), np.eye(3)])
    for step in range(1, steps + 1):
        rows = random.integers(1, 3)
        h, covariance = random.standard_normal((rows, 3)), random_covariance(random, rows)
        measured = random.standard_normal(rows)
        rig.send('s', make.estimate(step * STEP, measured, covariance, h=h.ravel()))
        mean, terms = transition @ mean, transition @ terms @ transition.T
        terms[0] += noise
        prior = terms.sum(axis=0)
        gain = prior @ h.T @ np.linalg.inv(h @ prior @ h.T + covariance)
        mean, rest = mean + gain @ (measured - h @ mean), np.eye(3) - gain @ h
        terms = np.array([*(rest @ terms @ rest.T), gain @ covariance @ gain.T])
    return rig.at(steps * STEP), mean, terms


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 80))
def test_the_mean_is_kalmans_and_the_covariance_holds_for_the_worst_correlation(seed, steps):
    output, mean, terms = run_linear(seed, steps)
    assert_allclose(output.mean, mean, atol=1e-8)
    for direction in np.random.default_rng(seed).standard_normal((50, 3)):
        worst = np.sqrt(np.abs(terms @ direction @ direction)).sum() ** 2
        assert direction @ output.covariance @ direction >= worst * (1 - 1e-9)

    weights = np.ones(len(terms))
    for _ in range(50):
        best = np.tensordot(weights.sum() / weights, terms, 1)
        weights = np.sqrt(np.abs(np.einsum('ij,kji', np.linalg.inv(best), terms))) + 1e-15
    # Merging terms and stopping the search early cost little.
    assert (np.linalg.det(output.covariance) / np.linalg.det(best)) ** (1 / 6) < 1.1


def test_independent_sources_give_the_kalman_covariance():
    output, _, terms = run_linear(0, 60, independent=1.0)
    assert_allclose(output.covariance, terms.sum(axis=0), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize('cost', ['det', 'trace'])
@pytest.mark.parametrize('how', ['key', 'sender'])
def test_the_papers_rule_applies_to_peers_and_on_request(cost, how):
    source = {'type': ESTIMATE} | ({'rule': 'intersection'} if how == 'key' else {})
    initial = {'mean': [0, 0, 0], 'variance': [1.0, 2.0, 3.0]}
    rig = Rig({'s': source}, NAMES, mode='recursive', cost=cost, process_noise=0.5, initial=initial)
    h, sender = np.array([[1.0, 0.5, 0]]), 'peer' if how == 'sender' else ''
    output = rig.send('s', make.estimate(1, [1], 0.01, h=h.ravel(), sender=sender)).at(1)
    paper = fuse([Estimate([0, 0, 0], np.diag([1.5, 2.5, 3.5])), Estimate([1], [[0.01]], h)], cost)
    assert_allclose(output.mean, paper.mean, atol=1e-9)
    assert_allclose(output.covariance, paper.covariance, rtol=0.02, atol=1e-3)
    assert output.sources[0].weight == pytest.approx(paper.weights[1])


def test_a_kalman_weight_is_the_share_of_the_innovation_that_is_followed():
    rig = Rig('a', 'x y', mode='recursive', initial={'mean': [0, 0], 'variance': 0.03})
    output = rig.send('a', make.pose(1, (0.1, 0), cov=0.01)).at(1)
    assert (output.sources[0].weight, output.mean[0]) == pytest.approx((0.75, 0.075))


def test_what_nobody_observes_is_inflated_once_and_not_at_every_update():
    rig = Rig(
        {'a': {'fields': 'x y'}},
        'x y z',
        mode='recursive',
        process_noise=[0.1, 0.1, 0],
        initial={'mean': [0, 0, 0], 'variance': 1.0},
        time_correlation='any',
        rate=0.1,
    )
    random = np.random.default_rng(0)
    for step in range(1, 1000):
        rig.send('a', make.pose(step / 10, random.normal(0, 0.1, 2)))
    assert rig.at(100).covariance[2, 2] == pytest.approx(3, rel=0.15)


def run_beside_a_sensor(second, **source):
    """The RMSE with a noisy sensor, and a second source that is a function of our output."""
    random, truth, squares = np.random.default_rng(0), np.zeros(2), []
    sources = {'a': {}, 'b': {'type': ESTIMATE, **source}}
    rig = Rig(sources, 'x y', mode='recursive', process_noise=0.05, rate=0.1)
    for step in range(600):
        time, truth = step / 10, random.normal(truth, 0.005**0.5)
        if step % 10 == 0:
            rig.send('a', make.pose(time, random.normal(truth, 0.3), cov=0.09))
        output = rig.at(time)
        squares.append(np.sum((output.mean - truth) ** 2))
        if second:
            rig.send('b', make.estimate(time, *second(output, truth, random)))
    return np.sqrt(np.mean(squares)), rig.at(time)


@pytest.mark.slow
def test_an_echo_changes_nothing_although_nothing_declares_it():
    alone, _ = run_beside_a_sensor(None)

    def echo(output, *_):
        return output.mean, output.covariance

    error, last = run_beside_a_sensor(echo)
    assert error == pytest.approx(alone, rel=0.02) and statuses(last)['b'] == 'unused'
    counted_twice = run_beside_a_sensor(echo, rule='kalman')[1]
    assert counted_twice.covariance[0, 0] > 2 * last.covariance[0, 0]


@pytest.mark.slow
@pytest.mark.parametrize('overstated', [1, 20])
def test_a_sensor_with_a_constant_variance_keeps_the_kalman_gain(overstated):
    def sensor(_, truth, random):
        return random.normal(truth, 0.3), 0.09 * overstated

    kalman, _ = run_beside_a_sensor(sensor, rule='kalman')
    assert run_beside_a_sensor(sensor)[0] == pytest.approx(kalman, rel=0.01)


@pytest.mark.slow
def test_a_sensor_whose_variance_changes_keeps_the_kalman_gain():
    def sensor(_, truth, random):
        deviation = random.uniform(0.2, 0.4)
        return random.normal(truth, deviation), deviation**2

    kalman, _ = run_beside_a_sensor(sensor, rule='kalman')
    assert run_beside_a_sensor(sensor)[0] == pytest.approx(kalman, rel=0.02)


@pytest.mark.slow
def test_a_constant_variance_does_not_hide_an_echo():
    _, last = run_beside_a_sensor(lambda output, *_: (output.mean, 1.0))
    assert statuses(last)['b'] == 'unused'


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize('name', ['gnss', 'uwb'])
def test_an_echo_does_not_double_an_independent_source(mode, name):
    rig = Rig({name: {'independent': 1.0}, 'peer': {'type': ESTIMATE}}, 'x y', mode=mode)
    said = rig.send(name, make.pose(0, cov=1.0)).at(0)
    rig.send('peer', make.estimate(0, said.mean, said.covariance, sender='other'))
    assert_allclose(rig.at(0).covariance, np.eye(2), atol=1e-9)


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_a_heavy_tailed_outlier_moves_the_result_less_than_a_small_error(mode):
    def shift(x, dof):
        source = {'student_t_dof': dof, 'gate': 0}
        rig = Rig({'a': {}, 'b': source}, 'x', mode=mode, gate=0)
        return rig.send('a', make.pose(0)).send('b', make.pose(0, (x,))).at(0).mean[0]

    assert shift(2.0, 0) == pytest.approx(1.0)
    assert shift(0.1, 3) == pytest.approx(0.05)
    assert shift(2.0, 3) < shift(0.1, 3)


def test_snapshot_shares_the_weight_of_a_near_tie_and_of_nothing_else():
    def weights(ratio):
        rig = Rig('a b').send('a', make.pose(0)).send('b', make.pose(0, cov=0.01 * ratio))
        output = rig.at(0)
        assert output.covariance[0, 0] < 0.01 * 1.05
        return [state.weight for state in output.sources]

    assert weights(1.02) == pytest.approx([0.5, 0.5], abs=0.01)
    assert weights(1.12) == pytest.approx([0.6, 0.4], abs=0.02)
    assert weights(1.25) == [1, 0]
