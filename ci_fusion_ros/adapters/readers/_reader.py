"""What every reader of a standard message type gives."""

from typing import Any, NamedTuple

import numpy as np

from ...config import POSITION, odometry_axes
from ...engine import Refusal
from ...geometry import Array, Transform
from .._measurement import ReaderContext
from .._message_fields import check_values, frame_of, rotation_of

#: m. A position beyond this is a driver's fault.
MAX_POSITION = 1e9
#: Of a type that has none, whose `variance` takes its place.
NO_COVARIANCE = np.zeros((6, 6))
NO_COVARIANCE.flags.writeable = False


class DeadReckoning(NamedTuple):
    """How far odometry has carried a pose since it was measured, and the 6 x 6 noise of that."""

    displacement: Array
    noise: Array


class RawPose(NamedTuple):
    """A sensor's pose as the message has it."""

    position: Array
    #: None if the message has no orientation.
    quaternion: Any
    #: 6 x 6.
    covariance: Array
    #: The sensor's pose in base_frame; None if that is the identity.
    mount: Transform | None
    #: The frame of the pose as the message spells it; None if it is world_frame by definition.
    frame: str | None = None
    #: The rotation from the axes of the covariance to those of the pose, if they differ.
    axes: Array | None = None
    reckoned: DeadReckoning | None = None

    def check_filled(self) -> None:
        """A tracker that sees nothing may send zeros, which are no position either."""
        turn = self.quaternion
        if turn is None or turn.w or turn.x or turn.y or turn.z or self.position.any():
            return
        raise Refusal('empty_pose', 'its position and its quaternion are all zeros')


class RawTwist(NamedTuple):
    """A sensor's twist as the message has it."""

    values: tuple[float, ...]
    #: Flat: 6 x 6, or 3 x 3 for the turn rates alone.
    covariance: Array
    #: The sensor's frame as the message spells it.
    frame: str
    #: The sensor's orientation, if the message has one to relate world axes to the sensor's.
    quaternion: Any = None


class MessageReader:
    """A subclass implements `pose`, `twist` or both, as its line in `MESSAGE_TYPES` promises."""

    def __init__(self, context: ReaderContext, settings: Any) -> None:
        self._context = context
        self.configure(settings)

    def configure(self, settings: Any) -> None:
        """Adopt settings that differ in live parameters only."""
        self._settings = settings

    def pose(self, message: Any, stamp: int) -> RawPose:
        raise NotImplementedError

    def twist(self, message: Any) -> RawTwist:
        raise NotImplementedError

    def base_pose(self, message: Any, stamp: int) -> Transform:
        """The pose of base_frame in the message's own frame."""
        raw = self.pose(message, stamp)
        if (
            len(odometry_axes(self._context.config)) == 3
            and not abs(raw.position[2]) < MAX_POSITION
        ):
            raw.position[2] = 0.0
        check_values(raw.position, list(POSITION), MAX_POSITION)
        pose = Transform(raw.position, rotation_of(raw.quaternion, self._context.warn))
        return pose if raw.mount is None else pose @ raw.mount.inverse()

    def _mount(self, stamp: int, frame: str | None = None) -> Transform | None:
        """The sensor's pose in base_frame. `frame` is the message's name for the sensor, if any."""
        context, sensor = self._context, self._settings.sensor_frame
        base = context.config.base_frame
        if not sensor and frame is not None:
            sensor = frame_of(frame, base, context.warn)
        return context.frames.lookup(base, sensor or base, stamp)


def square(covariance: Any, size: int) -> Array:
    return np.asarray(covariance, dtype=float).reshape(size, size)


def twist_values(twist: Any) -> tuple[float, ...]:
    linear, angular = twist.linear, twist.angular
    return linear.x, linear.y, linear.z, angular.x, angular.y, angular.z
