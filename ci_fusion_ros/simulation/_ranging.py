"""The robot of config/uwb.yaml. Its radio reads long, and now and then by an echo."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from ..config import ODOMETRY_TYPE, names
from ..geometry import SECOND, Transform, so3
from ._messages import TRUTH_TOPIC, WHEEL_TOPIC, Delivery, Messages

_ANCHORS = np.array([[-15, -15, 2.5], [15, -15, 2.0], [15, 15, 2.5], [-15, 15, 2.0]])
_TAG = np.array([0.2, 0.0, 0.5])
_STEP = SECOND // 20
_SPEED, _RADIUS = 1.0, 6.0
_TWIST_DEVIATIONS = np.array([0.05, 0.02, 0.0, 0.0, 0.0, 0.03])
_SCALE, _DEVIATION = 1.06, 0.1
#: The share of ranges that take a detour, and its longest length in metres.
_BLOCKED, _DETOUR = 0.01, 30.0


class RangingRobot:
    """It drives round the origin, and asks one anchor at each step."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def deliveries(self, start: int, blank: Callable[[str], Any]) -> Iterator[Delivery]:
        """Endless, in the order of arrival."""
        random, messages = np.random.default_rng(self._seed), Messages(blank)
        twist, phase = np.array([_SPEED, 0, 0, 0, 0, _SPEED / _RADIUS]), random.uniform(0, math.tau)
        for step in count():
            stamp, anchor = start + step * _STEP, step % len(_ANCHORS)
            turn = so3.about_z(phase + twist[5] * step * _STEP / SECOND)
            pose = Transform(turn @ [0.0, -_RADIUS, 0.0], turn)
            yield Delivery(stamp, TRUTH_TOPIC, messages.pose(ODOMETRY_TYPE, stamp, pose, 0.0))
            measured = twist + _TWIST_DEVIATIONS * random.standard_normal(6)
            yield Delivery(stamp, WHEEL_TOPIC, messages.twist(stamp, measured, _TWIST_DEVIATIONS))
            distance = math.dist(pose.translation + turn @ _TAG, _ANCHORS[anchor])
            distance += (random.random() < _BLOCKED) * random.uniform(0, _DETOUR)
            message = messages.stamped(names.RANGE_TYPE, stamp, f'anchor_{anchor}')
            message.range, message.max_range = (
                _SCALE * distance + random.normal(0, _DEVIATION),
                100.0,
            )
            yield Delivery(stamp, 'uwb/range', message)
