"""What an observation says about x, y and yaw."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...engine import Observation


class PlanarPose(NamedTuple):
    """A part that is not observed is None."""

    position: complex | None
    position_sigma: float
    #: How far the sensor is from the vertical axis of base_frame, if the position is the sensor's.
    arm: float
    yaw: float | None
    yaw_sigma: float


class PlanarView:
    def __init__(self, state: tuple[str, ...]) -> None:
        self._state = state
        self._rows = lru_cache(maxsize=64)(self._find_rows)

    def states(self, observation: Observation) -> tuple[bool, bool]:
        """Whether it has a position, and whether it has a yaw."""
        x, y, turn = self._rows(observation.h.tobytes())
        return x is not None and y is not None, turn is not None

    def of(self, observation: Observation) -> PlanarPose:
        x, y, turn = self._rows(observation.h.tobytes())
        mean, covariance = observation.mean, observation.covariance
        position = yaw = None
        position_sigma = arm = yaw_sigma = 0.0
        if x is not None and y is not None:
            position = complex(mean.item(x), mean.item(y))
            position_sigma = math.sqrt(max(covariance.item(x, x), covariance.item(y, y)))
            if observation.lever is not None:
                arm = math.hypot(*observation.lever[1][:2])
        if turn is not None:
            yaw, yaw_sigma = mean.item(turn), math.sqrt(covariance.item(turn, turn))
        return PlanarPose(position, position_sigma, arm, yaw, yaw_sigma)

    def _find_rows(self, data: bytes) -> list[int | None]:
        h = np.frombuffer(data).reshape(-1, len(self._state))
        picked = {
            self._state[row.argmax()]: index
            for index, row in enumerate(h)
            if np.count_nonzero(row) == 1 and row.max() == 1
        }
        return [picked.get(name) for name in ('x', 'y', 'yaw')]
