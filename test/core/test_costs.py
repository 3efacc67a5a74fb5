"""The weighted trace, and costs given as functions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros.core import CostError, Estimate, fuse, fuse_at_weights
from support.fusion_problems import counts, random_problem, rngs, textbook

AXES = [Estimate([0], [[1]], [row]) for row in np.eye(2)]


@given(rngs, counts)
def test_weighted_trace_is_the_trace_in_other_units(rng, count):
    estimates = random_problem(rng, count)
    emphasis = 10 ** rng.uniform(-2, 2, estimates[0].h.shape[1])
    weighted = fuse(estimates, 'trace', cost_weights=emphasis)
    plain = fuse([Estimate(e.mean, e.covariance, e.h / emphasis**0.5) for e in estimates], 'trace')
    assert weighted.weights == pytest.approx(plain.weights, abs=1e-7)
    assert weighted.cost == pytest.approx(plain.cost)


@settings(max_examples=20)
@given(rngs, counts, st.booleans(), st.sampled_from([1e-30, 1, 1e30]))
def test_function_finds_the_optimum_of_the_built_in_cost(rng, count, split, scale):
    estimates = random_problem(rng, count, split)
    emphasis = rng.uniform(0.1, 10, estimates[0].h.shape[1])
    result = fuse(estimates, lambda p: scale * (emphasis @ np.diag(p)))
    expected = fuse(estimates, 'trace', cost_weights=emphasis)
    assert result.cost / scale == pytest.approx(expected.cost, rel=1e-8)
    assert result.optimality_gap < 1e-4


@settings(max_examples=20)
@given(rngs, counts)
def test_gap_of_a_function_is_that_of_the_built_in_cost(rng, count):
    estimates, weights = random_problem(rng, count), rng.dirichlet(np.full(count, 5.0))
    for name, function in ('det', np.linalg.det), ('trace', np.trace):
        expected = fuse_at_weights(estimates, weights, name).optimality_gap
        gap = fuse_at_weights(estimates, weights, function).optimality_gap
        assert gap == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_cost_that_is_not_convex_escapes_the_local_minimum_of_det_and_trace():
    def staircase(p):
        return p[0, 0] + 0.95 * np.sin(8 * p[0, 0]) / 8 + p[1, 1] + 0.95 * np.sin(8 * p[1, 1]) / 8

    estimates = [Estimate([0], [[0.9]], [row]) for row in np.eye(2)]
    scan = [staircase(textbook(estimates, [a, 1 - a])[1]) for a in np.linspace(0.01, 0.99, 981)]
    assert min(scan) < scan[490] - 1e-3
    assert fuse(estimates, staircase).cost <= min(scan)


def test_function_cannot_change_the_result():
    def destructive(p):
        p *= 2
        return np.trace(p)

    assert fuse(AXES, destructive).covariance == pytest.approx(2 * np.eye(2))


@pytest.mark.parametrize(
    ('cost', 'cost_weights', 'message'),
    [
        ('volume', None, "give 'det', 'trace' or a function"),
        (None, None, "give 'det', 'trace' or a function"),
        ('det', [1, 1], 'only to the trace'),
        ('trace', [1], r'give shape \(2,\)'),
        ('trace', 1, r'give shape \(2,\)'),
        ('trace', [1, 0], 'positive'),
        ('trace', [1, np.nan], 'NaN'),
        (np.diag, None, 'one real number'),
        (lambda p: np.nan, None, 'one real number'),
        (lambda p: None, None, 'one real number'),
        (lambda p: p[5, 5], None, 'raised IndexError'),
        (lambda p: -np.trace(p), None, 'strictly increases'),
        (lambda p: 1.0, None, 'strictly increases'),
        (lambda p: np.inf, None, 'finite'),
    ],
)
def test_bad_cost(cost, cost_weights, message):
    with pytest.raises(CostError, match=message):
        fuse(AXES, cost, cost_weights=cost_weights)
