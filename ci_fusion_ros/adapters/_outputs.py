"""Results as ROS messages. Each is made once and filled anew, which is several times faster."""

import posixpath
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..config import ESTIMATE_TYPE, ODOMETRY_TYPE, POSE, POSE_TYPE, TWIST, Config
from ..engine import Output, Status
from ..geometry import Array, Transform, so3
from ._geodesy import LocalTangentPlane
from ._message_fields import set_stamp
from ._pipeline import Pipeline
from ._pose_and_twist import POSE_COVARIANCE, POSITION, PoseAndTwist, fill
from ._published_transform import transform_stamp

ESTIMATE_TOPIC, ODOMETRY_TOPIC = 'fused/estimate', 'fused/odometry'
POSE_TOPIC, REPORT_TOPIC, TF_TOPIC = 'fused/pose', 'fused/report', '/tf'
REPORT_TYPE, TF_TYPE = 'ci_fusion_ros/msg/FusionReport', 'tf2_msgs/msg/TFMessage'
FIX_TOPIC, _FIX_TYPE = 'fused/fix', 'sensor_msgs/msg/NavSatFix'
STATUS_TOPIC, _STATUS_TYPE = 'fused/status', 'ci_fusion_ros/msg/Status'
#: The second is the opposite of the first, since a lock of twist_mux is shut by true.
OK_TOPIC, STOP_TOPIC, _FLAG_TYPE = 'fused/ok', 'fused/stop', 'std_msgs/msg/Bool'
_POSE_TOPICS = {ODOMETRY_TOPIC: ODOMETRY_TYPE, POSE_TOPIC: POSE_TYPE}
_STATUS_FIX, _COVARIANCE_TYPE_KNOWN = 0, 3


def output_topic(config: Config, topic: str) -> str:
    """The name under which a result is published. /tf is shared by all."""
    return posixpath.join(config.output_namespace, topic)


class OutputContext(NamedTuple):
    """What the messages of an output take from the pipeline, for when that has moved on."""

    datum: tuple[float, ...]
    #: The measured twist, and its covariance.
    twist: tuple[Array, Array] | None
    #: The child of the published transform, and its pose in base_frame.
    child: tuple[str, Transform] | None

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        return self.twist


