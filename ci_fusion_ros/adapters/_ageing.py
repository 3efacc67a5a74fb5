"""An estimate that is fused at a later time than its own grows less certain."""

import math
from dataclasses import replace

import numpy as np

from ..config import ORIENTATION, POSITION, TURN_RATE, VELOCITY, Config
from ..engine import Observation
from ..geometry import Array

#: rad^2, of an angle that may be anything.
_UNIFORM_ANGLE = math.pi**2 / 3


def variance_growth(config: Config, seconds: float, distance: float, rotation: float) -> Array:
    """For each state component, over a time in which the robot may have moved and turned so far."""
    state, motion = config.state, config.motion
    growth = np.broadcast_to(config.process_noise or 0.0, len(state)) * seconds
    if motion.model not in ('static', 'linear'):  # Their process noise covers the motion.
        moved = (
            dict.fromkeys(POSITION, distance)
            | dict.fromkeys(ORIENTATION, rotation)
            | dict.fromkeys(VELOCITY, min(motion.unknown_speed, distance))
            | dict.fromkeys(TURN_RATE, min(motion.unknown_turn_rate, rotation))
        )
        growth = growth + np.square([moved.get(name, 0.0) for name in state])
    return np.minimum(growth, [_UNIFORM_ANGLE if name in ORIENTATION else np.inf for name in state])


def aged(observation: Observation, stamp: int, growth: Array) -> Observation:
    root = observation.h * np.sqrt(growth)
    return replace(observation, stamp=stamp, covariance=observation.covariance + root @ root.T)
