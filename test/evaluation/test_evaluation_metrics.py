import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import mahalanobis
from scipy.stats import chi2

from ci_fusion_ros.evaluation import score
from ci_fusion_ros.evaluation._metrics import consistency_of, correlation_length
from ci_fusion_ros.evaluation._residuals import Residual, errors_of


def drifting(random, memory, shape):
    """A first-order Gauss-Markov process of variance 1."""
    shocks = random.normal(size=shape)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)


def consistency(errors):
    unit = np.eye(2)
    residuals = (Residual(k, ('x', 'y'), each, unit, unit) for k, each in enumerate(errors))
    return consistency_of(errors_of(residuals))


def test_score_matches_scipy():
    random = np.random.default_rng(0)
    roots, errors = random.normal(size=(200, 3, 5)), 2 * random.normal(size=(200, 3))
    covariances = roots @ roots.transpose(0, 2, 1)
    squares = np.array([
        mahalanobis(error, np.zeros(3), np.linalg.inv(covariance)) ** 2
        for error, covariance in zip(errors, covariances, strict=True)
    ])  # fmt: skip
    expected = squares.mean() / 3, np.mean(chi2.cdf(squares, 3) <= 0.95)
    assert 0.5 < expected[1] < 0.95
    assert score(errors, covariances) == pytest.approx(expected)
    stacked = score(errors.reshape(10, 20, 3), covariances.reshape(10, 20, 3, 3))
    assert stacked == pytest.approx(expected)


@pytest.mark.parametrize('memory', [0.0, 0.8, 0.95])
def test_correlation_length_of_a_gauss_markov_process(memory):
    errors = drifting(np.random.default_rng(0), memory, 100_000)
    assert correlation_length(errors) == pytest.approx((1 + memory**2) / (1 - memory**2), rel=0.1)


def test_a_constant_offset_is_one_sample():
    result = consistency(np.full((300, 2), 1.5))
    assert result.effective_samples == pytest.approx(1)
    assert result.nees_bounds == pytest.approx(chi2.ppf([0.025, 0.975], 2) / 2)
    assert result.grade == 'consistent'


@pytest.mark.slow
def test_honest_but_drifting_errors_are_seldom_accused():
    random = np.random.default_rng(0)
    results = [consistency(drifting(random, 0.95, (400, 2))) for _ in range(150)]
    white_bound = chi2.ppf(0.975, 800) / 800
    assert np.mean([each.nees > white_bound for each in results]) > 0.2
    assert np.mean([not each.is_safe for each in results]) <= 0.05


@pytest.mark.parametrize(('factor', 'word'), [(2.0, 'overconfident'), (0.5, 'conservative')])
def test_dishonest_drifting_errors_are_found(factor, word):
    result = consistency(factor * drifting(np.random.default_rng(0), 0.95, (400, 2)))
    assert (result.grade, result.has_outliers) == (word, False)
