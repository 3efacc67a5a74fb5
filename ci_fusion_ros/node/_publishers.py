"""The node's outputs. A message is only made for a topic that somebody subscribes to."""

from typing import Any

from rclpy.duration import Duration

from ..adapters import (
    MARKERS_TOPIC,
    MARKERS_TYPE,
    TF_TYPE,
    OutputMessages,
    Pipeline,
    Verdict,
    ellipsoid_markers,
    output_topic,
)
from ..engine import Output, Status
from ._interfaces import blank, message_class, sequence
from ._subscription import profile
from ._transform_watch import TransformWatch

_DIAGNOSTICS_TOPIC = '/diagnostics'
_DEPTH = 100
#: How long the last status may take to reach its subscribers, before its publisher is destroyed.
_FAREWELL = Duration(seconds=0.5)


class Publishers:
    def __init__(self, node: Any, pipeline: Pipeline, sender: str, watch: TransformWatch) -> None:
        self._node, self._pipeline, self._watch = node, pipeline, watch
        self._messages = OutputMessages(pipeline, sender, blank, sequence)
        self._markers = output_topic(pipeline.engine.config, MARKERS_TOPIC)
        latched = self._messages.status_topics
        types = (
            self._messages.topics
            | latched
            | {
                self._markers: MARKERS_TYPE,
                _DIAGNOSTICS_TOPIC: 'diagnostic_msgs/msg/DiagnosticArray',
            }
        )
        self._publishers = {}
        for topic, type_name in types.items():
            if (kind := message_class(type_name)) is None:
                node.get_logger().warning(f'{topic} is not published: {type_name} is not built')
            else:
                qos = profile('latched', 1) if topic in latched else _DEPTH
                self._publishers[topic] = node.create_publisher(kind, topic, qos)

    def _is_wanted(self, topic: str) -> bool:
        return topic in self._publishers and self._publishers[topic].get_subscription_count() > 0

    def publish(self, output: Output) -> None:
        for topic, message in self._messages.of(output, self._is_wanted):
            self._publishers[topic].publish(message)
            if self._messages.topics[topic] == TF_TYPE:
                self._watch.note_sent(message)

    def publish_status(self, stamp: int, status: Status) -> None:
        """Even without a subscriber, since one that comes later is handed the last."""
        for topic, message in self._messages.of_status(stamp, status, self._publishers.get):
            self._publishers[topic].publish(message)

    def deliver_status(self) -> None:
        for topic in self._messages.status_topics.keys() & self._publishers.keys():
            self._publishers[topic].wait_for_all_acked(_FAREWELL)

    def publish_markers(self, output: Output) -> None:
        if self._is_wanted(self._markers):
            markers = ellipsoid_markers(self._pipeline.engine.config, output, blank)
            self._publishers[self._markers].publish(markers)

    def publish_diagnostics(self, verdicts: list[Verdict]) -> None:
        if not self._is_wanted(_DIAGNOSTICS_TOPIC):
            return
        array, node_name = (
            blank('diagnostic_msgs/msg/DiagnosticArray'),
            self._node.get_fully_qualified_name(),
        )
        array.header.stamp = self._node.get_clock().now().to_msg()
        pair = message_class('diagnostic_msgs/msg/KeyValue')
        for verdict in verdicts:
            status = blank('diagnostic_msgs/msg/DiagnosticStatus')
            status.name, status.hardware_id = f'{node_name.lstrip("/")}: {verdict.name}', node_name
            status.level, status.message = bytes([verdict.level]), verdict.message
            status.values = [pair(key=key, value=value) for key, value in verdict.values.items()]
            array.status.append(status)
        self._publishers[_DIAGNOSTICS_TOPIC].publish(array)

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
