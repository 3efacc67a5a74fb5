"""Groups, a bound on correlation and split matrices, against references that use no core code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ci_fusion_ros.core import (
    Estimate,
    EstimateError,
    WeightError,
    check_conservative,
    fuse,
    fuse_at_weights,
    fuse_sdp,
)

seeds = st.integers(0, 2**32 - 1)
bounds = st.sampled_from([0.0, 0.3, 0.8, 1.0])


class Problem:
    """Its parts are shares, matrices, or singular matrices; up to three groups."""

    def __init__(self, seed, size=3):
        self.rng = rng = np.random.default_rng(seed)
        self.estimates, self.parts = [], []
        for index in range(rng.integers(2, 6)):
            rows = rng.integers(1, size + 1) if index else size
            rank = rng.integers(0, rows + 1)
            roots = (
                rng.normal(size=(rows, rank)),
                rng.normal(size=(rows, rows + 1 - max(rank, 1) + rng.integers(2))),
            )
            own, shared = (root @ root.T for root in roots)
            total = own + shared
            if rng.random() < 0.3:
                independent = rng.choice([0.0, 0.4, 1.0])
                own, shared = independent * total, (1 - independent) * total
            else:
                independent = own
            h = rng.normal(size=(rows, size)) if index else None
            group = [None, None, None, 'a', 'a', 'b'][rng.integers(6)]
            mean = rng.normal(size=rows)
            self.estimates.append(Estimate(mean, total, h, independent=independent, group=group))
            self.parts.append((own, shared))
        labels = [each.group for each in self.estimates]
        self.together = np.array([[one == other for one in labels] for other in labels])

    def textbook(self, weights, bound):
        information, vector = 0, 0
        for estimate, (own, shared), w in zip(self.estimates, self.parts, weights, strict=True):
            projection = estimate.h.T @ np.linalg.inv(own + (1 - bound + bound / w) * shared)
            information = information + projection @ estimate.h
            vector = vector + projection @ estimate.mean
        return np.linalg.solve(information, vector), np.linalg.inv(information)

    def weights(self, logits):
        return np.exp(logits) / (self.together @ np.exp(logits))

    def joint_covariance(self, bound):
        """Each pair's canonical correlations are at most `bound`, and some reach it."""
        sizes = [len(own) for own, _ in self.parts]
        blocks = [np.linalg.qr(self.rng.normal(size=(3, rows)))[0].T for rows in sizes]
        mask = (self.together & ~np.eye(len(sizes), dtype=bool)).repeat(sizes, 0).repeat(sizes, 1)
        cross = mask * (np.vstack(blocks) @ np.vstack(blocks).T)
        # Negative correlations of one size are no mixture of a common and an independent error.
        sign = self.rng.choice([1, -1 / max(np.linalg.eigvalsh(cross)[-1], 1)])
        root = block_diag(*(_root(shared) for _, shared in self.parts))
        dependent = root @ (np.eye(len(root)) + sign * bound * cross) @ root.T
        return dependent + block_diag(*(own for own, _ in self.parts))


def _root(matrix):
    values, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(values.clip(0))


@given(seeds, bounds)
def test_given_weights_give_the_textbook_s_split_intersection(seed, bound):
    problem = Problem(seed)
    weights = problem.weights(problem.rng.normal(size=len(problem.estimates)))
    result = fuse_at_weights(problem.estimates, weights, max_correlation=bound)
    mean, covariance = problem.textbook(weights, bound)
    assert_allclose(result.mean, mean, rtol=1e-7, atol=1e-9)
    assert_allclose(result.covariance, covariance, rtol=1e-7, atol=1e-9)
    assert result.cost == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.slow
@given(seeds, bounds, st.sampled_from(['det', 'trace']))
def test_no_other_weights_do_better(seed, bound, cost):
    problem = Problem(seed)
    measure = np.trace if cost == 'trace' else lambda p: np.linalg.slogdet(p)[1]
    best = minimize(
        lambda logits: measure(problem.textbook(problem.weights(logits), bound)[1]),
        np.zeros(len(problem.estimates)),
        bounds=[(-7, 7)] * len(problem.estimates),
    )
    result = fuse(problem.estimates, cost, max_correlation=bound)
    assert result.cost == pytest.approx(best.fun, abs=1e-2, rel=1e-2)
    assert result.cost <= best.fun + 1e-8 and result.optimality_gap < 1e-9
    assert_allclose(problem.together @ result.weights, 1)


