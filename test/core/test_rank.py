"""Redundant rows, and states that are not wholly observed."""

import pickle

import numpy as np
import pytest
from hypothesis import given

from ci_fusion_ros.core import Estimate, EstimateError, UnobservableError, fuse, fuse_at_weights
from support.fusion_problems import (
    assert_same_estimate,
    costs,
    counts,
    random_covariance,
    random_problem,
    rngs,
    textbook,
)


@given(rngs, counts, costs)
def test_repeated_rows_with_their_singular_covariance_add_nothing(rng, count, cost):
    first, *others = random_problem(rng, count)
    rows = len(first.mean)
    mixing = np.vstack([np.eye(rows), rng.normal(size=(2, rows)), np.zeros(rows)])
    mixing *= 10 ** rng.uniform(-6, 6, (len(mixing), 1))
    redundant = Estimate(
        mixing @ first.mean, mixing @ first.covariance @ mixing.T, mixing @ first.h
    )
    plain, result = fuse([first, *others], cost), fuse([redundant, *others], cost)
    assert_same_estimate(result, plain.mean, plain.covariance)
    assert result.gains[0] @ mixing == pytest.approx(plain.gains[0], abs=1e-7)


@given(rngs, costs)
def test_repeated_rows_with_their_own_noise_are_used(rng, cost):
    h = np.outer(rng.normal(size=3), rng.normal(size=2))
    estimates = [
        Estimate(rng.normal(size=3), 0.01 * random_covariance(rng, 3), h),
        Estimate([0, 0], np.eye(2)),
    ]
    result = fuse(estimates, cost)
    assert_same_estimate(result, *textbook(estimates, result.weights))


def test_repeated_rows_must_agree():
    with pytest.raises(EstimateError, match='means disagree'):
        Estimate([1, 2], np.ones((2, 2)), [[1, 0], [1, 0]])


@pytest.mark.parametrize('cost', ['det', 'trace', np.trace])
@pytest.mark.parametrize('count', [1, 2, 3, 9])
@pytest.mark.parametrize('share', [0, 1])
def test_unobserved_component_is_named(cost, count, share):
    plane = Estimate([0, 0], np.eye(2), np.eye(3)[[0, 2]], independent=share)
    with pytest.raises(UnobservableError, match=r'observes x\[1\];') as caught:
        fuse([plane] * count, cost)
    assert pickle.loads(pickle.dumps(caught.value)).directions.tolist() == [[0, 1, 0]]


def test_weight_zero_can_leave_the_state_unobserved():
    axes = [Estimate([0], [[1]], [row]) for row in np.eye(2)]
    with pytest.raises(UnobservableError, match=r'x\[1\]'):
        fuse_at_weights(axes, [1, 0])


@pytest.mark.parametrize('observable_only', [False, True])
def test_nothing_observed(observable_only):
    with pytest.raises(UnobservableError) as caught:
        fuse([Estimate([0], [[1]], [[0, 0]])] * 2, observable_only=observable_only)
    assert caught.value.directions.tolist() == [[1, 0], [0, 1]]


@given(rngs, counts, costs)
def test_unobserved_directions_are_found_in_any_units(rng, count, cost):
    reduced = random_problem(rng, count)
    rank = reduced[0].h.shape[1]
    basis, units = rng.normal(size=(rank, rank + 2)), 10 ** rng.uniform(-9, 9, rank + 2)
    with pytest.raises(UnobservableError) as caught:
        fuse([Estimate(e.mean, e.covariance, e.h @ basis * units) for e in reduced], cost)
    directions = caught.value.directions * units
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert np.linalg.matrix_rank(directions) == len(directions) == 2
    assert abs(basis @ directions.T).max() < 1e-9


@given(rngs, counts)
def test_observable_part_is_the_fusion_of_the_reduced_problem(rng, count):
    reduced = random_problem(rng, count)
    rank = reduced[0].h.shape[1]
    basis = rng.normal(size=(rank, rank + 2))
    estimates = [Estimate(e.mean, e.covariance, e.h @ basis) for e in reduced]
    result, plain = fuse(estimates, observable_only=True), fuse(reduced)

    change = result.h @ np.linalg.pinv(basis)
    assert change @ basis == pytest.approx(result.h, abs=1e-9)
    assert_same_estimate(result, change @ plain.mean, change @ plain.covariance @ change.T)
    unbiased = sum(gain @ e.h for gain, e in zip(result.gains, estimates, strict=True))
    assert unbiased == pytest.approx(result.h, abs=1e-8)


def test_observable_components_are_selected_with_their_cost_weights():
    x, z = (Estimate([j], [[1]], np.eye(3)[[j]]) for j in (0, 2))
    result = fuse([x, z], 'trace', cost_weights=[1, 100, 9], observable_only=True)
    assert result.h.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert result.mean == pytest.approx([0, 2])
    assert result.weights == pytest.approx([0.25, 0.75])


def test_observable_state_is_left_whole():
    assert fuse([Estimate([0, 0], np.eye(2))], observable_only=True).h is None
