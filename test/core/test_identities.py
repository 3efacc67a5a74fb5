"""The identities of the theory, and fusion under a known correlation."""

import numpy as np
import pytest
from hypothesis import assume, given

from ci_fusion_ros.core import Estimate, EstimateError, fuse, fuse_gauss_markov
from support.fusion_problems import (
    assert_same_estimate,
    correlated_joint,
    costs,
    counts,
    information,
    random_covariance,
    random_problem,
    rngs,
    variance_ratios,
)


@given(rngs)
def test_determinant_polynomial_vanishes_at_interior_optima(rng):
    estimates = random_problem(rng)
    alpha = fuse(estimates).weights[0]
    assume(0.01 < alpha < 0.99)
    s_1, s_2 = map(information, estimates)

    def polynomial(a):
        mixed = a * s_1 + (1 - a) * s_2
        return np.trace(np.linalg.det(mixed) * np.linalg.inv(mixed) @ (s_1 - s_2))

    assert polynomial(alpha - 1e-3) > 0 > polynomial(alpha + 1e-3)
    assert abs(polynomial(alpha)) < 1e-6 * polynomial(alpha - 1e-3)


@given(rngs, counts)
def test_trace_weights_are_proportional_to_the_spread_of_each_term(rng, count):
    estimates = random_problem(rng, count)
    result = fuse(estimates, 'trace')
    pairs = zip(result.gains, estimates, strict=True)
    spreads = np.sqrt([np.trace(gain @ e.covariance @ gain.T) for gain, e in pairs])
    assert result.weights == pytest.approx(spreads / spreads.sum(), abs=1e-8)


@given(rngs)
def test_gauss_markov_is_bar_shalom_campo_for_whole_states(rng):
    joint, (x_1, x_2) = random_covariance(rng, 8), rng.normal(size=(2, 4))
    p_1, p_12, p_2 = joint[:4, :4], joint[:4, 4:], joint[4:, 4:]
    k_2 = (p_1 - p_12) @ np.linalg.inv(p_1 + p_2 - p_12 - p_12.T)

    result = fuse_gauss_markov([Estimate(x_1, p_1), Estimate(x_2, p_2)], joint)
    assert_same_estimate(result, x_1 + k_2 @ (x_2 - x_1), p_1 - k_2 @ (p_1 - p_12.T))
    assert np.hstack(result.gains) == pytest.approx(np.hstack([np.eye(4) - k_2, k_2]), abs=1e-9)


@given(rngs, counts, costs)
def test_ci_ellipsoid_contains_every_gauss_markov_ellipsoid(rng, count, cost):
    estimates = random_problem(rng, count)
    bound = fuse(estimates, cost).covariance
    for strength in (0, rng.random(), 0.999):
        joint = correlated_joint(rng, estimates, strength)
        known = fuse_gauss_markov(estimates, joint)
        gain = np.hstack(known.gains)
        assert_same_estimate(known, known.mean, gain @ joint @ gain.T)
        assert variance_ratios(known.covariance, bound)[-1] <= 1 + 1e-9


@pytest.mark.parametrize(
    ('joint', 'message'),
    [
        (np.eye(3), r'give shape \(2, 2\)'),
        ([[1, 0], [0, 3]], "differ from the covariance of estimate 'b'"),
        ([[1, 5], [5, 4]], 'joint_covariance.*not positive definite'),
        ([[1, 1], [0, 4]], 'joint_covariance.*not symmetric'),
    ],
)
def test_bad_joint_covariance(joint, message):
    with pytest.raises(EstimateError, match=message):
        fuse_gauss_markov([Estimate([0], [[1]]), Estimate([1], [[4]], name='b')], joint)
