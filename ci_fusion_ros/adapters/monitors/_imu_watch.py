"""Runs the audit of the IMU's units on its latest samples and on a source's poses."""

from collections import deque

import numpy as np

from ...config import Config
from ...engine import ImuReading, Observation, Point, Refusal, StateSpace, impose
from ...geometry import SECOND
from ._imu_audit import ImuAudit
from ._imu_comparison import Poses

#: The first audit comes before the filter can start; later ones often enough to keep a fault in
#: the diagnostics (ns).
_FIRST, _EVERY = 2 * SECOND // 5, 2 * SECOND
_SPAN = round(ImuAudit.SPAN * SECOND)


class ImuWatch:
    def __init__(self, config: Config) -> None:
        self._space, motion = StateSpace(config.state), config.motion
        inverted = motion.gravity_direction == 'estimate'
        self._audit = ImuAudit(motion.gravity, may_be_inverted=inverted)
        self._readings: deque[tuple[int, ImuReading]] = deque()
        self._oriented: deque[Observation] = deque()
        self._due = 0
        #: The last audit has found no fault.
        self.is_usable = True

    def observe(self, observation: Observation) -> None:
        if (
            self._due
            and not self._audit.is_settled
            and len(observation.model.layout.turn_rows) == 3
        ):
            self._oriented.append(observation)
            while observation.stamp - self._oriented[0].stamp > _SPAN:
                self._oriented.popleft()

    def faults(self, stamp: int, reading: ImuReading) -> list[Refusal]:
        """What makes the IMU unusable, if an audit is due with this sample."""
        if not self._audit.is_settled:
            self._readings.append((stamp, reading))
        if stamp < self._due:
            return []
        is_first, self._due = not self._due, stamp + (_EVERY if self._due else _FIRST)
        if not (is_first or self._audit.is_settled):
            while stamp - self._readings[0][0] > _SPAN:
                self._readings.popleft()
            by_stamp = dict(sorted(self._readings))
            times, readings = (
                (np.array(list(by_stamp)) - stamp) / SECOND,
                np.array(list(by_stamp.values())),
            )
            has_gravity = bool(readings[:, 8].all())
            self._audit.examine(times, readings[:, :6], self._poses(stamp), has_gravity=has_gravity)
            if self._audit.is_settled:
                self._readings.clear()
                self._oriented.clear()
        self.is_usable = not self._audit.faults
        return self._audit.faults

    def _poses(self, stamp: int) -> Poses:
        """Of one source that gives a whole orientation, with positions if any does."""
        space, recent = self._space, [x for x in self._oriented if stamp - x.stamp <= _SPAN]
        best = max(reversed(recent), key=lambda each: len(each.model.layout.picked), default=None)
        chosen = sorted(
            (x for x in recent if best and x.stream == best.stream), key=lambda x: x.stamp
        )
        blank = Point(np.full(space.size, np.nan), np.eye(3))
        points = [impose(space, each, blank) for each in chosen]
        return Poses(
            np.array([(each.stamp - stamp) / SECOND for each in chosen]),
            np.array([each.values[space.position.columns] for each in points]).reshape(-1, 3),
            np.array([space.rotation_of(each) for each in points]).reshape(-1, 3, 3),
        )
