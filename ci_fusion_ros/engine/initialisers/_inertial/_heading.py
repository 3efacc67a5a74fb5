"""The heading, from how the IMU's horizontal path must be turned to fit position fixes.

With x + iy for a horizontal vector, and the heading's error as z = exp(i e), the fixes are

    y(t) = p + v t + z d(t) + (effects of the tilt and the biases) + noise,

where d is the IMU's path. That is linear in z, so least squares needs no first guess, and |z| = 1
is left as a check. Gauss-Newton steps then refine the tilt and the biases.
"""

import math
from typing import NamedTuple

import numpy as np

from ....geometry import Array, so3
from ...motion import ImuPath, Intervals, follow, midpoints, running_sum, skews

#: The largest standard deviation of either part of z, and how far |z| may be from 1. In a hover
#: z is 0, and passes both with a probability of at most exp(-(0.7 / 0.15)^2 / 2) = 2e-5.
_WIDEST, _MISFIT = 0.15, 0.3
#: The first step treats the biases loosely, so its limits are so many times wider.
_LENIENCE = 2.5
#: rad: the standard deviation of a tilt that is taken from the mean specific force.
_TILT = 0.3
#: The fit has converged once a step turns the heading by less than this (rad), a seventh of the
#: widest result. One that needs more steps is dropped, and tried again later.
_CONVERGED, _MOST_STEPS = 0.02, 6
#: Over 30 s, so many intervals last 30 ms each, which still follows any manoeuvre.
_MOST_INTERVALS = 1000
#: The unknowns: the turn about the world's axes, the six biases, and the length of z less 1.
_TURN, _BIASES, _LENGTH = slice(0, 3), slice(3, 9), 9


class Fixes(NamedTuple):
    """Seconds since the start, and for each fix x + iy, the variance of either, and its place
    on the body as seen from the IMU."""

    times: Array
    places: Array
    variances: Array
    arms: Array


class Alignment(NamedTuple):
    attitude: Array
    biases: Array
    #: Of both, if the fixes' errors are independent.
    covariance: Array


def level(force: Array) -> Array:
    """An attitude in which this specific force points up."""
    x, y, z = force.tolist()
    return so3.from_euler(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)


def fit_heading(
    fixes: Fixes,
    intervals: Intervals,
    time: float,
    biases: Array,
    bias_variances: Array,
    gravity: float,
) -> Alignment | None:
    """The attitude at `time`, or None if the path does not show it. `biases` are a first guess."""
    intervals = _coarse(intervals)
    path, times = follow(intervals, biases), fixes.times
    last = len(path.attitudes) - 1
    rows, anchor = (np.minimum(path.times.searchsorted(each), last) for each in (times, time))
    removed = gravity * (1 - intervals.gravity) @ intervals.seconds
    attitude = level(path.velocities[-1] + removed * so3.IDENTITY[2]) @ path.attitudes[anchor]
    covariance = np.diag(fixes.variances) + _random_walks(times, intervals, gravity)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    # z may be anything; the small weight is for a path that is exactly nothing.
    weights = np.array([_TILT**-2, _TILT**-2, 1e-6, *(1 / bias_variances), 1e-6, *[0.0] * 4])

    for count in range(_MOST_STEPS):
        axes = attitude @ path.attitudes[anchor].T
        travel, design = _linearise(fixes, path, intervals, axes, rows, int(anchor))
        expected = np.zeros(len(weights))
        expected[_BIASES] = -biases
        residual = fixes.places - fixes.places[0] - travel
        if count:
            step, posterior = _solve(whiten @ design, whiten @ residual, weights, expected)
        else:  # z turns the biases' effects too, so they may be in any direction.
            design = np.column_stack([design, 1j * design[:, _BIASES]])
            loose = np.concatenate([weights, weights[_BIASES]])
            step, posterior = _solve(whiten @ design, whiten @ residual, loose, 0 * loose)
            step[_BIASES] = 0.0
        turn = complex(1 + step[_LENGTH], step[2])
        deviation = math.sqrt(max(posterior[2, 2], posterior[_LENGTH, _LENGTH]))
        excess = max(deviation / _WIDEST, abs(abs(turn) - 1) / _MISFIT)
        if not excess < _LENIENCE:
            return None
        angle = math.atan2(turn.imag, turn.real)
        attitude = so3.exp(step[_TURN] * [1.0, 1.0, 0.0]) @ so3.about_z(angle) @ attitude
        biases = biases + step[_BIASES]
        if count and abs(angle) < _CONVERGED:
            posterior[_TURN, _TURN] += intervals.rate_density @ intervals.seconds * so3.IDENTITY
            return Alignment(attitude, biases, posterior[:9, :9]) if excess <= 1 else None
        path = follow(intervals, biases)
    return None


def _coarse(intervals: Intervals) -> Intervals:
    """Neighbours averaged, so that a long span does not hold up the next result."""
    seconds, *columns = intervals
    starts = np.arange(0, len(seconds), -(-len(seconds) // _MOST_INTERVALS))
    lengths = np.add.reduceat(seconds, starts)
    means = ((np.add.reduceat(each.T * seconds, starts, axis=-1) / lengths).T for each in columns)
    return Intervals(lengths, *means)


def _linearise(
    fixes: Fixes, path: ImuPath, intervals: Intervals, axes: Array, rows: Array, anchor: int
) -> tuple[Array, Array]:
    """The path in the world at each fix, and its derivatives by the unknowns, by v and by p."""
    times, seconds = fixes.times, intervals.seconds[:, None, None]
    places = np.column_stack([np.interp(times, path.times, each) for each in path.positions.T])
    x, y, z = axes @ (places + (path.attitudes[rows] @ fixes.arms[:, :, None])[:, :, 0]).T
    turned = running_sum(path.attitudes * seconds)
    pushed = running_sum(
        skews(np.diff(path.velocities, axis=0)) @ (midpoints(turned) - turned[anchor])
    )
    drift = running_sum(midpoints(np.concatenate([pushed, -turned], axis=2)) * seconds)[rows]
    travel, ones = x + 1j * y, np.ones_like(times)
    by_biases = (axes[0] + 1j * axes[1]) @ drift
    columns = [-1j * z, z, 1j * travel, by_biases, travel, times, 1j * times, ones, 1j * ones]
    return travel, np.column_stack(columns)


def _solve(design: Array, residual: Array, weights: Array, expected: Array) -> tuple[Array, Array]:
    """Least squares for real unknowns, whose priors are `expected` with these `weights`.

    A poor fit, as with an outlier, widens the covariance.
    """
    design = np.concatenate([design.real, design.imag])
    residual = np.concatenate([residual.real, residual.imag])
    # A square root, since the path's columns are up to 1e8 times the size of the others.
    basis, root = np.linalg.qr(np.concatenate([design, np.diag(np.sqrt(weights))]))
    target = np.concatenate([residual, expected * np.sqrt(weights)])
    inverse, explained = np.linalg.inv(root), basis.T @ target
    misfit = np.sum((target - basis @ explained) ** 2) / (len(residual) - 6)
    return inverse @ explained, inverse @ inverse.T * max(misfit, 1.0)


def _random_walks(times: Array, intervals: Intervals, gravity: float) -> Array:
    """The covariance of the path: force noise integrated twice, and rate noise three times."""
    force, rate = (
        np.average(density, weights=intervals.seconds)
        for density in (intervals.force_density, intervals.rate_density)
    )
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    twice = early**2 * (3 * late - early) / 6
    thrice = early**3 * (10 * late**2 - 5 * late * early + early**2) / 120
    return force * twice + gravity**2 * rate * thrice
