"""The semidefinite program finds Covariance Intersection without being told of it."""

import importlib.util
import sys

import numpy as np
import pytest

from ci_fusion_ros import core
from ci_fusion_ros.core import Estimate, check_conservative, fuse, fuse_sdp
from support.fusion_problems import assert_same_estimate, random_problem

needs_cvxpy = pytest.mark.skipif(not importlib.util.find_spec('cvxpy'), reason='needs cvxpy')
AXES = [Estimate([0], [[1]], [row]) for row in np.eye(2)]


def assert_agreement(estimates, cost, **options):
    found, expected = fuse_sdp(estimates, cost, **options), fuse(estimates, cost, **options)
    assert found.weights == pytest.approx(expected.weights, abs=1e-4)
    assert_same_estimate(found, expected.mean, expected.covariance, 1e-3)
    gain, expected_gain = np.hstack(found.gains), np.hstack(expected.gains)
    assert abs(gain - expected_gain).max() < 1e-3 * abs(expected_gain).max()
    assert found.cost == pytest.approx(expected.cost, rel=1e-6, abs=1e-6)
    assert found.optimality_gap < 1e-3
    return found


@pytest.mark.slow
@needs_cvxpy
@pytest.mark.parametrize('cost', ['det', 'trace'])
def test_agrees_on_a_hundred_partial_pairs(cost):
    rng = np.random.default_rng(0)
    for _ in range(100):
        estimates = random_problem(rng, whole_states=False)
        found = assert_agreement(estimates, cost)
        assert check_conservative(estimates, found.gains, found.covariance)


@pytest.mark.slow
@needs_cvxpy
@pytest.mark.parametrize('cost', ['det', 'trace'])
@pytest.mark.parametrize(('count', 'split'), [(1, False), (2, True), (4, False), (4, True)])
def test_agrees_for_any_count_and_shares(cost, count, split):
    rng = np.random.default_rng(count)
    for _ in range(4):
        assert_agreement(random_problem(rng, count, split), cost)


@needs_cvxpy
def test_takes_the_options_of_fuse():
    x, z = (Estimate([5e6], [[1e-6]], np.eye(3)[[j]]) for j in (0, 2))
    found = assert_agreement([x, z], 'trace', cost_weights=[1, 100, 9], observable_only=True)
    assert found.h.shape == (2, 3)


@needs_cvxpy
def test_components_that_the_trace_barely_sees_are_still_right():
    estimates = random_problem(np.random.default_rng(3), whole_states=False)
    size = estimates[0].h.shape[1]
    assert_agreement(estimates, 'trace', cost_weights=np.geomspace(1, 1e-20, size))


def test_missing_cvxpy_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, 'cvxpy', None)
    with pytest.raises(core.SolverError, match=r'ci_fusion_ros\[sdp\]'):
        fuse_sdp(AXES)


def test_refusals():
    with pytest.raises(core.CostError):
        fuse_sdp(AXES, np.trace)
    with pytest.raises(core.UnobservableError):
        fuse_sdp([AXES[0]] * 2)
    with pytest.raises(core.LimitError):
        fuse_sdp(AXES * core.MAX_SDP_SIZE)
