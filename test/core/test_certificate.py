"""The check accepts what is conservative, and breaks what is not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros.core import (
    Estimate,
    EstimateError,
    GainError,
    UndecidedError,
    check_conservative,
    fuse,
)
from support.fusion_problems import (
    costs,
    counts,
    random_covariance,
    random_estimate,
    random_problem,
    rngs,
    variance_ratios,
)

few = settings(max_examples=25)


def excess_under_counterexample(certificate, estimates, gains, claim):
    """Check that the counterexample is a legal correlation, and return the harm that it does."""
    assert not certificate
    assert certificate.matrix_margin < 0
    joint, start = certificate.joint_covariance, 0
    correlated = joint.copy()
    for e in estimates:
        rows = slice(start, start + len(e.mean))
        assert np.array_equal(joint[rows, rows], e.covariance)
        correlated[rows, rows] *= 1 - e.independent
        start = rows.stop
    assert np.linalg.eigvalsh(correlated)[0] > -1e-12
    true, d = np.hstack(gains) @ joint @ np.hstack(gains).T, certificate.direction
    assert d @ claim @ d == pytest.approx(1)
    assert d @ true @ d > 1
    return variance_ratios(true, claim)[-1]


@pytest.mark.slow
@few
@given(rngs, counts, costs, st.booleans())
def test_ci_is_accepted_and_cannot_be_shrunk(rng, count, cost, split):
    estimates = random_problem(rng, count, split)
    result = fuse(estimates, cost)
    certificate = check_conservative(estimates, result.gains, result.covariance)
    assert certificate
    assert certificate.inflation == pytest.approx(1, abs=1e-8)
    assert certificate.matrix_margin > -1e-9
    assert certificate.joint_covariance is None
    if count == 2:
        claim = 0.9999 * result.covariance
        shrunk = check_conservative(estimates, result.gains, claim)
        excess = excess_under_counterexample(shrunk, estimates, result.gains, claim)
        assert excess == pytest.approx(1 / 0.9999, abs=1e-8)


@pytest.mark.slow
@few
@given(rngs, counts)
def test_kalman_update_is_rejected_unless_the_errors_are_independent(rng, count):
    independent = [
        random_estimate(rng, rows, 3, independent=1) for rows in [None] + [2] * (count - 1)
    ]
    kalman = fuse(independent)
    assert check_conservative(independent, kalman.gains, kalman.covariance)

    unknown = [Estimate(e.mean, e.covariance, e.h) for e in independent]
    certificate = check_conservative(unknown, kalman.gains, kalman.covariance)
    assert excess_under_counterexample(certificate, unknown, kalman.gains, kalman.covariance) > 1.01


@few
@given(rngs, st.sampled_from([0, 0.4]))
def test_inflation_is_exact_for_any_two_gains(rng, share):
    estimates = [random_estimate(rng, None, 4), random_estimate(rng, 3, 4, share)]
    second = rng.normal(size=(4, 3))
    gains, shape = [np.eye(4) - second @ estimates[1].h, second], random_covariance(rng, 4)
    tight = check_conservative(estimates, gains, shape).inflation * shape

    assert check_conservative(estimates, gains, 1.000001 * tight).matrix_margin > 0
    certificate = check_conservative(estimates, gains, tight / 1.000001)
    excess = excess_under_counterexample(certificate, estimates, gains, tight / 1.000001)
    assert excess == pytest.approx(1.000001, abs=1e-9)
    assert np.array_equal(certificate.cross_covariance, certificate.joint_covariance[:4, 4:])


@few
@given(rngs, counts, st.integers(1, 3), st.booleans())
def test_a_singular_claim_is_refuted(rng, count, lost, along_axes):
    estimates = [random_estimate(rng, rows, 3, 0.3) for rows in [None] + [2] * (count - 1)]
    result = fuse(estimates)
    root = np.eye(3)[:, lost:] if along_axes else rng.normal(size=(3, 3 - lost))
    claim = 100 * root @ root.T
    certificate = check_conservative(estimates, result.gains, claim)
    assert not certificate and certificate.inflation == np.inf and certificate.matrix_margin < 0
    gain, d = np.hstack(result.gains), certificate.direction
    assert abs(d @ claim @ d) < 1e-11 and np.linalg.norm(d) == pytest.approx(1)
    true = gain @ certificate.joint_covariance @ gain.T
    assert d @ true @ d > np.linalg.eigvalsh(result.covariance)[0] / 100
    assert np.linalg.eigvalsh(certificate.joint_covariance)[0] > -1e-12
    with pytest.raises(GainError, match='biased'):
        check_conservative(estimates, [0.9 * each for each in result.gains], claim)


@pytest.mark.parametrize('claim', [[[1, 2], [2, 1]], [[0, 1], [1, 1]], [[1, 2], [0, 1]]])
def test_what_is_no_covariance_is_still_an_error(claim):
    with pytest.raises(EstimateError, match='claimed covariance'):
        check_conservative([Estimate([0, 0], np.eye(2))], [np.eye(2)], claim)


def test_plain_average_of_three_needs_the_full_variance():
    estimates, gains = [Estimate([0], [[v]]) for v in (1, 4, 9)], [[[1 / 3]]] * 3
    assert check_conservative(estimates, gains, [[4.0]]).weights == pytest.approx(
        [1 / 6, 2 / 6, 3 / 6]
    )
    assert check_conservative(estimates, gains, [[4.0]])
    assert not check_conservative(estimates, gains, [[3.999]])


def test_three_estimates_can_fall_between_the_two_bounds():
    angles = np.arange(3) * np.pi / 3
    estimates = [Estimate([0], [[1]], [[np.cos(a), np.sin(a)]]) for a in angles]
    result = fuse(estimates)  # The worst correlation reaches only 8/9 of this covariance.
    assert not check_conservative(estimates, result.gains, 0.88 * result.covariance)
    with pytest.raises(UndecidedError, match='between'):
        check_conservative(estimates, result.gains, 0.95 * result.covariance)


@pytest.mark.parametrize(
    ('gains', 'claim', 'error', 'message'),
    [
        ([[[0.5]], [[0.4]]], [[9]], GainError, 'biased'),
        ([[[1.0]]], [[1]], GainError, 'give a list of 2'),
        (None, [[1]], GainError, 'give a list of 2'),
        ([[[0.5]], [0.5]], [[1]], GainError, 'gain of estimate 1 has shape'),
        ([[[0.5]], [[0.5]]], [[-1]], EstimateError, 'claimed covariance.*not positive definite'),
        ([[[0.5]], [[0.5]]], 1, EstimateError, 'claimed covariance has shape'),
    ],
)
def test_bad_rule(gains, claim, error, message):
    with pytest.raises(error, match=message):
        check_conservative([Estimate([0], [[1]])] * 2, gains, claim)
