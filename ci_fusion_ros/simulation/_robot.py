"""One robot whose localizers are honest about their own errors, but share a part of them."""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..config import ODOMETRY_TYPE, POSE_TYPE
from ..geometry import SECOND, Array, Transform, pose_rotation, so3
from ._messages import TRUTH_TOPIC, WHEEL_TOPIC, Delivery, Messages

_STEP = 0.02
#: Seconds over which a localizer's error keeps its value.
_MEMORY = 0.4
_TWIST_DEVIATIONS = np.array([0.1, 0.03, 0.03, 0.03, 0.03, 0.05])
_IN_THE_PLANE = np.array([1.0, 1.0, 0.0, 0.0, 0.0, 1.0])
_OUTAGE_STEPS = 50


class _Localizer(NamedTuple):
    topic: str
    type: str
    #: It publishes at every so many steps, this many seconds late.
    every: int
    latency: float
    #: Along the robot's axes; 0 where it does not measure.
    deviations: tuple[float, ...]


# In a corridor a lidar is unsure along it, and a camera across it.
_LOCALIZERS = (
    _Localizer('lidar/pose', POSE_TYPE, 5, 0.08, (0.25, 0.08, 0.2, 0.02, 0.02, 0.03)),
    _Localizer('visual/odom', ODOMETRY_TYPE, 8, 0.15, (0.09, 0.27, 0.1, 0.03, 0.03, 0.035)),
    _Localizer('beacon/pose', POSE_TYPE, 7, 0.04, (0.12, 0.12, 0.3, 0.0, 0.0, 0.0)),
    _Localizer('attitude/pose', POSE_TYPE, 3, 0.01, (0.0, 0.0, 0.0, 0.01, 0.01, 0.012)),
)


class SimulatedRobot:
    """
    Args:
        spatial: It flies, and does not drive.
        correlation: Between the errors of any two localizers, from 0 to 1.
        dropouts: The share of seconds in which a localizer is silent.
    """

    def __init__(
        self, seed: int, *, spatial: bool = False, correlation: float = 0.9, dropouts: float = 0.0
    ) -> None:
        self._seed, self._correlation, self._dropouts = seed, correlation, dropouts
        self._axes = np.ones(6) if spatial else _IN_THE_PLANE

    def deliveries(self, start: int, blank: Callable[[str], Any]) -> Iterator[Delivery]:
        """Endless, in the order of arrival."""
        random, messages = np.random.default_rng(self._seed), Messages(blank)
        phases = random.uniform(0, math.tau, 6)
        pose = Transform(np.zeros(3), so3.about_z(phases[0]))
        wander = random.standard_normal((1 + len(_LOCALIZERS), 6))
        keep, shared = math.exp(-_STEP / _MEMORY), self._correlation
        under_way: list[tuple[int, str, Any]] = []
        for step in count():
            stamp = start + round(step * _STEP * SECOND)
            twist, deviations = self._twist(step * _STEP, phases), _TWIST_DEVIATIONS * self._axes
            yield Delivery(stamp, TRUTH_TOPIC, messages.pose(ODOMETRY_TYPE, stamp, pose, 0.0))
            measured = twist + deviations * random.standard_normal(6)
            yield Delivery(stamp, WHEEL_TOPIC, messages.twist(stamp, measured, deviations))

            if step % _OUTAGE_STEPS == 0:
                silent = (random.random(len(_LOCALIZERS)) < self._dropouts) & (step > 0)
            for localizer, own, is_silent in zip(_LOCALIZERS, wander[1:], silent, strict=True):
                if step % localizer.every == 0 and not is_silent:
                    error = math.sqrt(shared) * wander[0] + math.sqrt(1 - shared) * own
                    message = self._estimate(messages, localizer, stamp, pose, error)
                    latency = round(localizer.latency * random.uniform(0.5, 1.5) * SECOND)
                    heapq.heappush(under_way, (stamp + latency, localizer.topic, message))
            while under_way and under_way[0][0] < stamp + _STEP * SECOND:
                yield Delivery(*heapq.heappop(under_way))

            turn = twist[3:] * _STEP
            pose @= Transform(so3.left_jacobian(turn) @ twist[:3] * _STEP, so3.exp(turn))
            wander = keep * wander + math.sqrt(1 - keep**2) * random.standard_normal(wander.shape)

    def _twist(self, seconds: float, phases: Array) -> Array:
        swing = np.sin(np.array([0.5, 0.7, 0.6, 0.9, 0.8, 0.45]) * seconds + phases)
        cruise = np.array([1.0, 0.0, 0.0, 0.0, 0.0, 0.25])
        return (cruise + np.array([0.3, 0.0, 0.3, 0.4, 0.4, 0.5]) * swing) * self._axes

    def _estimate(
        self, messages: Messages, localizer: _Localizer, stamp: int, pose: Transform, error: Array
    ) -> Any:
        axes = pose_rotation(so3.about_z(so3.heading(pose.rotation)))
        root = axes @ np.diag(self._axes * localizer.deviations) @ axes.T
        offset = root @ error
        believed = Transform(pose.translation + offset[:3], so3.exp(offset[3:]) @ pose.rotation)
        return messages.pose(localizer.type, stamp, believed, root @ root)
