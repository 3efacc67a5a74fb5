"""The recent poses of one odometry, and which steps between them are motion."""

import cmath
import math
from bisect import bisect_left, bisect_right
from enum import Enum, auto
from operator import itemgetter
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from ....geometry import SECOND, Array, Transform, so3
from ._plausibility import STAMP_JITTER, Limits, Magnitudes, difference, magnitudes
from ._settings import Settings

#: Before anything is known, the speed (m/s) and the turn rate (rad/s) may be this high.
_FASTEST_START = Magnitudes(20.0, 5.0)
#: The twist is the mean over at least this long (s), which evens out bunched stamps.
_TWIST_WINDOW = 0.15
#: A slow source may take this many of its usual periods for a step, so it can lose two messages.
_PERIODS = 3.5
#: A driver that has restarted first reports a pose within this of its origin (m, rad): after a
#: silence, and without one.
_NEAR_ORIGIN, _AT_ORIGIN = (0.5, 0.2), (0.05, 0.05)
#: Steps that are kept before the path's end: enough to tell a copy, and for the twist's window.
_KEPT = 10

stamp_of = itemgetter(0)


class PoseSample(NamedTuple):
    """The pose of base_frame in a drifting frame of the input's own."""

    position: Array
    rotation: Array
    #: The name of the input.
    source: str = 'motion'


class Kind(Enum):
    """What lies between two successive poses."""

    MOTION = auto()
    LEAP = auto()
    GAP = auto()


class Link(NamedTuple):
    """A pose, with the step that leads to it."""

    stamp: int
    #: In the plane, x + iy and the heading; in space, a Transform.
    pose: Any
    kind: Kind
    #: Nanoseconds of the step, and the step as a twist times that time.
    period: int
    move: list[float]
    #: The recent mean twist; None while there is none.
    twist: list[float] | None
    #: The stamp of the first pose after the last leap or gap.
    since: int
    #: Nanoseconds that the next step may take, and by which this pose came late.
    patience: float
    lag: int
    #: After a gap or a sudden change of speed, how far it is from what the twist predicted.
    surprise: Magnitudes | None = None


Track = tuple[Link, ...]


class PoseChecks:
    def __init__(self, settings: Settings, limits: Limits, row: int) -> None:
        self._limits, self._timeout = limits, settings.timeouts[row]
        self._bridges_gaps, self._axes = settings.is_wheels, len(settings.axes)
        self._noise = Magnitudes(*np.sqrt(settings.jitter[row].reshape(2, 3).max(axis=1)).tolist())

    def extended(self, track: Track, stamp: int, sample: PoseSample, lag: int) -> Track:
        pose: Any = Transform(sample.position, sample.rotation)
        if self._axes == 3:
            pose = complex(*sample.position.tolist()[:2]), so3.heading(sample.rotation)
        if not track:
            still = [0.0] * self._axes
            return (Link(stamp, pose, Kind.GAP, 0, still, None, stamp, self._timeout, lag),)
        last, period = track[-1], stamp - track[-1].stamp
        usual = median_high([period, *(each.period for each in track[-2:])])
        move, patience = move_between(last.pose, pose), max(self._timeout, _PERIODS * usual)
        link = Link(stamp, pose, Kind.LEAP, period, move, last.twist, stamp, patience, lag)
        is_gap = period > last.patience
        if is_gap and not self._bridges_gaps:
            return (*track, link._replace(kind=Kind.GAP, twist=None))

        seconds, twist = period / SECOND, last.twist or [0.0] * self._axes
        surprise = difference(move, twist, seconds)
        if not self._limits.allows_increment(move, seconds) or _is_restart(last, link, surprise):
            return (*track, link)
        pace = magnitudes(twist)
        if last.twist is None:
            pace = Magnitudes(*(max(seconds / STAMP_JITTER, 1.0) * x for x in _FASTEST_START))
        if self._limits.allows_surprise(surprise, seconds, pace, self._noise):
            doubt = surprise if is_gap and last.twist else None
            mean = _mean_twist(track, move, seconds)
            return (
                *track,
                Link(*link[:2], Kind.MOTION, period, move, mean, last.since, *link[7:9], doubt),
            )
        if not _is_steady(last, link):
            return (*track, link)
        # What looked like a leap was the start of a new speed.
        twist = [each / seconds for each in move]
        if last.kind is Kind.LEAP:
            before = track[-2].since
            last = last._replace(kind=Kind.MOTION, twist=twist, since=before, surprise=surprise)
        link = link._replace(kind=Kind.MOTION, twist=twist, since=last.since, surprise=surprise)
        return (*track[:-1], last, link)


