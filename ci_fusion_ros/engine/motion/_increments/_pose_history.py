"""The recent poses of one source, and which stretches between them are motion."""

import math
from bisect import bisect_left, bisect_right
from enum import Enum, auto
from statistics import median_high
from typing import NamedTuple

import numpy as np

from ....geometry import SECOND, Array, Transform, so3
from ..._refusal import Refusal
from ._settings import Settings

#: Before anything is known, the speed (m/s) and the turn rate (rad/s) may be this high.
_FASTEST_START = (20.0, 5.0)
#: Steps are checked as if they took at least this long (s), since drivers stamp in bursts.
_SHORTEST_STEP = 0.1
#: Jitter may add this many standard deviations of a difference; exceeded in 2 of 100,000 steps.
_JITTER_SIGMAS = 5.0
#: The usual pace is the median of this many steps, so that one leap does not hide the next.
_RECENT = 3
#: A slow source may take this many of its usual periods for a step, so it can lose two messages.
_PERIODS = 3.5


class Link(Enum):
    """What lies between two successive poses."""

    MOTION = auto()
    LEAP = auto()
    GAP = auto()


class _Entry(NamedTuple):
    """A pose, with the step that leads to it."""

    pose: Transform
    link: Link
    #: The stamp of the first pose after the last leap or gap.
    since: int
    period: int
    usual_period: int
    turn: Array
    rates: tuple[float, float]


class PoseHistory:
    def __init__(self, settings: Settings, row: int) -> None:
        self.stamps: list[int] = []
        self._entries: list[_Entry] = []
        #: Nanoseconds by which its last pose came behind the newest of any source.
        self.lag = 0
        self.configure(settings, row)

    def configure(self, settings: Settings, row: int) -> None:
        self._timeout = settings.timeouts[row]
        jitter = _JITTER_SIGMAS * np.sqrt(2 * settings.jitter[row].reshape(2, 3).max(axis=1))
        self._limits = [
            *zip(settings.max_rates, settings.max_changes, jitter.tolist(), strict=True)
        ]

    def add(self, stamp: int, pose: Transform) -> int:
        """Insert a pose, and return the time from which that changes the motion."""
        stamps, entries = self.stamps, self._entries
        index = bisect_left(stamps, stamp)
        if index < len(stamps) and stamps[index] == stamp:
            raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
        stamps.insert(index, stamp)
        poses = [pose, *(entry.pose for entry in entries[index:])]
        del entries[index:]
        for each in poses:
            entries.append(self._next_entry(each))
        return stamp if entries[index].link is Link.GAP else stamps[index - 1]

    def _next_entry(self, pose: Transform) -> _Entry:
        index = len(self._entries)
        stamp = self.stamps[index]
        if not index:
            return _Entry(pose, Link.GAP, stamp, 0, 0, np.zeros(3), _FASTEST_START)
        last, period = self._entries[-1], stamp - self.stamps[index - 1]
        turn = so3.log(last.pose.rotation.T @ pose.rotation)
        step = math.dist(pose.translation, last.pose.translation), math.hypot(*turn.tolist())
        seconds = period / SECOND
        link = Link.MOTION
        if period > self._patience(last):
            link = Link.GAP
        elif self._is_leap(step, max(seconds, _SHORTEST_STEP)):
            link = Link.LEAP
        since = last.since if link is Link.MOTION else stamp
        usual = median_high([period, *(entry.period for entry in self._entries[1 - _RECENT :])])
        rates = step[0] / seconds, step[1] / seconds
        return _Entry(pose, link, since, period, usual, turn, rates)

    def _is_leap(self, step: tuple[float, float], seconds: float) -> bool:
        """Whether twice the usual pace, full acceleration and jitter together fall short of it."""
        recent = [entry.rates for entry in self._entries[-_RECENT:]]
        for part, (max_rate, max_change, jitter) in enumerate(self._limits):
            usual = median_high([rates[part] for rates in recent])
            if step[part] > min(2 * usual + max_change * seconds, max_rate) * seconds + jitter:
                return True
        return False

    def _patience(self, entry: _Entry) -> float:
        """The longest step, in nanoseconds, that may follow a pose."""
        return max(self._timeout, _PERIODS * entry.usual_period)

    def silence(self, stamp: int) -> tuple[int, bool] | None:
        """How old the last pose up to `stamp` is, and whether the next is overdue."""
        if not (count := bisect_right(self.stamps, stamp)):
            return None
        age = stamp - self.stamps[count - 1]
        return age, age > self._patience(self._entries[count - 1]) + self.lag

    def is_awaited(self, stamp: int) -> bool:
        """Whether it was publishing at `stamp`, so that its next pose may be on its way."""
        silence = self.silence(stamp)
        return silence is not None and not silence[1]

    def leaps_at(self, stamp: int) -> bool:
        """Whether the pose with this stamp is the first of one or more leaps."""
        index = bisect_left(self.stamps, stamp)
        return self._link(index) is Link.LEAP and self._link(index - 1) is not Link.LEAP

    def link_after(self, start: int, limit: int) -> tuple[Link, int]:
        """What follows `start`, and until when, but no further than `limit`."""
        stamps = self.stamps
        index = bisect_right(stamps, start)
        link = self._link(index)
        while index < len(stamps) and stamps[index] < limit:
            if self._link(index + 1) is not link:
                return link, stamps[index]
            index += 1
        return link, limit

    def _link(self, index: int) -> Link:
        return self._entries[index].link if 0 < index < len(self._entries) else Link.GAP

    def increment(self, start: int, end: int) -> tuple[Array, int, int]:
        """The motion along the body's axes at `start`, its run's first stamp, and its period."""
        before, after = self.pose_at(start), self.pose_at(end)
        back = before.rotation.T
        travel = back @ (after.translation - before.translation)
        entry = self._entries[bisect_left(self.stamps, end)]
        return np.concatenate([travel, so3.log(back @ after.rotation)]), entry.since, entry.period

    def pose_at(self, stamp: int) -> Transform:
        """Interpolated; the stamp must lie within those of the poses."""
        index = bisect_left(self.stamps, stamp)
        entry = self._entries[index]
        if stamp == self.stamps[index]:
            return entry.pose
        share = (self.stamps[index] - stamp) / entry.period
        (position, rotation), before = entry.pose, self._entries[index - 1].pose.translation
        return Transform(
            position + share * (before - position), rotation @ so3.exp(-share * entry.turn)
        )

    def forget(self, horizon: int) -> None:
        count = max(bisect_left(self.stamps, horizon) - _RECENT, 0)
        del self.stamps[:count], self._entries[:count]
