"""Whether the inertial model or a `fallback` source takes an Imu message."""

import math
from typing import Any

from ..config import Config
from ._message_fields import has_orientation


class ImuFallback:
    """Each message goes to one of the two, so that neither counts the other's as a fault."""

    def __init__(self, config: Config) -> None:
        motion = config.motion
        self._feels_gravity = not motion.gravity_removed
        #: For each input that passes messages over, the input that may take them.
        self.partners: dict[str, str] = {}
        for name, source in config.sources.items():
            if source.fallback and motion.model == 'inertial':
                self.partners[name] = 'motion'
                if source.topic == motion.topic:
                    self.partners['motion'] = name

    def passes_over(self, name: str, message: Any) -> bool:
        if name not in self.partners:
            return False
        is_for_model = self._has_readings(message) or not has_orientation(message)
        return is_for_model != (name == 'motion')

    def _has_readings(self, imu: Any) -> bool:
        if -1 in (imu.linear_acceleration_covariance[0], imu.angular_velocity_covariance[0]):
            return False
        force, rate = imu.linear_acceleration, imu.angular_velocity
        # Many drivers leave out the -1, and write zeros or NaN for what they do not measure.
        if self._feels_gravity and not (force.x or force.y or force.z):
            return False
        return not math.isnan(force.x + force.y + force.z + rate.x + rate.y + rate.z)
