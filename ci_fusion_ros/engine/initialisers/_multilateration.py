"""Every pose that fits some ranges and bearings: robust Gauss-Newton from many starts at once."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry import Array

#: The unknowns, in this order.
X, Y, Z, YAW, SCALE = range(5)
#: A row costs no more than at so many sigmas, so that a wild one cannot decide.
_WILD = 4.0
#: A pose survives unless its chi-square exceeds the best one's by this: odds of 1 to 90.
_MARGIN = 9.0
#: The sigmas from which a row is weighted down, step by step. The wide ones let a start travel.
_SCHEDULE = (*np.geomspace(100.0, 3.0, 9), *[2.0] * 7)
#: Starts on a circle around an anchor, and headings for each where dead reckoning needs one.
_DIRECTIONS, _HEADINGS = 8, 4


class Rows(NamedTuple):
    """One entry for each range or bearing."""

    anchors: Array
    #: The sensor's place and heading at that time, in the level axes of the robot as it is now.
    places: Array
    headings: Array
    is_bearing: Array
    values: Array
    deviations: Array
    #: The number of its anchor. The rows of one share a vote, since their errors may persist.
    voters: Array


class Prior(NamedTuple):
    """Of each unknown."""

    mean: Array
    variance: Array


class Fit(NamedTuple):
    best: Array
    #: It holds for any correlation between the anchors' errors.
    covariance: Array
    #: From `best` to each pose that survives.
    alternatives: Array
    #: The numbers of the anchors that agree with `best`.
    agreeing: list[int]


def multilaterate(rows: Rows, prior: Prior) -> Fit:
    counts = np.bincount(2 * rows.voters + rows.is_bearing)
    votes, firmness = 1 / counts[2 * rows.voters + rows.is_bearing], 1 / prior.variance
    poses = _starts(rows, prior)
    for width in _SCHEDULE:
        residuals, slopes = _linearised(rows, poses)
        weighted = slopes * (votes / (1 + (residuals / width) ** 2))[..., None]
        information = weighted.swapaxes(1, 2) @ slopes + np.diag(firmness)
        pull = (weighted * residuals[..., None]).sum(axis=1)
        pull += firmness * _difference(prior.mean, poses)
        # Damping keeps a start on the line between two anchors from leaping out of reach.
        information += 1e-4 * information * np.eye(len(firmness))
        step = np.linalg.solve(information, pull[..., None])[..., 0]
        step /= np.maximum(np.abs(step[:, [YAW]]), 1.0)
        poses = poses + step
        poses[:, SCALE] = poses[:, SCALE].clip(0.5, 2.0)

    residuals, slopes = _linearised(rows, poses)
    costs = np.minimum(residuals**2, _WILD**2).dot(votes)
    costs += (_difference(prior.mean, poses) ** 2).dot(firmness)
    best = int(np.nan_to_num(costs, nan=np.inf).argmin())
    fits = np.abs(residuals[best]) < _WILD - 1
    agreeing = [x for x in np.unique(rows.voters).tolist() if fits[rows.voters == x].mean() > 0.5]
    # Covariance Intersection of the anchors, with equal weights.
    weighted = slopes[best].T * (votes * fits / max(len(agreeing), 1))
    covariance = np.linalg.inv(weighted @ slopes[best] + np.diag(firmness))
    alternatives = _difference(poses[costs <= costs[best] + _MARGIN], poses[best])
    return Fit(poses[best], covariance, alternatives, agreeing)


def _difference(first: Array, second: Array) -> Array:
    difference = first - second
    difference[..., YAW] = _wrapped(difference[..., YAW])
    return difference


def _wrapped(angles: Array) -> Array:
    return (angles + math.pi) % math.tau - math.pi


def _starts(rows: Rows, prior: Prior) -> Array:
    """Around two anchors, lest one be wild; above and below them, if the height is open."""
    size = float(np.ptp(rows.anchors, axis=0).max())
    latest = dict(zip(rows.voters.tolist(), range(len(rows.voters)), strict=True))
    latest |= {rows.voters[at]: at for at in np.flatnonzero(~rows.is_bearing)}
    turns = math.tau * np.arange(_HEADINGS) / _HEADINGS
    if rows.is_bearing.any() or not rows.places[:, :2].any() or prior.variance[YAW] < 1:
        turns = turns[:1]
    starts = []
    for number, row in enumerate(sorted(latest.values(), key=rows.values.__getitem__)[:2]):
        radius = (0.5 + number) * size if rows.is_bearing[row] else rows.values[row]
        heights = [prior.mean[Z]]
        if prior.variance[Z] > size**2:
            heights = [rows.anchors[row, Z] + side * radius / 2 for side in (-1, 1)]
        for angle in math.tau * (np.arange(_DIRECTIONS) + 0.3 + 0.5 * number) / _DIRECTIONS:
            x, y = rows.anchors[row, :2] + radius * np.array([math.cos(angle), math.sin(angle)])
            starts += [
                (x, y, z, prior.mean[YAW] + t, prior.mean[SCALE]) for z in heights for t in turns
            ]
    poses = np.array(starts)
    if rows.is_bearing.any():
        row = np.flatnonzero(rows.is_bearing)[-1]
        dx, dy = (rows.anchors[row, :2] - poses[:, :2]).T
        poses[:, YAW] = np.arctan2(dy, dx) - rows.headings[row] - rows.values[row]
    return poses


def _linearised(rows: Rows, poses: Array) -> tuple[Array, Array]:
    """For each pose and row, in sigmas: the residual, and the slope of the prediction."""
    x, y, z, yaw, scale = poses.T[..., None]
    arm = (rows.places[:, X] + 1j * rows.places[:, Y]) * np.exp(1j * yaw)
    level = (rows.anchors[:, X] - x) + 1j * (rows.anchors[:, Y] - y) - arm
    rise = rows.anchors[:, Z] - z - rows.places[:, Z]
    square = level.real**2 + level.imag**2 + 1e-9
    distance, is_range = np.sqrt(square + rise**2), ~rows.is_bearing
    residuals, gradient = rows.values - scale * distance, -scale * level / distance
    if rows.is_bearing.any():
        turn = _wrapped(rows.values - np.angle(level) + yaw + rows.headings)
        residuals = np.where(is_range, residuals, turn)
        gradient = np.where(is_range, gradient, -1j * level / square)
    by_yaw = (gradient.conj() * 1j * arm).real - rows.is_bearing
    slopes = (
        gradient.real,
        gradient.imag,
        is_range * (-scale * rise / distance),
        by_yaw,
        is_range * distance,
    )
    return residuals / rows.deviations, np.stack(slopes, axis=-1) / rows.deviations[:, None]
