"""Fields that are computed on demand behave as any other."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from ci_fusion_ros.core import Estimate, FusionResult, _fuse, _solvers, fuse, fuse_at_weights

PAIR = [Estimate([1, 2], np.diag([1.0, 4.0])), Estimate([2, 1], np.diag([4.0, 1.0]))]
GAINS = [np.diag([0.8, 0.2]), np.diag([0.2, 0.8])]


def test_gains_and_gap_are_computed_at_the_first_reading(monkeypatch):
    calls = []
    for module, name in ((_solvers, '_gains'), (_fuse, 'optimality_gap')):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real: calls.append(real) or real(*a))
    result = fuse_at_weights(PAIR, [0.5, 0.5])
    assert not calls
    assert result.gains is result.gains and result.optimality_gap == result.optimality_gap < 1e-12
    assert len(calls) == 2


def test_a_change_to_the_other_fields_does_not_reach_them():
    result = fuse_at_weights(PAIR, [0.5, 0.5])
    result.covariance[:], result.weights[:] = 0.0, [1.0, 0.0]
    assert np.allclose(result.gains, GAINS) and result.optimality_gap < 1e-12


@pytest.mark.parametrize(
    'duplicate',
    [
        copy.copy,
        copy.deepcopy,
        dataclasses.replace,
        lambda result: pickle.loads(pickle.dumps(result)),
        lambda result: FusionResult(*dataclasses.astuple(result)),
        lambda result: FusionResult(**dataclasses.asdict(result)),
    ],
)
def test_it_is_a_frozen_dataclass(duplicate):
    result = duplicate(fuse(PAIR))
    assert type(result) is FusionResult and type(result.gains) is tuple and result.h is None
    assert np.allclose(result.gains, GAINS)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.gains = ()


def test_a_pickle_holds_only_the_values():
    assert b'_Deferred' not in pickle.dumps(fuse_at_weights(PAIR, [0.5, 0.5]))
    assert 'gains=(array(' in repr(fuse(PAIR))
