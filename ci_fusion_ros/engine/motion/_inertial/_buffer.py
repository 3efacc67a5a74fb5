"""The IMU's readings between, after and without its samples."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import chain, pairwise
from operator import sub
from typing import NamedTuple

import numpy as np

from ....config import MotionConfig
from ....geometry import SECOND, Array
from ..._timeline import Lane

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


#: One row of `Intervals`, as plain floats.
Interval = tuple[float, ...]


def coherent_density(deviation: float, seconds: float) -> float:
    """The white noise that covers an error of this size, which has lasted for so long."""
    return deviation**2 * min(2 * seconds, _COHERENCE)


_NO_READING = ImuReading(*[0.0] * len(ImuReading._fields))


def table_of(rows: Sequence[tuple[float, ...]], width: int) -> Array:
    """Several times quicker than `np.array`, which inspects every row."""
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(-1, width)


class ImuBuffer:
    """A reading is held until the next, which then makes up the difference to a straight line.

    So sums are those of the trapezoid rule, and yet a sample that is on time changes nothing before
    its stamp. A gap is bridged by a straight line; beyond `timeout` the body coasts without
    turning. The noise grows from when a sample is overdue.
    """

    def __init__(self, settings: MotionConfig, samples: Lane[ImuSample, None]) -> None:
        self._settings, self._timeout = settings, round(settings.timeout * SECOND)
        self.stamps, self._samples = samples.stamps, samples.inputs

    @property
    def offset(self) -> Array:
        """The IMU's place in base_frame."""
        return self._samples[-1].offset if self._samples else np.zeros(3)

    def changed_by(self, index: int) -> int:
        """The time from which the readings have changed with the sample at this index."""
        stamps, stamp = self.stamps, self.stamps[index]
        before, after = stamps[max(index - 1, 0)], stamps[min(index + 1, len(stamps) - 1)]
        is_on_time = after - before <= self._samples[max(index - 1, 0)].reading.patience * SECOND
        return stamp - 1 if is_on_time or stamp - before > self._timeout else min(before, stamp - 1)

    def unbroken_since(self, start: int, end: int) -> int:
        """The earliest time in this span from which the IMU gives the readings until its end."""
        first, last = (bisect_right(self.stamps, each) for each in (start, end))
        if not last or end - self.stamps[last - 1] > self._timeout:
            return end
        stamps = self.stamps[max(first - 1, 0) : last]
        breaks = np.flatnonzero(np.diff(stamps) > self._timeout)
        return max(stamps[breaks[-1] + 1 if len(breaks) else 0], start)

    def rate_at(self, stamp: int) -> tuple[tuple[float, ...] | None, float]:
        """The turn rate, or None where the body coasts, and the variance of each axis."""
        index = bisect_right(self.stamps, stamp) - 1
        last = self._samples[index].reading if index >= 0 else _NO_READING
        unknown = self._settings.unknown_turn_rate**2 + math.hypot(*last[3:6]) ** 2
        if last is _NO_READING or (age := stamp - self.stamps[index]) > self._timeout:
            return None, unknown
        is_overdue = age / SECOND > last.patience
        return last[3:6], last.rate_density / last.period + unknown * is_overdue

    def between(self, start: int, end: int) -> Intervals:
        table = table_of(self.rows_between(start, end), 11)
        return Intervals(table[:, 0], table[:, 1:4], table[:, 4:7], *table.T[7:])

    def rows_between(self, start: int, end: int, *, coast: bool = False) -> list[Interval]:
        """`coast` ignores the samples."""
        first, last = bisect_right(self.stamps, start), bisect_left(self.stamps, end)
        near = slice(max(first - 1, 0), last + 1) if not coast else slice(0)
        # A sample long before and one long after spare all special cases at the ends.
        far = end - start + 2 * self._timeout + 2 * SECOND
        stamps = self.stamps[near]
        ends = min([start, *stamps[:1]]) - far, max([end, *stamps[-1:]]) + far
        times, readings = (
            [ends[0], *stamps, ends[1]],
            [_NO_READING, *[each.reading for each in self._samples[near]], _NO_READING],
        )
        rows, index = [], 0
        for left, right in pairwise(_knots(times, readings, start, end)):
            while times[index + 1] <= left:
                index += 1
            before, after = times[index], times[index + 1]
            rows.append(
                self._row(
                    readings[index],
                    readings[index + 1],
                    after - before,
                    left - before,
                    right - before,
                )
            )
        return rows

    def _row(
        self, held: ImuReading, coming: ImuReading, gap: int, start: int, end: int
    ) -> Interval:
        """One interval between two samples `gap` apart. Times are nanoseconds after the first."""
        fx, fy, fz, wx, wy, wz, force_density, rate_density, gravity, _, patience = held
        age, length = (start + end) / 2, end - start
        is_late = gap > patience * SECOND
        if gap <= self._timeout and (is_late or end == gap):
            share = age / gap if is_late else gap / (2 * length)
            fx += share * (coming.fx - fx)
            fy += share * (coming.fy - fy)
            fz += share * (coming.fz - fz)
            wx += share * (coming.wx - wx)
            wy += share * (coming.wy - wy)
            wz += share * (coming.wz - wz)
        if (overdue := age / SECOND - patience) > 0:
            settings, turning = self._settings, math.hypot(wx, wy, wz)
            force_density += coherent_density(settings.unknown_acceleration, overdue)
            rate_density += coherent_density(
                math.hypot(settings.unknown_turn_rate, turning), overdue
            )
        if age > self._timeout:
            return length / SECOND, *_NO_READING[:6], force_density, rate_density, 0.0, 0.0
        return length / SECOND, fx, fy, fz, wx, wy, wz, force_density, rate_density, gravity, 1.0


def _knots(times: list[int], readings: list[ImuReading], start: int, end: int) -> list[int]:
    """The ends of the intervals."""
    knots = [start, *times[bisect_right(times, start) : bisect_left(times, end)], end]
    if max(map(sub, knots[1:], knots)) <= _GAP_STEP:
        return knots
    # A grid that is fixed in time gives the same result however a gap is split into steps.
    step = _GAP_STEP * -(-(end - start) // (60 * SECOND))
    for time in range(start + -start % step, end, step):
        before = bisect_right(times, time) - 1
        if time - times[before] > readings[before].patience * SECOND:
            knots.append(time)
    return sorted(set(knots))
