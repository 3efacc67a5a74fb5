"""Planar sightings as partial estimates of x, y and yaw.

A measurement is (range, bearing) or the target's (x, y, yaw), in the observer's base frame.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import Estimate, EstimateError
from . import _rotations as so3
from ._rotations import Array


def observe_robot(
    own: Estimate, measurement: ArrayLike, covariance: ArrayLike, *, independent: bool = False
) -> Estimate:
    """Estimate the robot that is seen, from the observer's estimate of its own x, y and yaw.

    Range and bearing give its position (H is 2 x 3), a relative pose all three components.
    Pass `independent` only if the measurement's error is unrelated to the error of `own`.
    """
    _check_own(own)
    offset, noise = _cartesian(Estimate(measurement, covariance, name='the sighting'))
    size = len(offset)
    to_world = so3.about_z(own.mean[2])[:size, :size]
    arm = to_world @ offset
    lever = np.array([[1.0, 0.0, -arm[1]], [0.0, 1.0, arm[0]], [0.0, 0.0, 1.0]])[:size]
    inherited = lever @ own.covariance @ lever.T
    inherited[:2, :2] += _curvature(arm[:2], own.covariance[2, 2])
    mean = own.mean[:size] + arm
    mean[2:] = [so3.wrap(angle) for angle in mean[2:]]
    noise = to_world @ noise @ to_world.T
    total = inherited + noise if independent else bound_of_sum(inherited, noise)
    return Estimate(mean, (total + total.T) / 2, np.eye(3)[:size])


def observe_landmark(
    own: Estimate, landmark: ArrayLike, measurement: ArrayLike, covariance: ArrayLike
) -> Estimate:
    """Estimate the observer, from a landmark at a known (x, y), or (x, y, yaw) for a pose.

    The result says that x + R(yaw) offset is the landmark. Only that turn is linearised, at the
    heading of `own`; its position plays no part, so a robot that is far off still converges.
    """
    _check_own(own)
    offset, noise = _cartesian(Estimate(measurement, covariance, name='the sighting'))
    size, place = len(offset), np.asarray(landmark, dtype=float)
    if place.ndim != 1 or len(place) < size:
        raise EstimateError(f'this sighting needs a landmark with {size} coordinates; give them')
    # A relative pose tells the heading itself.
    yaw = so3.wrap(place[2] - offset[2] if size == 3 else own.mean[2])
    to_world = so3.about_z(yaw)[:size, :size]
    arm, noise = to_world @ offset, to_world @ noise @ to_world.T
    lever = np.array([[1.0, 0.0, -arm[1]], [0.0, 1.0, arm[0]], [0.0, 0.0, 1.0]])[:size]
    noise[:2, :2] += _curvature(arm[:2], noise[2, 2] if size == 3 else own.covariance[2, 2])
    position = place[:2] - arm[:2]
    if size == 3:
        back = np.linalg.inv(lever)
        noise, lever = back @ noise @ back.T, np.eye(3)
    return Estimate(lever @ np.array([*position, yaw]), (noise + noise.T) / 2, lever)


def bound_of_sum(first: Array, second: Array) -> Array:
    """A covariance for the sum of two errors that holds for any correlation between them."""
    shares = first.diagonal() / np.maximum(first.diagonal() + second.diagonal(), 1e-300)
    one, other = math.sqrt(shares.sum()), math.sqrt((1 - shares).sum())
    weight = min(max(one / (one + other), 1e-6), 1 - 1e-6)
    return first / weight + second / (1 - weight)


def _check_own(own: Estimate) -> None:
    if own.mean.shape != (3,):
        raise EstimateError(f'the own estimate has {len(own.mean)} values; give x, y and yaw')


def _cartesian(sighting: Estimate) -> tuple[Array, Array]:
    """The target's offset, and the covariance of it, in the observer's axes."""
    if len(sighting.mean) == 3:
        return sighting.mean, sighting.covariance
    if len(sighting.mean) != 2 or sighting.mean[0] <= 0:
        raise EstimateError('a sighting is a positive range and a bearing, or x, y and yaw')
    distance, bearing = sighting.mean
    turn = so3.about_z(bearing)[:2, :2]
    offset, slope = distance * turn[:, 0], turn * [1.0, distance]
    noise = slope @ sighting.covariance @ slope.T
    return offset, noise + _curvature(offset, sighting.covariance[1, 1])


def _curvature(arm: Array, turn_variance: float) -> Array:
    return so3.shortening_variance(turn_variance) * np.outer(arm, arm)
