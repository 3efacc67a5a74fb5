"""Hard problems, against 80-digit arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros.core import Estimate, IllConditionedError, fuse
from support.fusion_problems import (
    assert_same_estimate,
    conditioned_covariance,
    costs,
    counts,
    random_covariance,
    random_estimate,
    random_problem,
    rngs,
    textbook,
)

mp = pytest.importorskip('mpmath').mp.clone()
mp.dps = 80


def exact(array):
    return mp.matrix(np.asarray(array).tolist())


def assert_accurate(estimates, cost):
    """Check each direction's variance, the mean and the weights' optimality."""
    result = fuse(estimates, cost)
    size = len(result.mean)
    projections = [exact(e.h).T * exact(e.covariance) ** -1 for e in estimates]
    informations = [p * exact(e.h) for p, e in zip(projections, estimates, strict=True)]
    matrix, vector = mp.zeros(size), mp.zeros(size, 1)
    for i, weight in enumerate(result.weights.tolist()):
        matrix += weight * informations[i]
        vector += weight * projections[i] * exact(estimates[i].mean)
    units = mp.diag([matrix[j, j] ** -0.5 for j in range(size)])
    root = units**-1 * mp.cholesky(units * matrix * units)
    covariance = units * (units * matrix * units) ** -1 * units

    ratios = mp.eigsy(root.T * exact(result.covariance) * root, eigvals_only=True)
    assert 1 - 1e-9 < min(ratios) <= max(ratios) < 1 + 2e-3
    mean = covariance * vector
    for j in range(size):
        allowed = 1e-6 * mp.sqrt(covariance[j, j]) + 1e-15 * abs(mean[j])
        assert abs(result.mean[j] - mean[j]) < allowed

    def trace(square):
        return sum(square[j, j] for j in range(size))

    right = mp.eye(size) / size if cost == 'det' else covariance / trace(covariance)
    assert max(trace(covariance * s * right) for s in informations) - 1 < 1e-6


@pytest.mark.slow
@settings(max_examples=40)
@given(rngs, st.sampled_from([1e4, 1e6, 1e9, 1e12]), st.sampled_from([2, 3]), costs, st.booleans())
def test_ill_conditioned_inputs(rng, condition, count, cost, aligned):
    size = int(rng.integers(2, 6))
    shape = conditioned_covariance(rng, size, condition)
    estimates = []
    for _ in range(count):
        # Aligned inputs are thin in the same direction, so the result is as ill conditioned.
        root = np.linalg.cholesky(
            shape if aligned else conditioned_covariance(rng, size, condition)
        ) @ np.linalg.cholesky(np.eye(size) + random_covariance(rng, size) / 4)
        estimates.append(Estimate(root @ rng.normal(size=size), root @ root.T))
    assert_accurate(estimates, cost)


@settings(max_examples=30)
@given(rngs, st.sampled_from([1e4, 1e8, 1e11]), costs)
def test_sharp_partial_estimate_against_a_vague_prior(rng, ratio, cost):
    direction = rng.normal(size=(1, 3))
    prior = Estimate(rng.normal(size=3), random_covariance(rng, 3))
    assert_accurate([prior, Estimate([0.5], [[10 / ratio]], direction / 3)], cost)


@pytest.mark.slow
@settings(max_examples=30)
@given(rngs, st.sampled_from([2, 4]), costs)
def test_components_in_very_different_units(rng, count, cost):
    estimates = random_problem(rng, count, whole_states=False)
    units = 10 ** rng.uniform(-8, 8, estimates[0].h.shape[1])
    assert_accurate([Estimate(e.mean, e.covariance, e.h / units) for e in estimates], cost)


@pytest.mark.parametrize('count', [2, 3])
def test_trace_weight_far_below_rounding_of_one(count):
    variances = [1e-12, 1e12, 1.0][:count]
    estimates = [Estimate([1], [[v]], np.eye(count)[[i]]) for i, v in enumerate(variances)]
    sigmas = np.sqrt(variances)
    assert fuse(estimates, 'trace').weights == pytest.approx(sigmas / sigmas.sum(), rel=1e-6, abs=0)


@given(rngs, counts, costs)
def test_far_origin_costs_only_the_last_digits_of_the_mean(rng, count, cost):
    origin = np.array([4.5e5, 5.4e9, -3e7])
    picks = [None, *(np.eye(3)[rng.permutation(3)[:2]] for _ in range(count - 1))]
    near, far = [], []
    for h in picks:
        shift = origin if h is None else h @ origin
        covariance = 1e-6 * conditioned_covariance(rng, len(shift), 1e4)
        far.append(Estimate(shift + 1e-3 * rng.normal(size=len(shift)), covariance, h))
        near.append(Estimate(far[-1].mean - shift, covariance, h))
    error = fuse(far, cost).mean - origin - fuse(near, cost).mean
    assert (abs(error) <= abs(np.spacing(origin)) + 1e-12).all()


def test_far_and_vague_prior_does_not_disturb_a_sharp_fix():
    prior = Estimate([0, 0, 0], 1e18 * np.eye(3))
    assert_accurate([prior, Estimate([5e6, 4e5], 1e-6 * np.eye(2), np.eye(3)[:2])], 'det')


def test_result_beyond_double_precision_is_refused():
    sharp = Estimate([0], [[1e-16]], [[0.6, 0.8]])
    with pytest.raises(IllConditionedError, match='too close to singular'):
        fuse([Estimate([0, 0], np.eye(2)), sharp])


def test_input_beyond_double_precision_is_refused():
    with pytest.raises(IllConditionedError, match="'thin'"):
        Estimate([0, 0], [[1, 1 - 6e-15], [1 - 6e-15, 1]], name='thin')


@pytest.mark.parametrize('cost', ['det', 'trace'])
@pytest.mark.parametrize('order', [1, -1])
@pytest.mark.parametrize('share', [0, 0.5, 1])
def test_low_rank_route_agrees_with_the_dense_one(cost, order, share):
    rng = np.random.default_rng(1)
    prior, part = random_estimate(rng, None, 40), random_estimate(rng, 3, 40, share)
    result = fuse([prior, part][::order], cost)
    dense = fuse([Estimate(prior.mean, prior.covariance, np.eye(40)), part][::order], cost)
    assert result.weights == pytest.approx(dense.weights, abs=1e-9)
    assert np.hstack(result.gains) == pytest.approx(np.hstack(dense.gains), abs=1e-8)
    assert result.cost == pytest.approx(dense.cost)
    assert_same_estimate(result, *textbook([prior, part][::order], result.weights))


@pytest.mark.slow
@pytest.mark.parametrize(
    ('size', 'rows', 'cost'),
    [(1024, [None, 3], 'det'), (6, [2] * 128, 'det'), (12, [None] * 64 + [1] * 192, 'trace')],
)
def test_large_problems(size, rows, cost):
    rng = np.random.default_rng(2)
    estimates = [random_estimate(rng, p, size) for p in rows]
    result = fuse(estimates, cost)
    assert result.optimality_gap < 1e-8
    assert_same_estimate(result, *textbook(estimates, result.weights))
