"""A batch gives what `fuse` gives for each of its problems."""

import numpy as np
import pytest

from ci_fusion_ros import core
from ci_fusion_ros.core import Estimate, fuse, fuse_batch
from support.fusion_problems import assert_same_estimate, conditioned_covariance, random_covariance

pytestmark = pytest.mark.filterwarnings('error')


def stacks(rows, size, count=20):
    rng = np.random.default_rng(0)
    means = [rng.normal(size=(count, p)) for p in rows]
    covariances = [np.array([random_covariance(rng, p) for _ in range(count)]) for p in rows]
    return (
        means,
        covariances,
        [None if p == size else rng.normal(size=(count, p, size)) for p in rows],
    )


def assert_matches_fuse(means, covariances, hs, cost, independent=None, sample=None, **options):
    batch = fuse_batch(means, covariances, hs, cost, independent=independent, **options)
    for b in sample or range(len(means[0])):
        sources = zip(means, covariances, hs, independent or [0] * len(means), strict=True)
        estimates = [
            Estimate(x[b], *(m[b] if np.ndim(m) == 3 else m for m in (p, h)), independent=share)
            for x, p, h, share in sources
        ]
        single = fuse(estimates, cost, **options)
        assert batch.weights[b] == pytest.approx(single.weights, abs=1e-8)
        assert np.array_equal(batch.weights[b] == 0, single.weights == 0)
        assert_same_estimate(single, batch.mean[b], batch.covariance[b])
        assert batch.cost[b] == pytest.approx(single.cost, abs=1e-8, rel=1e-8)
        assert batch.optimality_gap[b] == pytest.approx(single.optimality_gap, abs=1e-8)
        for gains, gain in zip(batch.gains, single.gains, strict=True):
            assert gains[b] == pytest.approx(gain, rel=1e-6, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize('cost', ['det', 'trace'])
@pytest.mark.parametrize('independent', [None, [0.3, 0.8], [0, 1], [1, 0.5], [1, 1]])
@pytest.mark.parametrize(('rows', 'size'), [([4, 4], 6), ([2, 2], 2), ([3, 1], 3), ([1, 1], 1)])
def test_pairs(rows, size, independent, cost):
    assert_matches_fuse(*stacks(rows, size), cost, independent)


@pytest.mark.slow
@pytest.mark.parametrize(('rows', 'cost'), [([3], 'det'), ([2, 2, 1], 'trace'), ([3, 2], np.trace)])
def test_other_counts_and_costs(rows, cost):
    assert_matches_fuse(*stacks(rows, 3, count=3), cost)


def test_shared_matrices_and_cost_weights_over_several_chunks():
    means, covariances, hs = stacks([3, 2], 3, count=2100)
    shared = [covariances[0], covariances[1][0]], [None, hs[1][0]]
    assert_matches_fuse(means, *shared, 'trace', sample=[0, 2047, 2099], cost_weights=[1, 5, 0.1])


@pytest.mark.parametrize('cost', ['det', 'trace'])
def test_hard_problems_among_easy_ones(cost):
    means, covariances, hs = stacks([3, 3], 3)
    covariances[1][0] = covariances[0][0]
    covariances[0][1] = conditioned_covariance(np.random.default_rng(1), 3, 1e10)
    covariances[0][2], covariances[1][2] = np.diag([1e-9, 1e9, 1]), np.diag([1e9, 1e8, 1e-9])
    means[0][3] += 5e6
    means[1][3] += 5e6
    assert_matches_fuse(means, covariances, hs, cost)


def test_pairs_are_vectorised(monkeypatch):
    monkeypatch.setattr('ci_fusion_ros.core._batch.fuse', None)
    assert fuse_batch(*stacks([3, 2], 3)).mean.shape == (20, 3)


def test_empty_batch():
    assert fuse_batch([np.empty((0, 2))] * 2, [np.eye(2)] * 2).covariance.shape == (0, 2, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ('field', 'value', 'error'),
    [
        (0, np.nan, core.EstimateError),
        (1, np.inf, core.EstimateError),
        (1, [[1, 2], [2, 1]], core.EstimateError),
        (1, [[1, 0.5], [0, 1]], core.EstimateError),
        (2, np.nan, core.EstimateError),
        (2, 0, core.UnobservableError),
    ],
)
def test_bad_problem_is_named(field, value, error):
    arguments = stacks([2, 2], 3)
    arguments[field][1][7] = value
    with pytest.raises(error, match=r'^problem 7: '):
        fuse_batch(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ('field', 'change', 'message'),
    [
        (0, lambda means: [], 'nothing to fuse'),
        (0, lambda means: [means[0], means[1][0]], 'source 1: means has shape'),
        (1, lambda covariances: covariances[:1], 'covariances has 1 entries'),
        (1, lambda covariances: [covariances[0], covariances[1][:1]], 'source 1: covariances'),
        (2, lambda hs: [hs[0], None], 'state size'),
        (2, lambda hs: [hs[0], 1.0], 'source 1: h has shape'),
    ],
)
def test_shapes_do_not_broadcast(field, change, message):
    arguments = list(stacks([2, 2], 3))
    arguments[field] = change(arguments[field])
    with pytest.raises(core.EstimateError, match=message):
        fuse_batch(*arguments)
