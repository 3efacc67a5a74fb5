"""What a robot can do: the limits that every sample of the odometry is checked against.

They are physical limits with a wide allowance, not statistical tests, so honest odometry raises no
false alarm unless the robot exceeds them. Each check covers translation and rotation alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....config import MotionConfig

#: A twist may step by this at once (m/s, rad/s), as a simulator's does, or a wheel's that grips.
_STEP = (2.0, 3.0)
#: A stamp may be off by this (s), as when a serial driver sends its samples in bunches.
STAMP_JITTER = 0.1
#: A sample that leaves its neighbours by more than this (m/s, rad/s) is no encoder's noise.
_SMALLEST_SPIKE = (0.15, 0.3)
_SURELY_GENTLE = min(_SMALLEST_SPIKE)
#: The neighbours of a spike differ by at most this share of its height, unlike a rough start's.
_SPIKE_BASE = 0.25
#: Standard deviations that noise is allowed. A normal error exceeds them once in 10^6 samples.
_NOISE_SIGMAS = 5.0


class Magnitudes(NamedTuple):
    """The lengths of the linear and of the angular half of a twist or an increment."""

    linear: float
    angular: float

    def within(self, linear: float, angular: float) -> bool:
        return self.linear <= linear and self.angular <= angular


def magnitudes(values: Sequence[float]) -> Magnitudes:
    if len(values) == 3:
        return Magnitudes(math.hypot(values[0], values[1]), abs(values[2]))
    return Magnitudes(math.hypot(*values[:3]), math.hypot(*values[3:]))


def difference(first: Sequence[float], second: Sequence[float], factor: float = 1.0) -> Magnitudes:
    """Of `first` less `factor` times `second`."""
    return magnitudes([a - factor * b for a, b in zip(first, second, strict=True)])


class Limits:
    def __init__(self, settings: MotionConfig) -> None:
        self._fastest = settings.max_speed, settings.max_turn_rate
        self._surely_allowed = min(self._fastest)
        self._acceleration = settings.max_acceleration, 2 * settings.max_turn_rate

    def reachable(self, seconds: float) -> Magnitudes:
        """How far a twist can change in this time."""
        linear, angular = self._acceleration
        return Magnitudes(_STEP[0] + linear * seconds, _STEP[1] + angular * seconds)

    def allows_twist(self, twist: Sequence[float]) -> bool:
        is_slow = math.hypot(*twist) <= self._surely_allowed
        return is_slow or magnitudes(twist).within(*self._fastest)

    def allows_change(self, change: Magnitudes, seconds: float, noise: Magnitudes) -> bool:
        linear, angular = self.reachable(seconds)
        spread = _NOISE_SIGMAS * math.sqrt(2)
        return change.within(linear + spread * noise.linear, angular + spread * noise.angular)

    def allows_increment(self, move: Sequence[float], seconds: float) -> bool:
        return magnitudes(move).within(*(top * (seconds + STAMP_JITTER) for top in self._fastest))

    def allows_surprise(
        self, surprise: Magnitudes, seconds: float, pace: Magnitudes, noise: Magnitudes
    ) -> bool:
        """Whether a pose may be so far from where a robot at this pace was expected."""
        square, spread = max(seconds, STAMP_JITTER) ** 2, _NOISE_SIGMAS * math.sqrt(2)
        return all(
            surprise[half]
            <= 2 * STAMP_JITTER * pace[half]
            + self._acceleration[half] * square
            + spread * noise[half]
            for half in (0, 1)
        )


def is_gentle(step: Sequence[float]) -> bool:
    """A step from one sample to the next that needs no further check."""
    return math.hypot(*step) <= _SURELY_GENTLE or magnitudes(step).within(*_SMALLEST_SPIKE)


def is_spike(up: Magnitudes, down: Magnitudes, across: Magnitudes, noise: Magnitudes) -> bool:
    """`up` and `down` are a sample's steps from its neighbours, and `across` is theirs."""
    for half in (0, 1):
        height = min(up[half], down[half])
        smallest = max(_SMALLEST_SPIKE[half], 2 * _NOISE_SIGMAS * noise[half])
        if height > smallest and across[half] < _SPIKE_BASE * height:
            return True
    return False
