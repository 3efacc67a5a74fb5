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


class Ends(NamedTuple):
    """The states at the starts and at the ends of some intervals."""

    first: States
    last: States


def relative_error(batches: Iterable[tuple[Ends, Ends]]) -> RelativeError | None:
    """Each batch holds the estimates and the truth."""
    errors = [_errors(*each) for each in batches]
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


def _errors(own: Ends, true: Ends) -> tuple[Array, Array]:
    """The length and the angle of (Q_i^-1 Q_j)^-1 (P_i^-1 P_j), for estimates P and truth Q."""
    own_step, true_step = (each.last.positions - each.first.positions for each in (own, true))
    shared = ~np.isnan(own_step + true_step)
    oriented = np.all([each.is_oriented for each in (*own, *true)], axis=0)
    # These rotations lay the truth's orientation on the estimate's.
    first, last = (
        one.rotations[oriented] @ other.rotations[oriented].transpose(0, 2, 1)
        for one, other in zip(own, true, strict=True)
    )
    true_step[oriented] = np.einsum('nij,nj->ni', first, np.nan_to_num(true_step[oriented]))
    lengths = np.linalg.norm(np.where(shared, own_step - true_step, 0.0), axis=1)
    turns = first.transpose(0, 2, 1) @ last
    angles = Rotation.from_matrix(turns).magnitude() if len(turns) else np.empty(0)
    return lengths[shared.any(axis=1)], angles


def pairs_of(times: Array, interval: float) -> tuple[Array, Array]:
    """Each estimate with the one nearest to an interval later, unless that time is past the end."""
    if len(times) < 2:
        return np.empty(0, int), np.empty(0, int)
    midpoints, targets = (times[1:] + times[:-1]) / 2, times + interval
    ends = np.searchsorted(midpoints, targets)
    is_near = np.abs(times[ends] - targets) <= _TOLERANCE * interval
    starts = np.flatnonzero(is_near & (targets <= 2 * times[-1] - midpoints[-1]))
    return starts, ends[starts]