def _is_restart(last: Link, link: Link, surprise: Magnitudes) -> bool:
    """Whether it jumps from afar to its frame's origin, and does not drive on through it."""
    pace = magnitudes(last.twist or [0.0] * 3)
    if surprise.within(*(STAMP_JITTER * x + y for x, y in zip(pace, _AT_ORIGIN, strict=True))):
        return False
    origin = (0j, 0.0) if len(link.move) == 3 else Transform(np.zeros(3), so3.IDENTITY)
    before, after = (magnitudes(move_between(origin, each.pose)) for each in (last, link))
    is_nearer = any(2 * now < then - 1e-9 for now, then in zip(after, before, strict=True))
    return is_nearer and after.within(
        *(_NEAR_ORIGIN if link.period > last.patience else _AT_ORIGIN)
    )


def _is_steady(last: Link, link: Link) -> bool:
    """Whether the step before is the same, which two leaps never are."""
    if last.kind is Kind.GAP or not link.period / 2 <= last.period <= 2 * link.period:
        return False
    change = difference(last.move, link.move, last.period / link.period)
    return change.within(*(each / 4 + 1e-3 for each in magnitudes(link.move)))


def _mean_twist(track: Track, move: list[float], seconds: float) -> list[float]:
    for earlier in reversed(track):
        if seconds >= _TWIST_WINDOW or earlier.twist is None:
            break
        span = earlier.period / SECOND
        step = earlier.move if earlier.kind is Kind.MOTION else [span * x for x in earlier.twist]
        seconds, move = seconds + span, [a + b for a, b in zip(move, step, strict=True)]
    # The very first poses may be a bunch, which says nothing about the speed.
    return [each / max(seconds, _TWIST_WINDOW / 10) for each in move]


def move_between(first: Any, second: Any) -> list[float]:
    """The constant twist that leads from one pose to another in unit time."""
    if isinstance(first, Transform):
        back = first.rotation.T
        turn = so3.log(back.dot(second.rotation))
        travel = back.dot(second.translation - first.translation)
        return [*np.linalg.solve(so3.left_jacobian(turn), travel).tolist(), *turn.tolist()]
    angle = so3.wrap(second[1] - first[1])
    arc = angle / 2 / math.sin(angle / 2) if angle else 1.0
    along = (second[0] - first[0]) * cmath.rect(arc, -first[1] - angle / 2)
    return [along.real, along.imag, angle]


def increment(track: Track, start: int, end: int) -> tuple[list[float], Link]:
    """The move between two stamps within the track, and the link in which it ends."""
    index = bisect_left(track, end, key=stamp_of)
    link = track[index]
    if link.stamp - link.period <= start:
        share = (end - start) / link.period
        return [share * each for each in link.move], link
    return move_between(_pose_at(track, start), _pose_at(track, end)), link


def _pose_at(track: Track, stamp: int) -> Any:
    link = track[bisect_left(track, stamp, key=stamp_of)]
    if stamp == link.stamp:
        return link.pose
    back = [(stamp - link.stamp) / link.period * each for each in link.move]
    if len(back) == 3:
        half = back[2] / 2
        chord = cmath.rect(math.sin(half) / half if half else 1.0, link.pose[1] + half)
        return link.pose[0] + complex(*back[:2]) * chord, link.pose[1] + back[2]
    turn = np.array(back[3:])
    return link.pose @ Transform(so3.left_jacobian(turn).dot(back[:3]), so3.exp(turn))


def kind_after(track: Track, start: int, limit: int) -> tuple[Kind, int]:
    """What follows `start`, and until when, but no further than `limit`."""
    index = bisect_right(track, start, key=stamp_of)
    kinds = [each.kind for each in track[index:]] + [Kind.GAP]
    for link, following in zip(track[index:], kinds[1:], strict=True):
        if link.stamp >= limit:
            break
        if following is not kinds[0]:
            return kinds[0], link.stamp
    return kinds[0], limit


def certain_until(track: Track) -> int:
    """The next pose may yet show that the last step was no leap."""
    return track[-1].stamp - track[-1].period * (track[-1].kind is Kind.LEAP)


def is_awaited(track: Track, stamp: int) -> bool:
    """Whether it was publishing at `stamp`, so that its next pose may be on its way."""
    count = bisect_right(track, stamp, key=stamp_of)
    return bool(count) and stamp - (last := track[count - 1]).stamp <= last.patience + last.lag


def trimmed(track: Track, stamp: int) -> Track:
    """Without the links that no step after `stamp` needs."""
    return track[max(bisect_left(track, stamp, key=stamp_of) - _KEPT, 0) :]
