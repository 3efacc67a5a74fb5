"""Putting a truth topic that has a clock of its own on the clock of the results."""

from array import array

import numpy as np

from ..geometry import SECOND, Array

#: A truth whose delay changes by more than this, from its first quarter to its last, is timed by
#: a clock of another pace. No transport does that.
_MOST_DRIFT = SECOND
#: Unless the paces differ by more than this factor: then it was added to the bag in one go.
_MOST_PACE = 20


class ReceiptClock:
    """What the results' clock read at each bag time of one run."""

    def __init__(self) -> None:
        self._times, self._readings = array('q'), array('q')

    def note(self, time: int, now: int) -> None:
        """A clock that follows stamps moves in steps, and is right only at the moment of each."""
        if not self._readings or now > self._readings[-1]:
            self._times.append(time)
            self._readings.append(now)

    def restamped(self, stamps: Array, times: Array) -> Array | None:
        """The readings at these bag times, or None if `stamps` are on this clock already.

        They are -1 before the first reading and after the last.
        """
        if not (len(times) and self._times):
            return None
        known, readings = np.array(self._times), np.array(self._readings)
        # As offsets, since a float does not hold a stamp to the nanosecond.
        offsets = np.interp(times - known[0], known - known[0], readings - readings[0])
        receipts = readings[0] + offsets.round().astype(np.int64)
        overlaps = ((readings[0] <= stamps) & (stamps <= readings[-1])).any()
        if overlaps and not _has_another_pace(stamps, receipts):
            return None
        return np.where((known[0] <= times) & (times <= known[-1]), receipts, -1)


def _has_another_pace(stamps: Array, receipts: Array) -> bool:
    quarter = max(len(stamps) // 4, 1)
    own, ours = (
        np.median(each[-quarter:]) - np.median(each[:quarter]) for each in (stamps, receipts)
    )
    return bool(abs(own - ours) > _MOST_DRIFT and ours / _MOST_PACE < own < ours * _MOST_PACE)
