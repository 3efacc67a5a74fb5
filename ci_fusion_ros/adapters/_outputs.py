"""Results as ROS messages. Each is made once and filled anew, which is several times faster."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..config import ESTIMATE_TYPE, ODOMETRY_TYPE, POSE, POSE_TYPE, TWIST, odometry_axes
from ..engine import Output
from ..geometry import Array, so3
from ._message_fields import set_stamp
from ._pipeline import Pipeline
from ._published_transform import transform_stamp

ESTIMATE_TOPIC, ODOMETRY_TOPIC = 'fused/estimate', 'fused/odometry'
POSE_TOPIC, REPORT_TOPIC, TF_TOPIC = 'fused/pose', 'fused/report', '/tf'
REPORT_TYPE, TF_TYPE = 'ci_fusion_ros/msg/FusionReport', 'tf2_msgs/msg/TFMessage'
FIX_TOPIC, _FIX_TYPE = 'fused/fix', 'sensor_msgs/msg/NavSatFix'
_STATUS_FIX, _COVARIANCE_TYPE_KNOWN = 0, 3
_NOT_ESTIMATED = 1e6
_NOTHING_ESTIMATED = np.diag([_NOT_ESTIMATED] * 6).ravel()


class _Block:
    """Copies some components of a vector into the six axes of a pose or a twist."""

    def __init__(self, names: tuple[str, ...], members: tuple[str, ...]) -> None:
        self.places = [
            (members.index(name), at) for at, name in enumerate(names) if name in members
        ]
        pairs = [(one, other) for one in self.places for other in self.places]
        self._to = np.array([6 * row + column for (row, _), (column, _) in pairs], dtype=int)
        self._from = np.array(
            [len(names) * row + column for (_, row), (_, column) in pairs], dtype=int
        )

    def values(self, mean: Array) -> list[float]:
        values = [0.0] * 6
        for axis, index in self.places:
            values[axis] = mean.item(index)
        return values

    def fill_covariance(self, target: Array, covariance: Array) -> None:
        target[self._to] = covariance.take(self._from)


class OutputMessages:
    """`blank(type_name)` makes an empty message, `sequence(array)` the value of a float64[]."""

    def __init__(
        self,
        pipeline: Pipeline,
        sender: str,
        blank: Callable[[str], Any],
        sequence: Callable[[Array], Any],
    ) -> None:
        self._pipeline, self._sender, self._blank, self._sequence = (
            pipeline,
            sender,
            blank,
            sequence,
        )
        self._config = config = pipeline.engine.config
        self._pose, self._twist = _Block(config.state, POSE), _Block(config.state, TWIST)
        self._motion_twist = _Block(odometry_axes(config), TWIST)
        self._messages: dict[str, Any] = {}
        self._source_reports: list[Any] = []
        #: The type of each topic that this configuration publishes, the most urgent first.
        self.topics: dict[str, str] = {}
        if self._pose.places or self._twist.places:
            self.topics |= {ODOMETRY_TOPIC: ODOMETRY_TYPE, POSE_TOPIC: POSE_TYPE}
        if config.publish_tf:
            self.topics[TF_TOPIC] = TF_TYPE
        if config.publish_fix:
            self.topics[FIX_TOPIC] = _FIX_TYPE
        self.topics |= {ESTIMATE_TOPIC: ESTIMATE_TYPE, REPORT_TOPIC: REPORT_TYPE}
        self._fillers = {
            ESTIMATE_TOPIC: self._fill_estimate,
            FIX_TOPIC: self._fill_fix,
            ODOMETRY_TOPIC: self._fill_odometry,
            POSE_TOPIC: self._fill_pose,
            REPORT_TOPIC: self._fill_report,
        }

    def of(self, output: Output, wanted: Callable[[str], Any] = bool) -> Iterator[tuple[str, Any]]:
        """Topic and message for each wanted topic. A message is valid until the next output."""
        for topic in self.topics:
            if (output.mean is None and topic != REPORT_TOPIC) or not wanted(topic):
                continue
            if topic == FIX_TOPIC and not self._pipeline.datum:
                continue
            if (message := self._messages.get(topic)) is None:
                message = self._messages[topic] = self._new(topic)
            if topic != TF_TOPIC:
                set_stamp(message.header.stamp, output.stamp)
                self._fillers[topic](message, output)
            elif not self._fill_transform(message.transforms[0], output):
                continue
            yield topic, message

    def _new(self, topic: str) -> Any:
        message = stamped = self._blank(self.topics[topic])
        if topic == TF_TOPIC:
            stamped = self._blank('geometry_msgs/msg/TransformStamped')
            message.transforms = [stamped]
        elif topic == ODOMETRY_TOPIC:
            message.child_frame_id = self._config.base_frame
            message.pose.covariance[:] = message.twist.covariance[:] = _NOTHING_ESTIMATED
        elif topic == POSE_TOPIC:
            message.pose.covariance[:] = _NOTHING_ESTIMATED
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

    def _fill_pose(self, message: Any, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        pose, values = message.pose.pose, self._pose.values(output.mean)
        place, turn = pose.position, pose.orientation
        place.x, place.y, place.z = values[:3]
        turn.x, turn.y, turn.z, turn.w = so3.quaternion_of(output.rotation, values[5])
        self._pose.fill_covariance(message.pose.covariance, output.covariance)

    def _fill_odometry(self, message: Any, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        self._fill_pose(message, output)
        if self._twist.places:
            _fill_twist(message.twist, self._twist, output.mean, output.covariance)
        elif self._config.publish_motion_twist:
            size = len(self._motion_twist.places)
            held = self._pipeline.engine.motion_twist(output.stamp)
            mean, covariance = held or (np.zeros(size), np.zeros((size, size)))
            # What is unknown, or assumed to be zero, has no variance; that would mean "certain".
            covariance = covariance + np.diag(_NOT_ESTIMATED * (covariance.diagonal() == 0))
            _fill_twist(message.twist, self._motion_twist, mean, covariance)

    def _fill_fix(self, message: Any, output: Output) -> None:
        assert output.mean is not None and output.covariance is not None
        position, pose_covariance = self._pose.values(output.mean)[:3], _NOTHING_ESTIMATED.copy()
        place = self._pipeline.plane.to_geodetic(position)
        message.latitude, message.longitude, message.altitude = map(float, place)
        self._pose.fill_covariance(pose_covariance, output.covariance)
        covariance = pose_covariance.reshape(6, 6)[:3, :3]
        # Far from the datum, an unknown height must not leak into east and north.
        size = 3 if 'z' in self._config.state else 2
        axes = self._pipeline.enu_axes(position)[:size, :size]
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

    def _fill_transform(self, message: Any, output: Output) -> bool:
        if (found := self._pipeline.transform(output)) is None:
            return False
        message.child_frame_id, (translation, rotation) = found
        set_stamp(message.header.stamp, transform_stamp(self._config, output))
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = translation.tolist()
        turn.x, turn.y, turn.z, turn.w = so3.to_quaternion(rotation)
        return True


def _fill_twist(twist: Any, block: _Block, mean: Array, covariance: Array) -> None:
    along, rate = twist.twist.linear, twist.twist.angular
    along.x, along.y, along.z, rate.x, rate.y, rate.z = block.values(mean)
    block.fill_covariance(twist.covariance, covariance)
