"""Runs the audit of the IMU's units on the latest samples and observations."""

import numpy as np

from ....config import MotionConfig
from ....geometry import SECOND
from ..._linearise import Lineariser
from ..._observation import Observation, stream_of
from ..._refusal import Refusal
from ..._space import Point, StateSpace
from ._audit import ImuAudit
from ._buffer import ImuBuffer
from ._comparison import Poses

#: The first audit comes before the filter can start; later ones often enough to keep a fault in
#: the diagnostics (ns).
_FIRST, _EVERY = 2 * SECOND // 5, 2 * SECOND


class ImuMonitor:
    def __init__(self, settings: MotionConfig, space: StateSpace, buffer: ImuBuffer) -> None:
        self._space, self._lineariser, self._buffer = space, Lineariser(space), buffer
        inverted = settings.gravity_direction == 'estimate'
        self._audit = ImuAudit(settings.gravity, may_be_inverted=inverted)
        #: The stamp from which `faults` should be asked again.
        self.due = 0
        self.observations: list[Observation] = []

    def faults(self, stamp: int) -> list[Refusal]:
        """What makes the IMU unusable."""
        is_first, self.due = not self.due, stamp + (_EVERY if self.due else _FIRST)
        if not (is_first or self._audit.is_settled):
            stamps, readings = self._buffer.samples(stamp - round(ImuAudit.SPAN * SECOND))
            times, has_gravity = (stamps - stamp) / SECOND, bool(readings[:, 8].all())
            self._audit.examine(times, readings[:, :6], self._poses(stamp), has_gravity=has_gravity)
        return self._audit.faults

    def _poses(self, stamp: int) -> Poses:
        """Of one source that gives a whole orientation, with positions if any does."""
        space, layout = self._space, self._lineariser.layout
        oriented = [
            each
            for each in self.observations
            if len(layout(each).turn_rows) == 3 and stamp - each.stamp <= ImuAudit.SPAN * SECOND
        ]
        best = max(reversed(oriented), key=lambda each: len(layout(each).picked), default=None)
        chosen = [each for each in oriented if best and stream_of(each) == stream_of(best)]
        blank = Point(np.full(space.size, np.nan), np.eye(3))
        points = [self._lineariser.impose(each, blank) for each in chosen]
        return Poses(
            np.array([(each.stamp - stamp) / SECOND for each in chosen]),
            np.array([each.values[space.position.columns] for each in points]).reshape(-1, 3),
            np.array([space.rotation_of(each) for each in points]).reshape(-1, 3, 3),
        )
