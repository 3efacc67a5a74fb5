"""A result as the numbers of an Odometry message: pose, covariance, twist and covariance."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..config import POSE, TWIST, odometry_axes
from ..engine import Engine, Output
from ..geometry import Array, so3
from ._message_fields import set_stamp

#: Where each field lies among the numbers.
POSITION, _QUATERNION, POSE_COVARIANCE = slice(0, 3), slice(3, 7), slice(7, 43)
_TWIST, _TWIST_COVARIANCE = slice(43, 49), slice(49, 85)
_NOT_ESTIMATED = 1e6

Held = tuple[Array, Array] | None


def _places(
    names: tuple[str, ...], members: tuple[str, ...], values: slice, covariance: slice
) -> list[tuple[int, int]]:
    """Pairs of places: among the numbers, and in a mean that its flat covariance follows."""
    axes = [(members.index(name), at) for at, name in enumerate(names) if name in members]
    pairs = [(values.start + axis, at) for axis, at in axes if values.start + axis < values.stop]
    return pairs + [
        (covariance.start + 6 * row + column, len(names) * (1 + one) + other)
        for row, one in axes
        for column, other in axes
    ]


def _as_indices(places: list[tuple[int, int]]) -> list[Array]:
    return list(np.array(places, dtype=int).reshape(-1, 2).T.copy())


class PoseAndTwist:
    def __init__(self, engine: Engine) -> None:
        self._engine, config = engine, engine.config
        state, self._motion_size = config.state, len(odometry_axes(config))
        twist = _places(state, TWIST, _TWIST, _TWIST_COVARIANCE)
        self._of_state = _as_indices(_places(state, POSE, POSITION, POSE_COVARIANCE) + twist)
        self._of_motion = None
        if config.publish_motion_twist and not twist:
            places = _places(odometry_axes(config), TWIST, _TWIST, _TWIST_COVARIANCE)
            self._of_motion = _as_indices(places)
        self._yaw = state.index('yaw') if 'yaw' in state else None
        self._numbers = np.zeros(_TWIST_COVARIANCE.stop)
        self._numbers[POSE_COVARIANCE][::7] = self._numbers[_TWIST_COVARIANCE][::7] = _NOT_ESTIMATED
        self._output: Output | None = None

    def of(self, output: Output, twist_at: Callable[[int], Held] | None = None) -> Array:
        """They are valid until the next output. The measured twist is the engine's by default."""
        if output is not self._output:
            self._output, mean = output, output.mean
            assert mean is not None and output.covariance is not None
            self._copy(self._of_state, mean, output.covariance)
            yaw = 0.0 if self._yaw is None else mean.item(self._yaw)
            self._numbers[_QUATERNION] = so3.quaternion_of(output.rotation, yaw)
            if self._of_motion:
                held = (twist_at or self._engine.motion_twist)(output.stamp)
                self._copy(self._of_motion, *self._motion_twist(held))
        return self._numbers

    def _copy(self, places: list[Array], mean: Array, covariance: Array) -> None:
        self._numbers[places[0]] = np.concatenate((mean, covariance), None)[places[1]]

    def _motion_twist(self, held: Held) -> tuple[Array, Array]:
        size = self._motion_size
        mean, covariance = held or (np.zeros(size), np.zeros((size, size)))
        # What is unknown, or assumed to be zero, has no variance; that would mean "certain".
        return mean, covariance + np.diag(_NOT_ESTIMATED * (covariance.diagonal() == 0))


def fill(message: Any, stamp: int, numbers: Array) -> Any:
    """Put them into an Odometry or a PoseWithCovarianceStamped."""
    set_stamp(message.header.stamp, stamp)
    pose = message.pose
    place, turn = pose.pose.position, pose.pose.orientation
    place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = numbers[: _QUATERNION.stop].tolist()
    pose.covariance[:] = numbers[POSE_COVARIANCE]
    if twist := getattr(message, 'twist', None):
        along, rate = twist.twist.linear, twist.twist.angular
        along.x, along.y, along.z, rate.x, rate.y, rate.z = numbers[_TWIST].tolist()
        twist.covariance[:] = numbers[_TWIST_COVARIANCE]
    return message