@pytest.mark.slow
@given(seeds, bounds)
def test_the_bound_holds_for_random_correlations_and_is_certified(seed, bound):
    problem = Problem(seed)
    result = fuse(problem.estimates, max_correlation=bound)
    gain = np.hstack(result.gains)
    assert_allclose(gain @ np.vstack([e.h for e in problem.estimates]), np.eye(3), atol=1e-9)
    for _ in range(10):
        joint = problem.joint_covariance(bound)
        assert np.linalg.eigvalsh(joint)[0] > -1e-9
        assert np.linalg.eigvalsh(result.covariance - gain @ joint @ gain.T)[0] > -1e-9
    claim = problem.estimates, result.gains
    assert check_conservative(*claim, 1.001 * result.covariance, max_correlation=bound)
    verdict = check_conservative(*claim, 0.3 * result.covariance, max_correlation=bound)
    assert not verdict and np.linalg.eigvalsh(verdict.joint_covariance)[0] > -1e-9
    true = gain @ verdict.joint_covariance @ gain.T
    assert verdict.direction @ true @ verdict.direction > 1
    assert np.linalg.eigvalsh(result.covariance - true)[0] > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize('seed', range(6))
def test_a_cost_function_and_the_semidefinite_program_agree(seed):
    estimates = Problem(seed).estimates
    expected = fuse(estimates, 'trace', max_correlation=0.7).cost
    custom = fuse(estimates, np.trace, max_correlation=0.7)
    assert custom.cost == pytest.approx(expected) and custom.optimality_gap < 1e-5
    pytest.importorskip('cvxpy')
    assert fuse_sdp(estimates, 'trace', max_correlation=0.7).cost == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize('count', [2, 5])
def test_equal_estimates_give_the_variance_of_an_equicorrelated_mean(count):
    result = fuse([Estimate([0], [[1]])] * count, max_correlation=0.3)
    assert result.covariance.item() == pytest.approx((1 + (count - 1) * 0.3) / count)


def test_a_bound_on_each_coefficient_is_not_enough():
    result = fuse([Estimate([0, 0], np.eye(2))] * 2, max_correlation=0.4)
    cross, gain = np.full((2, 2), 0.4), np.hstack(result.gains)  # Its canonical correlation is 0.8.
    true = gain @ np.block([[np.eye(2), cross], [cross, np.eye(2)]]) @ gain.T
    assert np.linalg.eigvalsh(result.covariance - true)[0] < -0.1


def test_copies_add_nothing_within_a_group_and_groups_add_up():
    estimates = [
        Estimate([mean], [[1]], group=name) for mean, name in ((0, 'a'), (0, 'a'), (3, 'b'))
    ]
    result = fuse(estimates)
    assert (result.mean.item(), result.covariance.item()) == pytest.approx((1.5, 0.5))
    assert result.weights.tolist() == [0.5, 0.5, 1]
    assert fuse(estimates[1:]).covariance.item() == pytest.approx(0.5)
    with pytest.raises(WeightError, match='in each group'):
        fuse_at_weights(estimates, [0.25, 0.25, 0.5])


def test_a_wholly_independent_row_counts_at_weight_zero_and_in_a_shrunken_state():
    h = np.eye(2, 3)
    split = Estimate([2, 2], np.diag([1.0, 100]), h, independent=np.diag([1.0, 0]))
    result = fuse([Estimate([0, 0], np.eye(2), h), split], observable_only=True)
    assert_allclose(result.weights, [1, 0], atol=1e-12)
    assert_allclose(result.covariance, np.diag([0.5, 1]), atol=1e-12)
    assert_allclose(split.independent, np.diag([1, 0]))


@pytest.mark.parametrize(
    ('options', 'complaint'),
    [
        ({'independent': 1.1 * np.eye(2)}, 'between zero and the covariance'),
        ({'independent': [[0.1, 0.3], [0.3, 0.1]]}, 'between zero and the covariance'),
        ({'independent': [[0.5, 0.2], [0, 0.5]]}, 'independent is not symmetric'),
        ({'independent': [[0.5, 0], [0]]}, 'rectangular'),
        ({'independent': np.eye(3)}, 'shape'),
        ({'independent': np.full((2, 2), np.nan)}, 'NaN'),
        ({'group': 3}, 'give a name'),
    ],
)
def test_bad_parts_and_groups_are_refused(options, complaint):
    with pytest.raises(EstimateError, match=complaint):
        Estimate([0, 0], np.eye(2), **options)


@pytest.mark.parametrize('bound', [-0.1, 1.5, np.nan, '1', None])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(EstimateError, match='max_correlation'):
        fuse([Estimate([0], [[1]])] * 2, max_correlation=bound)
