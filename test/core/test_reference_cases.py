"""Answers that were worked out elsewhere."""

import json

import numpy as np
import pytest

from ci_fusion_ros.core import Estimate, fuse


@pytest.mark.parametrize('order', [1, -1])
@pytest.mark.parametrize('cost', ['det', 'trace'])
@pytest.mark.parametrize('implicit_identity', [False, True])
def test_sixty_digit_cases(data, cost, order, implicit_identity):
    cases = json.loads((data / 'fusion_cases.json').read_text())
    assert cases
    for case in cases:
        estimates = []
        for given in case['estimates'][::order]:
            whole = implicit_identity and np.array_equal(given['h'], np.eye(len(given['h'])))
            h = None if whole else given['h']
            estimates.append(Estimate(given['mean'], given['covariance'], h))
        result, expected = fuse(estimates, cost), case[cost]

        sigmas = np.sqrt(np.diag(expected['covariance']))
        covariance_error = (result.covariance - expected['covariance']) / np.outer(sigmas, sigmas)
        assert abs(result.weights[::order] - expected['weights']).max() < 1e-8, case['name']
        assert abs((result.mean - expected['mean']) / sigmas).max() < 1e-6, case['name']
        assert abs(covariance_error).max() < 1e-6, case['name']
        assert result.optimality_gap < 1e-9, case['name']


def test_endpoint_although_neither_ellipsoid_holds_the_other():
    second = Estimate([1, 1], np.diag([1.25, 0.1]))
    result = fuse([Estimate([0, 0], np.eye(2)), second])
    assert result.weights.tolist() == [0, 1]
    assert np.array_equal(result.mean, second.mean)
    assert np.array_equal(result.covariance, second.covariance)
    assert not result.gains[0].any()


@pytest.mark.parametrize('h', [None, np.eye(3)])
def test_singular_endpoint_is_not_chosen(h):
    result = fuse([Estimate(np.zeros(3), np.eye(3), h), Estimate([0], [[0.01]], [[1, 0, 0]])])
    assert result.weights[0] == pytest.approx(0.673401, abs=5e-7)


def test_disjoint_components_inflate_each_other():
    position = Estimate([1, 2], 4 * np.eye(2), np.eye(3)[:2])
    heading = Estimate([3], [[0.01]], np.eye(3)[2:])
    result = fuse([position, heading])
    assert result.mean == pytest.approx([1, 2, 3])
    assert result.covariance == pytest.approx(np.diag([6, 6, 0.03]))
