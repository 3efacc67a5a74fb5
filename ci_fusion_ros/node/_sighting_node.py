"""A node that turns this robot's sightings into estimates for the fusion nodes of a fleet."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..adapters import ESTIMATE_TOPIC, Sighted, Sightings, set_stamp
from ..config import ESTIMATE_TYPE, PLANAR_POSE, ConfigError, suggestion
from ..config import readers as _values
from ..core import FusionError
from ._executor import parameter_overrides
from ._interfaces import blank, message_class, require_own_messages, sequence
from ._subscription import profile

_DEPTH = 100
_ROBOTS_DOC = 'Namespaces of the robots that this one may see.'
_INDEPENDENT_DOC = "A sighting's error is unrelated to the error of the own estimate."
_LANDMARK_DOC = 'x and y, and yaw if relative poses are measured, in the world frame.'


class SightingNode(Node):
    """Reads `sightings` and `fused/estimate`.

    Writes `landmark_estimates`, and `/<robot>/peer_estimates` for each robot that it sees.
    """

    def __init__(self, node_name: str = 'sighting_node', **options: Any) -> None:
        super().__init__(node_name, **options)
        require_own_messages()
        estimate_class = message_class(ESTIMATE_TYPE)
        robots = self._read('robots', '', _ROBOTS_DOC, _values.names)
        independent = self._read('independent', False, _INDEPENDENT_DOC, _values.flag)
        landmarks = {}
        for key in parameter_overrides(self):
            if key.startswith('landmarks.'):
                landmarks[key.partition('.')[2]] = self._read(key, '', _LANDMARK_DOC, _landmark)
            elif not self.has_parameter(key) and not key.startswith('qos_overrides'):
                known = ('robots', 'landmarks', 'independent')
                raise ConfigError(f'unknown key; {suggestion(key, known)}', key)
        if not robots and not landmarks:
            raise ConfigError('is missing; list robots, or give landmarks.<name>: [x, y]', 'robots')

        self._sightings = Sightings(landmarks, robots, independent)
        own = self.create_publisher(estimate_class, 'landmark_estimates', _DEPTH)
        self._routes = {name: (own, name) for name in landmarks}
        for robot in set(robots) - set(landmarks):
            try:
                topic = _values.topic(f'/{robot}/peer_estimates')
            except ValueError as error:
                raise ConfigError(str(error), 'robots') from None
            # Best effort: a resent estimate is stale, and a dead link must not hold up the rest.
            publisher = self.create_publisher(estimate_class, topic, profile('best_effort', _DEPTH))
            self._routes[robot] = publisher, self.get_namespace().strip('/')
        for type_name, topic, add in (
            (ESTIMATE_TYPE, ESTIMATE_TOPIC, self._sightings.add_own),
            ('ci_fusion_ros/msg/Sighting', 'sightings', self._sightings.add_sighting),
        ):
            self.create_subscription(
                message_class(type_name),
                topic,
                partial(self._deliver, add),
                profile('auto', _DEPTH),
            )

    def _read(self, key: str, default: Any, doc: str, read: Any) -> Any:
        descriptor = ParameterDescriptor(description=doc, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(key, default, descriptor).value
        try:
            return read(value.tolist() if hasattr(value, 'tolist') else value)
        except ValueError as error:
            raise ConfigError(str(error), key) from None

    def _deliver(self, add: Callable[[Any], list[Sighted | FusionError]], received: Any) -> None:
        for result in add(received):
            if isinstance(result, FusionError):
                self.get_logger().warning(f'sighting dropped: {result}', throttle_duration_sec=5.0)
                continue
            message, estimate = blank(ESTIMATE_TYPE), result.estimate
            publisher, message.sender = self._routes[result.target]
            set_stamp(message.header.stamp, result.stamp)
            message.header.frame_id, message.names = result.frame, list(PLANAR_POSE)
            message.mean, message.h = sequence(estimate.mean), sequence(estimate.h)
            message.covariance = sequence(estimate.covariance)
            publisher.publish(message)


def _landmark(value: Any) -> tuple[float, ...]:
    if len(place := _values.numbers()(value)) not in (2, 3):
        raise ValueError(f'has {len(place)} values; give x and y, or x, y and yaw')
    return place
