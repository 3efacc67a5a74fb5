"""The fused path: segments that are computed on demand, and again when a late pose comes."""

from bisect import bisect_right
from functools import reduce
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Transform
from ._consensus import Readings
from ._pose_history import Link, PoseHistory
from ._relative_motion import STANDSTILL, RelativeMotion
from ._segment import Segment, next_segment, unknown_segment
from ._settings import Settings

#: No segment in which the robot moves crosses a multiple of this (ns), so the cost does not grow
#: with the sources' rates. Interpolating within it is off by 1.3 mm for each m/s^2.
GRID = SECOND // 10

_end_of = attrgetter('end')


class _Summary(NamedTuple):
    """The motion between two old stamps that may still be asked for."""

    start: int
    end: int
    motion: RelativeMotion


class FusedPath:
    def __init__(self, settings: Settings) -> None:
        self.histories = [PoseHistory(settings, row) for row in range(len(settings.names))]
        self.settings = settings
        #: What the first segment follows on; None until there is a pose.
        self._before: Segment | None = None
        self._segments: list[Segment] = []
        self._summaries: list[_Summary] = []
        self._untrimmed = True
        self._newest = 0

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        for row, history in enumerate(self.histories):
            history.configure(settings, row)

    def add(self, row: int, stamp: int, pose: Transform) -> int:
        """Take a source's pose, and return the time from which the path has changed."""
        changed = self.histories[row].add(stamp, pose) // GRID * GRID
        self._newest = max(self._newest, stamp)
        self.histories[row].lag = self._newest - stamp
        if self._before is None or (self._untrimmed and stamp < self._before.end):
            self._before = unknown_segment(self.settings, stamp, stamp)
            self._segments.clear()
        del self._segments[bisect_right(self._segments, changed, key=_end_of) :]
        return max(changed, self._before.end)

    def segments(self, start: int, end: int) -> list[Segment]:
        """Those that overlap the time between two stamps, as far as there are any."""
        if self._before is None:
            return []
        segments = self._segments
        last = segments[-1] if segments else self._before
        while last.end < end:
            segments.append(last := self._following(last, end))
        first = bisect_right(segments, start, key=_end_of)
        stop = bisect_right(segments, end - 1, key=_end_of) + 1
        return segments[first:stop] if end > self._before.end else []

    def _following(self, last: Segment, needed: int) -> Segment:
        settings, start = self.settings, last.end
        end = (start // GRID + 1) * GRID
        is_lost = last.blind[settings.axes].min() >= settings.hold_time
        if is_lost and all(each.link_after(start, end)[0] is Link.GAP for each in self.histories):
            end = -(-needed // GRID) * GRID  # A silence of any length takes one segment.
        links = []
        for history in self.histories:
            link, end = history.link_after(start, end)
            links.append(link)
        count = len(links)
        present = np.array([link is Link.MOTION for link in links])
        awaited = np.array([history.is_awaited(start) for history in self.histories])
        increments, since, periods = np.zeros((count, 6)), [start] * count, np.zeros(count)
        for row, history in enumerate(self.histories):
            if present[row]:
                increments[row], since[row], periods[row] = history.increment(start, end)
        increments *= settings.measured
        readings = Readings(start, end, present, awaited, increments, since, periods / SECOND)
        return next_segment(settings, last, readings, leapt=Link.LEAP in links)

    def between(self, start: int, end: int) -> RelativeMotion:
        if end <= start:
            return self.between(end, start).inverse() if end < start else STANDSTILL
        parts, reached = [], start
        for summary in self._summaries:
            if start <= summary.start and summary.end <= end:
                parts += [*self._unknown(reached, summary.start), summary.motion]
                reached = summary.end
        segments = self.segments(start, end)
        parts += self._unknown(reached, segments[0].start if segments else end)
        parts += [segment.between(start, end) for segment in segments]
        return reduce(RelativeMotion.then, parts)

    def _unknown(self, start: int, end: int) -> list[RelativeMotion]:
        return [unknown_segment(self.settings, start, end).motion] if start < end else []

    def forget(self, horizon: int, keep: set[int]) -> None:
        # A pose at the horizon may still come, and change the segments from the grid line on.
        horizon = horizon // GRID * GRID
        old = [each for each in self.segments(0, horizon) if each.end <= horizon]
        if not old:
            return
        first = old[-1].end
        stamps = [*sorted(stamp for stamp in keep if stamp < first), first]
        self._summaries = [_Summary(*pair, self.between(*pair)) for pair in pairwise(stamps)]
        self._before, self._untrimmed = old[-1], False
        del self._segments[: len(old)]
        for history in self.histories:
            history.forget(first)
