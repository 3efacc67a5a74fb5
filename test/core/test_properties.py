"""What must hold for every problem."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ci_fusion_ros.core import Estimate, fuse, fuse_at_weights
from support.fusion_problems import (
    assert_same_estimate,
    correlated_joint,
    costs,
    counts,
    information,
    random_estimate,
    random_problem,
    rngs,
    textbook,
    textbook_cost,
    variance_ratios,
)


@given(rngs, counts, costs, st.booleans())
def test_result_is_the_textbook_rule_with_unbiased_gains(rng, count, cost, split):
    estimates = random_problem(rng, count, split)
    result = fuse(estimates, cost)
    gain = np.hstack(result.gains)

    assert result.weights.min() >= 0
    assert result.weights.sum() == pytest.approx(1, abs=1e-12)
    assert_same_estimate(result, *textbook(estimates, result.weights))
    assert np.array_equal(result.covariance, result.covariance.T)
    assert gain @ np.vstack([e.h for e in estimates]) == pytest.approx(np.eye(len(gain)), abs=1e-9)
    assert gain @ np.hstack([e.mean for e in estimates]) == pytest.approx(result.mean, abs=1e-9)
    assert result.cost == pytest.approx(textbook_cost(estimates, result.weights, cost), abs=1e-8)


@given(rngs, counts, costs, st.booleans())
def test_no_move_towards_any_estimate_lowers_the_cost(rng, count, cost, split):
    estimates = random_problem(rng, count, split)
    result = fuse(estimates, cost)
    assert 0 <= result.optimality_gap < 1e-8
    for corner in np.eye(count):
        for step in (1e-4, 0.1):
            moved = textbook_cost(estimates, (1 - step) * result.weights + step * corner, cost)
            assert moved >= result.cost - 1e-10 * (1 + abs(result.cost))


@given(rngs, counts, costs, st.booleans())
def test_order_does_not_matter(rng, count, cost, split):
    estimates, order = random_problem(rng, count, split), rng.permutation(count)
    result, shuffled = fuse(estimates, cost), fuse([estimates[i] for i in order], cost)
    assert shuffled.weights == pytest.approx(result.weights[order], abs=1e-7)
    assert_same_estimate(shuffled, result.mean, result.covariance)


@given(rngs, counts, st.booleans())
def test_determinant_weights_do_not_depend_on_units(rng, count, split):
    estimates = random_problem(rng, count, split)
    state_units = 10 ** rng.uniform(-30, 30, estimates[0].h.shape[1])
    rescaled = []
    for e in estimates:
        units = 10 ** rng.uniform(-30, 30, len(e.mean))
        covariance, h = e.covariance * np.outer(units, units), units[:, None] * e.h / state_units
        rescaled.append(Estimate(units * e.mean, covariance, h, independent=e.independent))
    result, other = fuse(estimates), fuse(rescaled)
    assert other.weights == pytest.approx(result.weights, abs=1e-7)
    expected = state_units * result.mean, result.covariance * np.outer(state_units, state_units)
    assert_same_estimate(other, *expected)


@given(rngs, counts, costs)
def test_an_estimate_given_twice_shares_its_weight_and_shrinks_nothing(rng, count, cost):
    estimates = random_problem(rng, count)
    once, twice = fuse(estimates, cost), fuse([*estimates, estimates[0]], cost)
    assert twice.weights[[0, -1]] == pytest.approx(once.weights[0] / 2, abs=1e-7)
    assert_same_estimate(twice, once.mean, once.covariance)


@given(rngs, counts, costs, st.booleans())
def test_bound_holds_for_fully_correlated_errors(rng, count, cost, split):
    estimates = random_problem(rng, count, split)
    weights = rng.dirichlet(np.ones(count))
    for result in fuse(estimates, cost), fuse_at_weights(estimates, weights):
        gain = np.hstack(result.gains)
        for _ in range(5):
            true = gain @ correlated_joint(rng, estimates) @ gain.T
            assert variance_ratios(true, result.covariance)[-1] <= 1 + 1e-9


@given(rngs, counts, costs)
def test_gap_is_the_largest_relative_excess(rng, count, cost):
    estimates = random_problem(rng, count)
    result = fuse_at_weights(estimates, rng.dirichlet(np.full(count, 3.0)), cost)
    p = result.covariance
    right = np.eye(len(p)) / len(p) if cost == 'det' else p / np.trace(p)
    excess = max(np.trace(p @ information(e) @ right) for e in estimates) - 1
    assert result.optimality_gap == pytest.approx(excess, rel=1e-6, abs=1e-9)


@given(rngs, costs)
def test_joint_fusion_is_no_worse_than_pair_by_pair(rng, cost):
    first, *others = (random_estimate(rng, rows, 4) for rows in (None, 2, 3, 1))
    running = first
    for other in others:
        chained = fuse([running, other], cost)
        running = Estimate(chained.mean, chained.covariance)
    assert fuse([first, *others], cost).cost <= chained.cost + 1e-9


@pytest.mark.parametrize('cost', ['det', 'trace', np.linalg.det])
@pytest.mark.parametrize('count', [1, 2, 3, 7])
@pytest.mark.parametrize('rows', [None, 4])
def test_equal_information_averages_the_means(rows, count, cost):
    rng = np.random.default_rng(count)
    model = random_estimate(rng, rows, 3)
    means = rng.normal(size=(count, len(model.mean)))
    result = fuse([Estimate(mean, model.covariance, rows and model.h) for mean in means], cost)
    assert result.weights == pytest.approx(1 / count, abs=1e-9)
    average = Estimate(means.mean(axis=0), model.covariance, model.h)
    assert_same_estimate(result, *textbook([average], [1]))


@pytest.mark.parametrize('cost', ['det', 'trace'])
def test_many_equal_optima_give_the_symmetric_one(cost):
    angles = np.arange(12) * np.pi / 12
    result = fuse([Estimate([a], [[1]], [[np.cos(a), np.sin(a)]]) for a in angles], cost)
    assert result.weights == pytest.approx(1 / 12)


@pytest.mark.parametrize('count', [2, 3])
@pytest.mark.parametrize('advantage', [1e-2, 1e-7])
def test_a_slightly_better_estimate_takes_all_the_weight(count, advantage):
    worse, better = Estimate([0, 0], np.eye(2)), Estimate([1, 1], np.diag([1, 1 - advantage]))
    assert fuse([worse] * (count - 1) + [better]).weights[-1] == 1


@given(rngs, counts, costs)
def test_wholly_independent_estimates_give_the_kalman_update(rng, count, cost):
    prior = random_estimate(rng, None, 5, independent=float(rng.integers(2)))
    others = [random_estimate(rng, 2, 5, independent=1) for _ in range(count - 1)]
    mean, p = prior.mean, prior.covariance
    for e in others:
        gain = p @ e.h.T @ np.linalg.inv(e.h @ p @ e.h.T + e.covariance)
        mean, p = mean + gain @ (e.mean - e.h @ mean), p - gain @ e.h @ p
    assert_same_estimate(fuse([prior, *others], cost), mean, p)


@given(rngs, counts, costs)
def test_cost_falls_as_the_independent_share_grows(rng, count, cost):
    estimates = random_problem(rng, count)
    values = [
        fuse([Estimate(e.mean, e.covariance, e.h, independent=s) for e in estimates], cost).cost
        for s in (0, 1e-9, 0.5, 1 - 1e-9, 1)
    ]
    assert np.diff(values).max() < 1e-9 * (1 + abs(values[0]))
    assert values[0] == pytest.approx(values[1], rel=1e-6, abs=1e-6)
    assert values[3] == pytest.approx(values[4], rel=1e-6, abs=1e-6)
