"""What a node keeps over a restart, and the start that it makes of that."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..config import POSITION, STANDARD, TWIST, VELOCITY, Config
from ..engine import Engine, Observation, Output, SourceState, StateSpace
from ..geometry import SECOND, Array
from ._ageing import variance_growth

_IN_USE = 'fused', 'unused'


class SavedState(NamedTuple):
    stamp: int
    mean: Array
    covariance: Array
    #: In m/s.
    speed: float
    calibration: Mapping[str, float]
    datum: tuple[float, ...]
    #: The node may have run on for so many seconds after `stamp`.
    lag: float


class Resumption:
    """A saved state on trial, until a source has confirmed the position or contradicted it."""

    def __init__(self, config: Config, saved: SavedState) -> None:
        self._config, self.saved = config, saved
        self.is_confirmed = self.is_overruled = False
        #: The sources that have agreed with it. What the gate stops of those is an outlier.
        self._agreed: set[str] = set()

    def note_refusal(self, name: str, cause: str) -> None:
        self.is_overruled |= cause == 'gated' and not (self.is_confirmed or name in self._agreed)

    def note_results(self, outputs: list[Output]) -> None:
        for output in () if self.is_overruled else outputs:
            self._agreed |= {each.source for each in output.sources if each.status in _IN_USE}
            self.is_confirmed |= bool(locating_sources(self._config, output))


def saved_state(engine: Engine, output: Output, datum: tuple[float, ...], lag: float) -> SavedState:
    assert output.mean is not None and output.covariance is not None
    velocity = output.mean[np.isin(engine.config.state, VELOCITY)]
    twist = held[0] if (held := engine.motion_twist(output.stamp)) else np.zeros(3)
    speed = max(math.hypot(*velocity), math.hypot(*twist[: 3 if len(twist) == 6 else 2]))
    values = {name: value for name, (value, _) in output.calibration.items()}
    return SavedState(output.stamp, output.mean, output.covariance, speed, values, datum, lag)


def resumed_start(config: Config, saved: SavedState, now: int) -> Observation:
    """The saved estimate, widened for the time since, in which the robot may have driven on."""
    space, motion = StateSpace(config.state), config.motion
    driven = away = config.resume_drive_time + saved.lag
    if now >= saved.stamp:  # A clock that has started anew says nothing.
        away = (now - saved.stamp) / SECOND
        driven = min(driven, away)
    distance = max(motion.unknown_speed, saved.speed) * driven
    growth = np.where(
        np.isin(config.state, STANDARD),
        variance_growth(config, driven, distance, motion.unknown_turn_rate * driven),
        variance_growth(config, away, 0.0, 0.0),
    )
    # The robot may have stopped, or kept its twist.
    twist = saved.mean * np.isin(config.state, TWIST)
    values, rotation, *_ = space.point(saved.mean - twist)
    covariance = saved.covariance + np.diag(growth + twist**2)
    return Observation('initial', now, values, covariance, space.identity, rotation=rotation)


def locating_sources(config: Config, output: Output) -> list[SourceState]:
    """Those in use that tell the position; or anything, in a state without one."""
    columns = np.isin(config.state, POSITION[:2])
    names = {
        (each.source, each.sender)
        for each in output.observations
        if not columns.any() or each.h[:, columns].any() or not each.h.any()
    }
    return [x for x in output.sources if x[:2] in names and x.status in _IN_USE]