class OutputMessages:
    """`blank(type_name)` makes an empty message, `sequence(array)` the value of a float64[]."""

    def __init__(
        self,
        pipeline: Pipeline,
        sender: str,
        blank: Callable[[str], Any],
        sequence: Callable[[Array], Any],
    ) -> None:
        self._pipeline, self._sender = pipeline, sender
        self._blank, self._sequence = blank, sequence
        self._config = config = pipeline.engine.config
        self._numbers = PoseAndTwist(pipeline.engine)
        self._plane = LocalTangentPlane(())
        self._messages: dict[str, Any] = {}
        self._source_reports: list[Any] = []
        poses = _POSE_TOPICS if set(config.state) & {*POSE, *TWIST} else {}
        self._types = types = dict(poses)
        if config.publish_tf:
            types[TF_TOPIC] = TF_TYPE
        if config.publish_fix:
            types[FIX_TOPIC] = _FIX_TYPE
        types |= {ESTIMATE_TOPIC: ESTIMATE_TYPE, REPORT_TOPIC: REPORT_TYPE}
        self._names = {topic: output_topic(config, topic) for topic in types}
        #: The type of each topic that this configuration publishes, the most urgent first.
        self.topics = {self._names[topic]: kind for topic, kind in types.items()}
        signals = {STOP_TOPIC: _FLAG_TYPE, OK_TOPIC: _FLAG_TYPE, STATUS_TOPIC: _STATUS_TYPE}
        self._signals = {topic: output_topic(config, topic) for topic in signals}
        #: The same of those that carry the status.
        self.status_topics = {self._signals[topic]: kind for topic, kind in signals.items()}
        self._fillers = {
            ESTIMATE_TOPIC: self._fill_estimate,
            FIX_TOPIC: self._fill_fix,
            REPORT_TOPIC: self._fill_report,
        }

    def context_of(self, output: Output) -> OutputContext:
        pipeline, config = self._pipeline, self._config
        twist = pipeline.engine.motion_twist(output.stamp) if config.publish_motion_twist else None
        if child := pipeline.transform(output) if config.publish_tf else None:
            child = child[0], self._pose(output).inverse() @ child[1]
        return OutputContext(pipeline.datum, twist, child)

    def _pose(self, output: Output) -> Transform:
        return Transform(*self._pipeline.engine.pose_at(output, output.stamp))

    def of(
        self,
        output: Output,
        wanted: Callable[[str], Any] = bool,
        context: OutputContext | None = None,
    ) -> Iterator[tuple[str, Any]]:
        """Topic and message for each wanted topic. A message is valid until the next output."""
        if (datum := (context or self._pipeline).datum) != self._plane.datum:
            self._plane.move_to(datum)
        for topic, name in self._names.items():
            if (output.mean is None and topic != REPORT_TOPIC) or not wanted(name):
                continue
            if topic == FIX_TOPIC and not datum:
                continue
            if (message := self._messages.get(topic)) is None:
                message = self._messages[topic] = self._new(topic)
            if topic in _POSE_TOPICS:
                fill(message, output.stamp, self._numbers.of(output, context and context.twist_at))
            elif topic != TF_TOPIC:
                set_stamp(message.header.stamp, output.stamp)
                self._fillers[topic](message, output)
            elif not self._fill_transform(message.transforms[0], output, context):
                continue
            yield name, message

    def of_status(
        self, stamp: int, status: Status, wanted: Callable[[str], Any] = bool
    ) -> Iterator[tuple[str, Any]]:
        """The same for a status."""
        worst = Status.DEGRADED if self._pipeline.engine.config.degraded_is_ok else Status.OK
        for topic, name in self._signals.items():
            if not wanted(name):
                continue
            if (message := self._messages.get(topic)) is None:
                message = self._messages[topic] = self._blank(self.status_topics[name])
            if topic == STATUS_TOPIC:
                self._fill_status(message, stamp, status)
            else:
                message.data = (status.level <= worst) == (topic == OK_TOPIC)
            yield name, message

    def _fill_status(self, message: Any, stamp: int, status: Status) -> None:
        set_stamp(message.header.stamp, stamp)
        message.header.frame_id = self._config.world_frame
        message.level, message.reason = status.level, status.reason
        message.inputs, message.probability = list(status.inputs), status.probability
        message.protection_distance = status.protection_distance
        message.protection_angle = status.protection_angle

    def _new(self, topic: str) -> Any:
        message = stamped = self._blank(self._types[topic])
        if topic == TF_TOPIC:
            stamped = self._blank('geometry_msgs/msg/TransformStamped')
            message.transforms = [stamped]
        elif topic == ODOMETRY_TOPIC:
            message.child_frame_id = self._config.base_frame
        elif topic == ESTIMATE_TOPIC:
            message.names, message.sender = list(self._config.state), self._sender
        elif topic == FIX_TOPIC:
            message.status.status = _STATUS_FIX
            message.position_covariance_type = _COVARIANCE_TYPE_KNOWN
        config = self._config
        # A fix is labelled with the frame whose position it gives.
        stamped.header.frame_id = config.base_frame if topic == FIX_TOPIC else config.world_frame
        return message

    def _fill_estimate(self, message: Any, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        message.mean = self._sequence(output.mean)
        message.covariance = self._sequence(output.covariance.ravel())

    def _fill_fix(self, message: Any, output: Output) -> None:
        numbers = self._numbers.of(output).copy()
        position, covariance = numbers[POSITION], numbers[POSE_COVARIANCE].reshape(6, 6)[:3, :3]
        place = self._plane.to_geodetic(position)
        message.latitude, message.longitude, message.altitude = map(float, place)
        # Far from the datum, an unknown height must not leak into east and north.
        size = 3 if 'z' in self._config.state else 2
        axes = self._plane.enu_axes(position)[:size, :size]
        covariance[:size, :size] = axes @ covariance[:size, :size] @ axes.T
        message.position_covariance[:] = covariance.ravel()

    def _fill_report(self, message: Any, output: Output) -> None:
        reports = self._source_reports
        while len(reports) < len(output.sources):
            reports.append(self._blank('ci_fusion_ros/msg/SourceReport'))
        for report, state in zip(reports, output.sources, strict=False):
            report.name, report.status = state.name, state.status
            report.weight, report.age, report.distance = state.weight, state.age, state.distance
        message.sources = reports[: len(output.sources)]
        message.missing, message.disputed = list(output.missing), list(output.disputed)
        message.cost, message.optimality_gap = float(output.cost), float(output.optimality_gap)

    def _fill_transform(self, message: Any, output: Output, context: OutputContext | None) -> bool:
        if context is None:
            found = self._pipeline.transform(output)
        else:
            found = context.child and (context.child[0], self._pose(output) @ context.child[1])
        if found is None:
            return False
        message.child_frame_id, (translation, rotation) = found
        set_stamp(message.header.stamp, transform_stamp(self._config, output))
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = translation.tolist()
        turn.x, turn.y, turn.z, turn.w = so3.to_quaternion(rotation)
        return True
