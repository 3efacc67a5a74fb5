"""The IMU's samples, and the readings between, after and without them."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from ....config import MotionConfig
from ....geometry import SECOND, Array
from ..._refusal import Refusal

#: Seconds for which an unknown acceleration or turn rate keeps its direction: a brisk manoeuvre.
_COHERENCE = 1.0
#: Nanoseconds of one interval where samples are missing, over which the noise counts as constant.
_GAP_STEP = SECOND // 50


class ImuReading(NamedTuple):
    """In the axes of base_frame. Plain floats, so that a sample costs no NumPy call."""

    fx: float
    fy: float
    fz: float
    wx: float
    wy: float
    wz: float
    #: The white noise of the specific force in (m/s^2)^2 s, and of the turn rate in (rad/s)^2 s.
    force_density: float
    rate_density: float
    #: 1 if the specific force has gravity's reaction in it, 0 if that was removed.
    gravity: float
    #: Seconds between samples that are normal for this IMU.
    period: float
    #: Seconds after which the next sample is overdue.
    patience: float


class ImuSample(NamedTuple):
    reading: ImuReading
    #: The IMU's place in base_frame.
    offset: Array


class Intervals(NamedTuple):
    """Consecutive stretches of time, one in each row, over which the readings are constant."""

    seconds: Array
    force: Array
    rate: Array
    force_density: Array
    rate_density: Array
    #: The share of gravity that must be added to the specific force.
    gravity: Array
    #: 1 where the IMU gives the readings, and its biases apply; 0 where the body is left to coast.
    measured: Array


def coherent_density(deviation: float, seconds: float) -> float:
    """The white noise that covers an error of this size, which has lasted for so long."""
    return deviation**2 * min(2 * seconds, _COHERENCE)


_NO_READING = ImuReading(*[0.0] * len(ImuReading._fields))


class ImuBuffer:
    """A reading is held until the next, which then makes up the difference to a straight line.

    So sums are those of the trapezoid rule, and yet a sample that is on time changes nothing before
    its stamp. A gap is bridged by a straight line; beyond `timeout` the body coasts without
    turning. The noise grows from when a sample is overdue.
    """

    def __init__(self, settings: MotionConfig) -> None:
        self._settings = settings
        self._timeout = round(settings.timeout * SECOND)
        self.stamps: list[int] = []
        self._readings: list[ImuReading] = []
        #: The IMU's place in base_frame.
        self.offset = np.zeros(3)
        #: While this is off, there might as well be no samples.
        self.usable = True

    def add(self, stamp: int, reading: ImuReading) -> int:
        """Return the time from which the readings have changed."""
        stamps = self.stamps
        index = len(stamps) if not stamps or stamp > stamps[-1] else bisect_left(stamps, stamp)
        if index < len(stamps) and stamps[index] == stamp:
            raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
        stamps.insert(index, stamp)
        self._readings.insert(index, reading)
        before, after = stamps[max(index - 1, 0)], stamps[min(index + 1, len(stamps) - 1)]
        is_on_time = after - before <= self._readings[max(index - 1, 0)].patience * SECOND
        return stamp - 1 if is_on_time or stamp - before > self._timeout else min(before, stamp - 1)

    def forget(self, horizon: int) -> None:
        count = max(bisect_right(self.stamps, horizon) - 1, 0)
        del self.stamps[:count], self._readings[:count]

    def samples(self, start: int) -> tuple[Array, Array]:
        """The stamps and the readings from `start` on, usable or not."""
        first = bisect_left(self.stamps, start)
        return np.array(self.stamps[first:]), np.array(self._readings[first:])

    def count_between(self, start: int, end: int) -> tuple[int, int]:
        """How many samples lie strictly between these times, and the stamp of the last."""
        first, last = bisect_right(self.stamps, start), bisect_left(self.stamps, end)
        return last - first, self.stamps[last - 1] if last else start

    def unbroken_since(self, start: int, end: int) -> int:
        """The earliest time in this span from which the IMU gives the readings until its end."""
        first, last = (bisect_right(self.stamps, each) for each in (start, end))
        if not (last and self.usable) or end - self.stamps[last - 1] > self._timeout:
            return end
        stamps = self.stamps[max(first - 1, 0) : last]
        breaks = np.flatnonzero(np.diff(stamps) > self._timeout)
        return max(stamps[breaks[-1] + 1 if len(breaks) else 0], start)

    def rate_at(self, stamp: int) -> tuple[Array | None, float]:
        """The turn rate, or None where the body coasts, and the variance of each axis."""
        index = bisect_right(self.stamps, stamp) - 1
        last = self._readings[index] if index >= 0 and self.usable else _NO_READING
        unknown = self._settings.unknown_turn_rate**2 + math.hypot(*last[3:6]) ** 2
        if last is _NO_READING or (age := stamp - self.stamps[index]) > self._timeout:
            return None, unknown
        is_overdue = age / SECOND > last.patience
        return np.array(last[3:6]), last.rate_density / last.period + unknown * is_overdue

    def between(self, start: int, end: int, *, coast: bool = False) -> Intervals:
        """`coast` ignores the samples."""
        first, last = bisect_right(self.stamps, start), bisect_left(self.stamps, end)
        near = slice(max(first - 1, 0), last + 1) if self.usable and not coast else slice(0)
        # A sample long before and one long after spare all special cases at the ends.
        far = end - start + 2 * self._timeout + 2 * SECOND
        stamps = self.stamps[near]
        ends = min([start, *stamps[:1]]) - far, max([end, *stamps[-1:]]) + far
        times = np.array([ends[0], *stamps, ends[1]]) - start
        table = np.array([_NO_READING, *self._readings[near], _NO_READING])
        knots = self._knots(times, table[:, -1], start, end)
        middles = (knots[1:] + knots[:-1]) / 2
        before = times.searchsorted(middles) - 1
        age, gap = middles - times[before], times[before + 1] - times[before]
        rows = table[before]
        lengths, reaches = knots[1:] - knots[:-1], knots[1:] == times[before + 1]
        is_on_time = gap <= rows[:, -1] * SECOND
        share = np.where(is_on_time, reaches * gap / (2 * lengths), age / gap) * (
            gap <= self._timeout
        )
        rows[:, :6] += share[:, None] * (table[before + 1, :6] - rows[:, :6])
        measured, overdue = age <= self._timeout, age / SECOND - rows[:, -1]
        if overdue.max() > 0 or not measured.all():
            settings, lasted = self._settings, np.clip(2 * overdue, 0.0, _COHERENCE)
            rows[:, 6] += lasted * settings.unknown_acceleration**2
            rows[:, 7] += lasted * (settings.unknown_turn_rate**2 + (rows[:, 3:6] ** 2).sum(axis=1))
            rows[~measured, :6] = rows[~measured, 8] = 0.0
        seconds = lengths / SECOND
        force, rate = rows[:, :3], rows[:, 3:6]
        return Intervals(seconds, force, rate, rows[:, 6], rows[:, 7], rows[:, 8], 1.0 * measured)

    @staticmethod
    def _knots(times: Array, patience: Array, start: int, end: int) -> Array:
        """The ends of the intervals, in nanoseconds after `start`."""
        span = end - start
        knots = np.concatenate([[0], times[(times > 0) & (times < span)], [span]])
        if (knots[1:] - knots[:-1]).max() <= _GAP_STEP:
            return knots
        # A grid that is fixed in time gives the same result however a gap is split into steps.
        step = _GAP_STEP * -(-span // (60 * SECOND))
        grid = np.arange(-start % step, span, step)
        before = times.searchsorted(grid, side='right') - 1
        return np.union1d(knots, grid[grid - times[before] > patience[before] * SECOND])
