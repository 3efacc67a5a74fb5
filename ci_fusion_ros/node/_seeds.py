"""Publishing the fused pose on the `reseed_topic` of a source that is left out."""

from typing import Any

from ..adapters import Pipeline, PoseAndTwist, Reseeding, fill, seed_stamp
from ..config import POSE_TYPE
from ..engine import Output
from ._interfaces import blank, message_class


class Seeds:
    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._node, self._engine, self._reseeding = node, pipeline.engine, Reseeding()
        self._publishers = {
            name: node.create_publisher(message_class(POSE_TYPE), source.reseed_topic, 1)
            for name, source in self._engine.config.sources.items()
            if source.reseed_topic
        }

    def offer(self, output: Output) -> None:
        config = self._engine.config
        for name in self._reseeding.due(config, output) if self._publishers else ():
            message, publisher = blank(POSE_TYPE), self._publishers[name]
            message.header.frame_id = config.world_frame
            numbers = PoseAndTwist(self._engine).of(output)
            publisher.publish(fill(message, seed_stamp(output.stamp), numbers))
            self._node.get_logger().warning(f'{name}: re-seeded on {publisher.topic_name}')

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
