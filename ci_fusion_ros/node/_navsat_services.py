"""robot_localization's `fromLL` and `toLL`, answered with our datum."""

import math
from typing import Any

from ..adapters import Pipeline
from ._interfaces import message_class

NAVSAT_SERVICES = {'fromLL': 'robot_localization/srv/FromLL', 'toLL': 'robot_localization/srv/ToLL'}
#: The responses have no field for a failure, and zeros would send the robot to the origin.
_NO_ANSWER = (math.nan,) * 3


class NavSatServices:
    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._services = [
            node.create_service(message_class(NAVSAT_SERVICES[name]), name, callback)
            for name, callback in (('fromLL', self._from_ll), ('toLL', self._to_ll))
        ]

    def _from_ll(self, request: Any, response: Any) -> Any:
        given, point = request.ll_point, response.map_point
        values = given.latitude, given.longitude, given.altitude
        is_valid = abs(given.latitude) <= 90 and abs(given.longitude) <= 360
        known = self._can_answer('fromLL', values, is_valid)
        answer = self._pipeline.plane.to_local(*values) if known else _NO_ANSWER
        point.x, point.y, point.z = map(float, answer)
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        given, point = request.map_point, response.ll_point
        values = given.x, given.y, given.z
        known = self._can_answer('toLL', values, all(map(math.isfinite, values)))
        answer = self._pipeline.plane.to_geodetic(values) if known else _NO_ANSWER
        point.latitude, point.longitude, point.altitude = map(float, answer)
        return response

    def _can_answer(self, service: str, values: tuple[float, ...], is_valid: bool) -> bool:
        if not self._pipeline.datum:
            reason = 'there is no datum yet; set `datum`, or wait for the first fix'
        elif not is_valid:
            reason = f'{values} is not a place; check the request'
        else:
            return True
        self._node.get_logger().error(f'{service} answers NaN: {reason}')
        return False

    def close(self) -> None:
        for service in self._services:
            self._node.destroy_service(service)
