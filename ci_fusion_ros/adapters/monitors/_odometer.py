"""Plain dead reckoning from the motion input, as a witness that no source has influenced."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from ...engine import Engine
from ...geometry import SECOND

#: ns between samples. The monitors compare metres of track, so this is fine enough.
_STEP = SECOND // 10


class Reading(NamedTuple):
    stamp: int = 0
    #: Only readings of one run can be compared. A new one begins whenever the motion is unknown.
    run: int = 0
    position: complex = 0j
    heading: float = 0.0
    #: The metres and radians that the robot may have covered, unknown motion included.
    distance: float = 0.0
    rotation: float = 0.0
    #: In the axes of base_frame.
    velocity: complex = 0j
    turn_rate: float = 0.0

    def moved_to(self, stamp: int) -> 'Reading':
        seconds = (stamp - self.stamp) / SECOND
        turn = self.turn_rate * seconds
        step = self.velocity * seconds * cmath.rect(1.0, self.heading + turn / 2)
        return Reading(stamp, self.run, self.position + step, self.heading + turn, *self[4:])


class Odometer:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.latest = Reading()
        self._readings: deque[Reading] = deque(
            maxlen=round(engine.config.history * SECOND / _STEP) + 2
        )
        #: When `advance` next has work to do.
        self.due = 0

    def advance(self, now: int) -> None:
        last, newest = self.latest, now - now % _STEP
        if not 0 < newest - last.stamp <= self._engine.config.history * SECOND:
            seconds = max(newest - last.stamp, 0) / SECOND if last.stamp else 0.0
            self._readings.clear()
            self._append(self._unknown(newest, seconds))
        for stamp in range(self.latest.stamp + _STEP, newest + 1, _STEP):
            self._append(self._sample(stamp))
        self.due = newest + _STEP

    def at(self, stamp: int) -> Reading:
        if not (readings := self._readings):
            return self.latest
        back = min(max((self.latest.stamp - stamp + _STEP // 2) // _STEP, 0), len(readings) - 1)
        return readings[-1 - back].moved_to(stamp)

    def _append(self, reading: Reading) -> None:
        self.latest = reading
        self._readings.append(reading)

    def _sample(self, stamp: int) -> Reading:
        seconds, last = _STEP / SECOND, self.latest
        if (held := self._engine.motion_twist(stamp)) is None:
            return self._unknown(stamp, seconds)
        twist = held[0].tolist()
        linear = 3 if len(twist) == 6 else 2
        return Reading(
            *last.moved_to(stamp)[:4],
            last.distance + math.hypot(*twist[:linear]) * seconds,
            last.rotation + math.hypot(*twist[linear:]) * seconds,
            complex(*twist[:2]),
            twist[-1],
        )

    def _unknown(self, stamp: int, seconds: float) -> Reading:
        motion, last = self._engine.config.motion, self.latest
        return Reading(
            stamp,
            last.run + 1,
            distance=last.distance + motion.unknown_speed * seconds,
            rotation=last.rotation + motion.unknown_turn_rate * seconds,
        )
