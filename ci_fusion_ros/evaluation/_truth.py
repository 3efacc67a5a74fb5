"""Ground truth messages and poses as samples of the state."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..adapters import Frames, Noise, rotation_of, stamp_of, vector_of
from ..config import ESTIMATE_TYPE, ORIENTATION, POSE, TWIST, Config, names
from ..core import FusionError
from ..engine import Refusal
from ..geometry import IDENTITY, Array, Transform, so3

TRUTH_TYPES = (
    names.ODOMETRY_TYPE,
    names.POSE_TYPE,
    names.TWIST_TYPE,
    ESTIMATE_TYPE,
    *(f'geometry_msgs/msg/{name}Stamped' for name in ('Pose', 'Point', 'Transform', 'Twist')),
)

_PLACEHOLDER = Noise().placeholder


class TruthError(FusionError):
    """The ground truth cannot be used."""


class TruthSample(NamedTuple):
    stamp: int
    #: By name. The position is that of the child frame.
    values: dict[str, float]
    #: From base_frame to the child frame, in the axes of the world.
    arm: Array = IDENTITY.translation
    #: 1 if the message's quaternion is the identity, 0 if it is another, NaN if it has none.
    is_identity: float = 0.0
    #: The message's position is exactly zero, and it has no rotation: it may be empty.
    is_zero: bool = False


class TruthReader:
    def __init__(self, config: Config, *, any_frame: bool) -> None:
        self._config, self._any_frame = config, any_frame
        self._frames = Frames(config)
        self._frames.patient = False
        #: The frame of a truth that nothing relates to world_frame.
        self.own_frame = ''
        #: Child frames that were taken for base_frame, for want of a transform.
        self.assumed_frames: set[str] = set()

    def add_static(self, transform: Any) -> None:
        """Take a TransformStamped of /tf_static. Those of /tf are estimates, and so no truth."""
        self._frames.add(transform, 0, static=True)

    def read(self, message: Any) -> TruthSample:
        """Read a message of one of the `TRUTH_TYPES`."""
        stamp, frame = stamp_of(message), message.header.frame_id.lstrip('/')
        if hasattr(message, 'mean'):
            return TruthSample(stamp, self._estimate_values(message, self._to_world(frame, stamp)))
        if hasattr(message, 'twist') and not hasattr(message, 'pose'):
            return TruthSample(stamp, self._twist_values(message.twist, self._axes(frame), stamp))
        child = getattr(message, 'child_frame_id', '')
        position, quaternion = _pose_in(message)
        rotation = None
        if quaternion is not None:
            with suppress(Refusal):  # A tracker of positions alone may leave the quaternion zero.
                rotation = rotation_of(quaternion)
        sample = self.pose(stamp, vector_of(position), rotation, frame, child)
        values = _measured(sample.values, getattr(message, 'pose', None))
        if hasattr(message, 'twist'):
            values |= self._twist_values(message.twist, child, stamp)
        return sample._replace(values=values)

    def pose(
        self, stamp: int, position: Array, rotation: Array | None, frame: str = '', child: str = ''
    ) -> TruthSample:
        """Take the pose of `child` in `frame`, which default to base_frame and world_frame."""
        mount, is_zero = self._mount(child, stamp), not position.any()
        if (to_world := self._to_world(frame, stamp)) is not None:
            position = to_world.rotation @ position + to_world.translation
        if rotation is None:
            values = dict(zip(POSE, (*position, *[np.nan] * len(ORIENTATION)), strict=True))
            return TruthSample(stamp, values, mount.translation, np.nan, is_zero)
        base = (to_world or IDENTITY).rotation @ rotation @ mount.rotation.T
        values = dict(zip(POSE, (*position, *so3.to_euler(base)), strict=True))
        is_identity = bool((rotation == so3.IDENTITY).all())
        arm = base @ mount.translation
        return TruthSample(stamp, values, arm, float(is_identity), is_zero and is_identity)

    def _to_world(self, frame: str, stamp: int) -> Transform | None:
        world = self._config.world_frame
        if not frame or set(POSE).isdisjoint(self._config.state):
            return None
        with suppress(Refusal):
            return self._frames.lookup(world, frame, stamp)
        if not self._any_frame:
            raise TruthError(
                f"the truth is in the frame '{frame}', not in '{world}'; add `--align rigid` (or "
                'yaw, or origin), or say how they lie with '
                f'`transforms: {{truth: {{parent: {world}, child: {frame}}}}}`, plus xyz and rpy'
            )
        if self.own_frame not in ('', frame):
            raise TruthError(
                f"the truth is in '{self.own_frame}' and then in '{frame}'; "
                'give one that keeps its frame, or relate both to world_frame in `transforms`'
            )
        self.own_frame = frame
        return None

    def _mount(self, frame_id: str, stamp: int) -> Transform:
        base, frame = self._config.base_frame, frame_id.lstrip('/')
        try:
            return self._frames.lookup(base, frame or base, stamp) or IDENTITY
        except Refusal:
            self.assumed_frames.add(frame)
            return IDENTITY

    def _axes(self, frame: str) -> str:
        """The frame on the robot that a bare twist is given in."""
        if frame != self._config.world_frame:
            return frame
        if 'yaw' in self._config.state:
            raise TruthError(
                f"the truth is a twist in the axes of '{frame}', and the state's is in those of "
                f"'{self._config.base_frame}'; give a twist in those, or an Odometry"
            )
        return ''

    def _twist_values(self, holder: Any, frame: str, stamp: int) -> dict[str, float]:
        twist = getattr(holder, 'twist', holder)
        speeds = (*vector_of(twist.linear), *vector_of(twist.angular))
        values = _measured(dict(zip(TWIST, speeds, strict=True)), holder)
        if (mount := self._mount(frame, stamp)) is IDENTITY:
            return values
        given = np.reshape([values.get(name, np.nan) for name in TWIST], (2, 3))
        linear, angular = given @ mount.rotation.T
        linear -= np.cross(angular, mount.translation)
        return dict(zip(TWIST, (*linear, *angular), strict=True))

    def _estimate_values(self, message: Any, to_world: Transform | None) -> dict[str, float]:
        given = tuple(message.names) or self._config.state
        if len(message.h) or len(given) != len(message.mean):
            raise TruthError('an Estimate that is the truth needs a name for each value, and no h')
        if to_world is not None:
            world = self._config.world_frame
            raise TruthError(f"an Estimate that is the truth must be given in the frame '{world}'")
        return dict(zip(given, message.mean, strict=True))


def _pose_in(message: Any) -> tuple[Any, Any]:
    """The position, and the quaternion if there is one."""
    if hasattr(message, 'point'):
        return message.point, None
    if hasattr(message, 'transform'):
        return message.transform.translation, message.transform.rotation
    pose = getattr(message.pose, 'pose', message.pose)
    return pose.position, pose.orientation


def _measured(values: dict[str, float], holder: Any) -> dict[str, float]:
    """Leave out the axes that a placeholder variance marks as not measured."""
    if not hasattr(holder, 'covariance'):
        return values
    pairs = zip(values.items(), np.asarray(holder.covariance)[::7].tolist(), strict=True)
    return {name: value for (name, value), variance in pairs if variance < _PLACEHOLDER}
