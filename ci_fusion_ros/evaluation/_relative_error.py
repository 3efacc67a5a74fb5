"""The relative pose error: how wrong the motion over a fixed interval is."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array
from ._trajectory import States

#: Two estimates are a pair if they are the interval apart, to within this share of it.
_TOLERANCE = 0.1


class RelativeError(NamedTuple):
    pairs: int
    position_rmse: float
    #: Unlike the RMSE, it ignores a restart or a loop closure.
    position_median: float
    orientation_rmse: float | None


def relative_error(
    runs: Iterable[tuple[Array, States, States]], interval: float
) -> RelativeError | None:
    """Over all pairs within each run, which is given as its times, estimates and truth."""
    errors = [_errors(*run, interval) for run in runs]
    shifts = np.concatenate([[], *(each[0] for each in errors)])
    angles = np.concatenate([[], *(each[1] for each in errors)])
    if not len(shifts):
        return None
    return RelativeError(
        len(shifts),
        float(np.sqrt(np.mean(shifts**2))),
        float(np.median(shifts)),
        float(np.sqrt(np.mean(angles**2))) if len(angles) else None,
    )


def _errors(times: Array, own: States, true: States, interval: float) -> tuple[Array, Array]:
    """The length and the angle of (Q_i^-1 Q_j)^-1 (P_i^-1 P_j), for estimates P and truth Q."""
    shared = ~np.isnan(own.positions + true.positions)
    axes = shared.any(axis=0)
    rows = shared[:, axes].all(axis=1) & axes.any()
    own, true = own.take(rows), true.take(rows)
    starts, ends = _pairs(times[rows], interval)
    own_step, true_step = (
        np.where(axes, each.positions[ends] - each.positions[starts], 0.0) for each in (own, true)
    )
    is_oriented = own.is_oriented & true.is_oriented
    oriented = is_oriented[starts] & is_oriented[ends]
    if not oriented.any():
        return np.linalg.norm(own_step - true_step, axis=1), np.empty(0)
    # This rotation lays the first poses of a pair on each other.
    offsets = Rotation.from_matrix(own.rotations @ true.rotations.transpose(0, 2, 1))
    first, last = offsets[starts[oriented]], offsets[ends[oriented]]
    true_step[oriented] = first.apply(true_step[oriented])
    return np.linalg.norm((own_step - true_step)[:, axes], axis=1), (first.inv() * last).magnitude()


def _pairs(times: Array, interval: float) -> tuple[Array, Array]:
    """Each estimate with the one nearest to an interval later, unless that time is past the end."""
    if len(times) < 2:
        return np.empty(0, int), np.empty(0, int)
    midpoints, targets = (times[1:] + times[:-1]) / 2, times + interval
    ends = np.searchsorted(midpoints, targets)
    is_near = np.abs(times[ends] - targets) <= _TOLERANCE * interval
    starts = np.flatnonzero(is_near & (targets <= 2 * times[-1] - midpoints[-1]))
    return starts, ends[starts]
