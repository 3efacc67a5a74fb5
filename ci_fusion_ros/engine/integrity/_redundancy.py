"""Whether two independent inputs are left to check each other."""

from collections.abc import Sequence

from ...geometry import SECOND
from .._space import StateSpace
from .._streams import StreamRecord
from .._vote import count_distinct
from ..motion import MotionModel

#: A localizer waits for motion, so its silence means nothing until the robot has driven so far (m).
_STANDSTILL = 1.0


class Redundancy:
    """It is judged for the position, where the state has one. Copies count once."""

    def __init__(self, space: StateSpace, motion: MotionModel) -> None:
        self._motion, self._columns = motion, space.position.columns[:2] or list(range(space.size))
        self._last: tuple[object, bool] = None, False

    def exists(self, in_use: Sequence[StreamRecord], moving: tuple[str, ...], stamp: int) -> bool:
        """`moving` are the inputs that measure the motion."""
        heard = [each for each in in_use if not each.is_silent(stamp)]
        # Telling copies takes time, so the answer stands for a second while the inputs do.
        key = stamp // SECOND, moving, [each.observation.stream for each in heard]
        if key != self._last[0]:
            waiting = [
                each for each in in_use if each.is_silent(stamp) and self._is_parked(each, stamp)
            ]
            checks = {
                x.observation.stream: x for x in (*heard, *waiting) if self._tells_position(x)
            }
            # The parts of one message, such as a pose and a twist, come from one estimator.
            records = list(
                {key[:2] if x.observation.h.any() else key: x for key, x in checks.items()}.values()
            )
            count = count_distinct(records[:4], StreamRecord.is_copy_of)
            self._last = key, count + (self._motion.distinct(moving) if moving else 0) > 1
        return self._last[1]

    def _is_parked(self, record: StreamRecord, stamp: int) -> bool:
        moved = self._motion.odometer(record.observation.stamp, stamp)
        return moved is not None and moved.length + moved.travel_variance**0.5 < _STANDSTILL

    def _tells_position(self, record: StreamRecord) -> bool:
        h = record.observation.h
        return bool(h[:, self._columns].any() or not h.any())
