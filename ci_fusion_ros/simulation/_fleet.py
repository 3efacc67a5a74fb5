"""A ring of robots, each of which sees its two neighbours. Only the first sees the landmark."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from ..config import ODOMETRY_TYPE
from ..geometry import SECOND, Array, Transform, so3
from ._messages import TRUTH_TOPIC, WHEEL_TOPIC, Delivery, Messages

LANDMARK = 'dock'
_SPACING, _RADIUS = 3.0, 0.8
_LAP = 16 * SECOND
_STEP = SECOND // 20
_STEPS_BETWEEN_SIGHTINGS = 5
_TWIST_DEVIATIONS = np.array([0.2, 0.1, 0.0, 0.0, 0.0, 0.1])
_SIGHTING_DEVIATIONS = np.array([0.03, 0.03, 0.01])


class FleetRobot:
    """Robot `number` of `size`, counted from 1.

    Where a robot is depends on the time alone, so separate processes agree on it.
    """

    def __init__(self, number: int, size: int, seed: int = 0) -> None:
        self._number, self._size, self._seed = number, size, seed
        ring = {number % size + 1, (number - 2) % size + 1}
        self.neighbours = sorted(ring - {number})

    def pose(self, number: int, stamp: int) -> Transform:
        """Each drives round its own post; the first one's post is beside the origin."""
        post = math.tau * (number - 1) / self._size
        ring = _SPACING * self._size / math.tau
        angle = math.tau * (stamp % _LAP) / _LAP + number
        x = ring * math.sin(post) + _RADIUS * math.sin(angle)
        y = ring * (1 - math.cos(post)) + 2.0 - _RADIUS * math.cos(angle)
        return Transform(np.array([x, y, 0.0]), so3.about_z(angle))

    def deliveries(self, start: int, blank: Callable[[str], Any]) -> Iterator[Delivery]:
        """Endless, in the order of arrival."""
        random, messages = np.random.default_rng([self._seed, self._number]), Messages(blank)
        rate = math.tau * SECOND / _LAP
        twist = np.array([rate * _RADIUS, 0.0, 0.0, 0.0, 0.0, rate])
        for step in count():
            stamp = start + step * _STEP
            pose = self.pose(self._number, stamp)
            yield Delivery(stamp, TRUTH_TOPIC, messages.pose(ODOMETRY_TYPE, stamp, pose, 0.0))
            measured = twist + _TWIST_DEVIATIONS * random.standard_normal(6)
            yield Delivery(stamp, WHEEL_TOPIC, messages.twist(stamp, measured, _TWIST_DEVIATIONS))
            if step % _STEPS_BETWEEN_SIGHTINGS:
                continue
            targets = {f'robot{other}': self.pose(other, stamp) for other in self.neighbours}
            if self._number == 1:
                targets[LANDMARK] = Transform(np.zeros(3), so3.IDENTITY)
            for name, target in targets.items():
                sighting = messages.stamped('ci_fusion_ros/msg/Sighting', stamp, 'base_link')
                noise = _SIGHTING_DEVIATIONS * random.standard_normal(3)
                sighting.target = name
                sighting.measurement = (_planar(pose.inverse() @ target) + noise).tolist()
                sighting.covariance = np.diag(_SIGHTING_DEVIATIONS**2).ravel().tolist()
                yield Delivery(stamp, 'sightings', sighting)


def _planar(pose: Transform) -> Array:
    return np.array([*pose.translation[:2], so3.heading(pose.rotation)])
