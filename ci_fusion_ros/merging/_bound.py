"""A bound on the error of the average, from how far the sources disagree.

Sources of variance v and correlation r differ by `2 (1 - r) v`, and the mean of n of them errs by
`(1 + (n - 1) r) v / n`. Three times half their squared difference covers that for any n up to
r = 5/7. An error that all of them share cannot show.
"""

from itertools import combinations

import numpy as np

from ..core import FusionError
from ..geometry import Array
from ._average import Average
from ._similarity import path_length
from ._track import Track

_INFLATION = 3.0
#: The share of the mean variance that laying the result on the truth moves to its better parts.
_LEAK = 0.25
#: Where the motion is unknown: the quantile of the run's speeds, and the rad/s, that are assumed.
_FAST, _TURN_RATE = 0.9, 1.0
#: A squared distance that rounding explains.
_ROUNDING = 1e-18
#: Of an angle that is uniform on the circle.
_UNKNOWN_ANGLE = np.pi**2 / 3


def covariances_of(average: Average, scale_differences: Array) -> Array:
    """6 x 6 at each time: position, and turns about the fixed axes.

    Laying the tracks on each other has removed each pair's `scale_differences`, which count too.
    """
    tracks, is_known, weights = average.tracks, average.is_known, average.weights
    count = is_known.shape[1]
    total, norm = np.zeros((count, 6, 6)), np.zeros((count, 6))
    arms = average.positions - average.positions.mean(axis=0)
    stretches = arms[:, :, None] * arms[:, None, :]
    for one, other in combinations(range(len(tracks)), 2):
        if not (both := is_known[one] & is_known[other]).any():
            continue
        first, second, differences = tracks[one], tracks[other], np.zeros((count, 6))
        differences[:, :3] = first.positions - second.positions
        shares = np.outer(both * weights[one] * weights[other], np.ones(6))
        if first.rotations is None or second.rotations is None:
            shares[:, 3:] = 0.0
        else:
            differences[:, 3:] = (first.rotations * second.rotations.inv()).as_rotvec()
        # Two errors cross now and then, so the present difference counts no more than the usual.
        usual = differences[both].T @ differences[both] / np.count_nonzero(both)
        present = differences[:, :, None] * differences[:, None, :]
        present[:, :3, :3] += 2 * scale_differences[one, other] ** 2 * stretches
        total += (usual + present) / 4 * np.sqrt(shares[:, :, None] * shares[:, None, :])
        norm += shares
    scales = np.sqrt(np.where(norm > 0, norm, 1.0))
    spread = _rounder(total / scales[:, :, None] / scales[:, None, :])
    if not spread[:, :3, :3].max() > _ROUNDING:
        raise FusionError(
            'a bound needs two different runs that agree; add one, or leave out --covariance'
        )
    spread = _INFLATION * _extended(spread, norm[:, 0] > 0, average)
    spread[:, :3, :3] += _LEAK * spread[:, :3, :3].mean(axis=0)
    angles = np.arange(3, 6)
    spread[:, angles, angles] += _UNKNOWN_ANGLE * (spread[:, angles, angles] == 0)
    return spread


def _rounder(spread: Array) -> Array:
    """One run shows the shape of an ellipsoid poorly, so go halfway to a sphere."""
    variances = np.einsum('tii->ti', spread).reshape(-1, 2, 3).mean(axis=2).repeat(3, axis=1)
    return (spread + variances[:, :, None] * np.eye(6)) / 2


def _extended(spread: Array, is_checked: Array, average: Average) -> Array:
    """Where one source is alone, it may own all of the difference, and it drifts on.

    Its deviation grows by as much again for each quarter of the checked path that it travels.
    """
    if is_checked.all():
        return spread
    travelled, rows = path_length(average.positions), np.arange(len(spread))
    nearest = np.flatnonzero(is_checked)[
        np.interp(rows, rows[is_checked], np.arange(np.count_nonzero(is_checked)))
        .round()
        .astype(int)
    ]
    checked = max(np.diff(travelled)[is_checked[1:]].sum(), 1e-9)
    growth = 1 + 4 * np.abs(travelled - travelled[nearest]) / checked
    return spread[nearest] * np.where(is_checked, 1.0, 2 * growth**2)[:, None, None]


def at_all_rows(covariances: Array, common: Track, times: Array, dispute: Array) -> Array:
    """Widened to cover a disputed source, and the unknown motion where no source is left."""
    rows = np.interp(times, common.times, np.arange(len(common.times))).round().astype(int)
    steps = np.diff(path_length(common.positions))
    speed = np.quantile(steps / np.diff(common.times), _FAST)
    blind = np.abs(times - common.times[rows])
    angles = np.minimum((_TURN_RATE * blind) ** 2, _UNKNOWN_ANGLE) + _UNKNOWN_ANGLE * (dispute > 0)
    variances = np.column_stack([(speed * blind + dispute) ** 2, angles]).repeat(3, axis=1)
    return covariances[rows] + variances[:, :, None] * np.eye(6)
