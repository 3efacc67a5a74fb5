"""Planar sightings as partial estimates of x, y and yaw.

A measurement is (range, bearing) or the target's (x, y, yaw), in the observer's base frame.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core import Estimate, EstimateError
from ..geometry import Array, so3
from ._distance import mahalanobis
from ._matrices import bound_of_sum

#: A sighting within so many of its own standard deviations of the prediction is linearised at that.
#: Noise alone takes it further in 1 of 3,000 sightings.
_SAME_ARM = 4.0


def observe_robot(
    own: Estimate, measurement: ArrayLike, covariance: ArrayLike, *, independent: bool = False
) -> Estimate:
    """Estimate the robot that is seen, from the observer's estimate of its own x, y and yaw.

    Range and bearing give its position (H is 2 x 3), a relative pose all three components.
    Pass `independent` only if the measurement's error is unrelated to the error of `own`.
    """
    _checked_own(own)
    offset, noise = _cartesian(Estimate(measurement, covariance, name='the sighting'))
    size = len(offset)
    arm, lever, noise = _in_world(own.mean[2], offset, noise)
    inherited = lever @ own.covariance @ lever.T
    inherited[:2, :2] += _curvature(arm[:2], own.covariance[2, 2])
    mean = own.mean[:size] + arm
    mean[2:] = [so3.wrap(angle) for angle in mean[2:]]
    total = _sum(inherited, noise, independent)
    return Estimate(mean, (total + total.T) / 2, np.eye(3)[:size])


def observe_landmark(
    own: Estimate | None,
    landmark: ArrayLike | Estimate,
    measurement: ArrayLike,
    covariance: ArrayLike,
    *,
    independent: bool = False,
) -> Estimate:
    """Estimate the observer, from a landmark at (x, y), or at (x, y, yaw) for a relative pose.

    The result says that position + R(yaw) offset is the landmark. Only that turn is linearised, at
    the heading of `own`. Its position counts only where the sighting bears it out, so a robot that
    is far off still converges.
    A relative pose tells the heading itself, and `own` may then be None.

    An uncertain landmark, such as another robot, is given as an `Estimate`. Pass `independent`
    only if the measurement's error is unrelated to the error of that.
    """
    offset, noise = _cartesian(Estimate(measurement, covariance, name='the sighting'))
    size = len(offset)
    place = landmark.mean if isinstance(landmark, Estimate) else np.asarray(landmark, dtype=float)
    if place.ndim != 1 or len(place) < size:
        raise EstimateError(f'this sighting needs a landmark with {size} coordinates; give them')
    guide = None if size == 3 else _checked_own(own)
    yaw = so3.wrap(guide.mean[2] if guide else place[2] - offset[2])
    arm, lever, noise = _in_world(yaw, offset, noise)
    if guide is not None:
        # An H made from the noisy measurement would seem to observe the turn about the landmark.
        expected = place[:2] - guide.mean[:2]
        if mahalanobis(expected - arm, noise) < _SAME_ARM:
            lever[:, 2] = -expected[1], expected[0]
    if isinstance(landmark, Estimate):
        noise = _sum(landmark.covariance[:size, :size], noise, independent)
    noise[:2, :2] += _curvature(arm[:2], (guide.covariance if guide else noise)[2, 2])
    if size == 3:
        back = np.linalg.inv(lever)
        noise, lever = back @ noise @ back.T, np.eye(3)
    pose = np.array([*(place[:2] - arm[:2]), yaw])
    return Estimate(lever @ pose, (noise + noise.T) / 2, lever)


def _in_world(yaw: float, offset: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The offset in the world's axes, the target's Jacobian by the observer, and the noise."""
    size = len(offset)
    to_world = so3.about_z(yaw)[:size, :size]
    arm = to_world @ offset
    lever = np.array([[1.0, 0.0, -arm[1]], [0.0, 1.0, arm[0]], [0.0, 0.0, 1.0]])[:size]
    return arm, lever, to_world @ noise @ to_world.T


def _sum(first: Array, second: Array, independent: bool) -> Array:
    return first + second if independent else bound_of_sum(first, second)


def _checked_own(own: Estimate | None) -> Estimate:
    if own is None or own.mean.shape != (3,):
        raise EstimateError("the own estimate does not fit; give the observer's x, y and yaw")
    return own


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
