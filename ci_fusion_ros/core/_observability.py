"""Which part of the state a set of estimates observes."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from ._arrays import EPSILON, Array
from ._errors import FusionError, IllConditionedError, UnobservableError
from ._estimate import Estimate

_BALANCING_SWEEPS = 12  # The rank test needs like sizes, not equal ones.
_DIRECTIONS_NAMED = 6  # In an error message, which should stay one line.


def observed_part(estimates: Sequence[Estimate]) -> tuple[Array, Array]:
    """Return r components and an r x n `basis` with `H_i = H_i[:, components] @ basis`.

    The basis is the identity on those components, so where whole components are unobserved it
    just selects the others.
    """
    balanced, units = _balanced(np.concatenate([estimate.h for estimate in estimates]))
    _, strengths, axes = np.linalg.svd(balanced, full_matrices=False)
    noise = 8 * max(balanced.shape) * EPSILON
    seen = axes[strengths > noise * strengths[0]]
    if not len(seen):
        return np.empty(0, int), seen
    # The slope makes earlier components win ties, which rounding would otherwise decide.
    order = qr(seen * np.linspace(1.0, 0.9, len(units)), mode='r', pivoting=True)[1]
    components = np.sort(order[: len(seen)])
    basis = np.linalg.solve(seen[:, components], seen)
    basis[abs(basis) < noise] = 0.0
    basis[:, components] = np.eye(len(seen))
    return components, basis * units / units[components, None]


def restricted(estimates: Sequence[Estimate], components: Array) -> list[Estimate]:
    """Return the same estimates, as estimates of `basis @ x`."""
    return [
        Estimate(
            e.mean,
            e.covariance,
            e.h[:, components],
            independent=e.independent,
            group=e.group,
            name=e.name,
        )
        for e in estimates
    ]


def singular_error(estimates: Sequence[Estimate]) -> FusionError:
    """Explain why the information of these estimates cannot be inverted."""
    components, basis = observed_part(estimates)
    size = basis.shape[1]
    if len(components) == size:
        return IllConditionedError(
            'the fused covariance is too close to singular, or too large, for double precision: '
            'the estimates barely observe some combination of components; add an estimate of it, '
            'or make it a component of the state'
        )
    missing = np.setdiff1d(np.arange(size), components)
    directions = np.eye(size)[missing]
    directions[:, components] -= basis[:, missing].T
    directions /= abs(directions).max(axis=1, keepdims=True)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    names = [_direction_name(direction) for direction in directions[:_DIRECTIONS_NAMED]]
    if len(directions) > len(names):
        names.append(f'{len(directions) - len(names)} more directions')
    return UnobservableError(
        f'the state is not observable: no contributing estimate observes {", ".join(names)}; '
        'add one that does, or fuse with observable_only=True',
        directions,
    )


def _balanced(h: Array) -> tuple[Array, Array]:
    """Scale rows and columns to like size, so that units do not decide the rank."""
    units = np.ones(h.shape[1])
    for _ in range(_BALANCING_SWEEPS):
        columns = abs(h).sum(axis=0)
        columns[columns == 0] = 1.0
        h = h / columns
        units *= columns
        rows = abs(h).sum(axis=1, keepdims=True)
        h /= np.where(rows > 0, rows, 1.0)
    return h, units


def _direction_name(direction: Array) -> str:
    involved = np.flatnonzero(direction)
    if len(involved) == 1:
        return f'x[{involved[0]}]'
    terms = [f'{direction[j]:+.3g} x[{j}]' for j in involved[:_DIRECTIONS_NAMED]]
    return ' '.join(terms) + (' ...' if len(involved) > len(terms) else '')
