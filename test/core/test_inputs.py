"""Bad input is refused with its cause, and good input is safe from later changes."""

import itertools
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ci_fusion_ros import core
from ci_fusion_ros.core import Estimate, fuse, fuse_at_weights
from support.fusion_problems import costs, random_covariance, rngs

GOOD = {'mean': [0, 0], 'covariance': np.eye(2), 'h': np.eye(2, 3)}
UNIT = Estimate([0, 0], np.eye(2))


@pytest.mark.parametrize(
    ('argument', 'value', 'message'),
    [
        ('mean', 1.0, r'mean has shape \(\)'),
        ('mean', [], r'mean has shape \(0,\)'),
        ('mean', [[0], [0]], r'mean has shape \(2, 1\)'),
        ('mean', [0, np.nan], 'mean holds NaN'),
        ('mean', [0, 1e300], 'mean exceeds'),
        ('mean', ['0', '1'], 'real numbers'),
        ('mean', [0, 1j], 'real numbers'),
        ('mean', None, 'real numbers'),
        ('covariance', [1, 1], r'give shape \(2, 2\)'),
        ('covariance', [[1]], r'give shape \(2, 2\)'),
        ('covariance', [[1, 0], [0, np.inf]], 'covariance holds NaN or infinity'),
        ('covariance', [[1, np.nan], [0, 1]], 'covariance holds NaN'),
        ('covariance', [[1, 0.5], [0, 1]], r'not symmetric: \[0, 1\] is 0.5'),
        ('covariance', [[1e12, 0], [1e-3, 1e-12]], 'not symmetric'),
        ('covariance', [[1, 2], [2, 1]], 'not positive definite'),
        ('covariance', [[1, 1], [1, 1]], 'not positive definite'),
        ('covariance', [[1, 0], [0, 0]], 'variance 1 is 0'),
        ('covariance', [[-1, 0], [0, 1]], 'variance 0 is -1'),
        ('covariance', [[1e-300, 0], [0, 1]], 'smaller units'),
        ('h', [1, 0], r'h has shape \(2,\)'),
        ('h', np.eye(3), r'give shape \(2, n\)'),
        ('h', [[], []], r'h has shape \(2, 0\)'),
        ('h', [[1, 0], [0, np.inf]], 'h holds NaN or infinity'),
        *(('independent', bad, 'from 0 to 1') for bad in (-0.1, 1.1, np.nan, '1', [0.5, 0.5])),
    ],
)
def test_bad_estimate_is_named(argument, value, message):
    with pytest.raises(core.EstimateError, match=f"^estimate 'gnss': .*{message}"):
        Estimate(**{**GOOD, argument: value}, name='gnss')


@pytest.mark.filterwarnings('ignore:Creating an ndarray from ragged')
def test_ragged_rows():
    with pytest.raises(core.EstimateError, match='rectangular'):
        Estimate([0, 0], [[1, 0], [1]])


def test_asymmetry_from_rounding_is_averaged_away():
    covariance = Estimate([0, 0], [[1, 0.5 + 2e-9], [0.5, 1]]).covariance
    assert covariance[0, 1] == covariance[1, 0] == pytest.approx(0.5 + 1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ('estimates', 'message'),
    [
        ([], 'nothing to fuse'),
        (UNIT, 'give a list'),
        ([UNIT, ([0, 0], np.eye(2))], 'estimate 1 is of type tuple'),
        ([UNIT, Estimate([0], [[1]])], 'estimate 1 is of a state of 1 .* estimate 0 of 2'),
        ([UNIT, Estimate(**GOOD, name='gnss')], "estimate 'gnss' is of a state of 3"),
    ],
)
def test_bad_list(estimates, message):
    with pytest.raises(core.EstimateError, match=message):
        fuse(estimates)


@pytest.mark.parametrize('weights', [[1], [0.5, 0.6], [-0.1, 1.1], [np.nan, 1], 0.5, [[0.5, 0.5]]])
def test_bad_weights(weights):
    with pytest.raises(core.WeightError):
        fuse_at_weights([UNIT, UNIT], weights)


def test_limits():
    with pytest.raises(core.LimitError):
        fuse(itertools.repeat(UNIT))
    with pytest.raises(core.LimitError):
        Estimate(np.zeros(core.MAX_STATE_SIZE + 1), [[1]])
    with pytest.raises(core.LimitError):
        Estimate([0], [[1]], np.ones((1, core.MAX_STATE_SIZE + 1)))


def test_estimate_cannot_be_changed():
    mean, covariance, h = np.ones(2), np.eye(2), np.eye(2)
    estimate = Estimate(mean, covariance, h)
    mean[:] = covariance[:] = h[:] = np.nan
    for copy in estimate, pickle.loads(pickle.dumps(estimate)):
        for field in ('mean', 'covariance', 'h'):
            with pytest.raises(ValueError, match='read-only'):
                getattr(copy, field)[0] = 5
            with pytest.raises(AttributeError):
                setattr(copy, field, None)
        assert fuse([copy]).mean.tolist() == [1, 1]


def test_result_shares_no_memory_with_an_estimate():
    result = fuse([UNIT])
    result.mean[:] = result.covariance[:] = 7
    assert not UNIT.mean.any()
    assert np.array_equal(UNIT.covariance, np.eye(2))


@pytest.mark.slow
@pytest.mark.filterwarnings('error')
@settings(max_examples=300)
@given(rngs, st.sampled_from([2, 12, 40, 150]), costs)
def test_any_magnitudes_give_a_sound_result_or_our_error(rng, orders, cost):
    def wild(*shape):
        return rng.normal(size=shape) * 10 ** rng.uniform(-orders, orders, shape)

    size, estimates = rng.integers(1, 4), []
    try:
        for rows in rng.integers(1, size + 1, rng.integers(1, 5)):
            sigmas = abs(wild(rows))
            h = wild(rows, size) * (rng.random((rows, size)) < 0.7)
            covariance = random_covariance(rng, rows) * np.outer(sigmas, sigmas)
            share = rng.choice([0, 0, 0.5, 1])
            whole = rows == size and rng.random() < 0.5
            estimates.append(
                Estimate(wild(rows), covariance, None if whole else h, independent=share)
            )
        result = fuse(estimates, cost)
    except core.FusionError:
        return
    assert np.isfinite([*result.mean, *result.weights, result.cost, result.optimality_gap]).all()
    assert np.isfinite(np.linalg.cholesky(result.covariance)).all()


def test_import_leaves_the_slow_modules_alone():
    code = (
        'import sys, ci_fusion_ros.core\n'
        "sys.exit(bool({'cvxpy', 'scipy.optimize'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, '-c', code], cwd=Path(core.__file__).parents[2], check=True)
