"""From the conflicts that the parity checks have found to hypotheses, and to what follows.

An input that every surviving hypothesis holds faulty is excluded. Where they differ, the sources
are followed, the motion is distrusted, and the covariance covers them all.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry import SECOND, so3
from .._observation import Stream
from .._refusal import Refusal
from .._space import Belief, StateSpace
from .._streams import Streams
from .._vote import surviving_hypotheses
from ..motion import MotionFault
from ._checks import (
    BEND,
    COURSE,
    DISTANCE,
    GYRO,
    SPANS,
    SPEED,
    TURN,
    WHEEL_TURN,
    CheckKey,
    Result,
    is_backwards,
)

#: rad. An angle that is widened further cannot be linearised at.
_WIDEST_ANGLE = 1.5
_PARTS = {SPEED: "the wheels' speed", WHEEL_TURN: "the wheels' turn rate", GYRO: 'the gyro'}


class Conflict(NamedTuple):
    """It stands until its check passes again, in a motion that would have shown it."""

    suspects: frozenset[Stream]
    #: When its check was last made, and the motion in which it first failed.
    stamp: int
    motion: float
    #: The latest disagreement, and its seconds; and all that it has grown to since it began.
    difference: float
    seconds: float
    size: float
    #: For a track that has turned round: its bearing before. It agrees again only on that side,
    #: since a robot that drives backwards bends its way just as one that faces about.
    bearing: float | None = None


Conflicts = Mapping[CheckKey, Conflict]


class Diagnosis(NamedTuple):
    #: Faulty under every hypothesis, and under some.
    excluded: frozenset[Stream] = frozenset()
    suspected: frozenset[Stream] = frozenset()
    motion: MotionFault | None = None
    #: By how much the conflicts may have moved the estimate, in m and rad; and how much of that is
    #: left open, because the hypotheses differ.
    harm: tuple[float, float] = (0.0, 0.0)
    doubt: tuple[float, float] = (0.0, 0.0)

    def is_news_after(self, before: 'Diagnosis') -> bool:
        """Whether it leaves out an input that the estimate has been following."""
        if self.motion and (not before.motion or self.motion[-1] > before.motion[-1]):
            return True
        return bool(self.excluded - before.excluded - _PARTS.keys())


def conflict_after(before: Conflict | None, result: Result, stamp: int) -> Conflict | None:
    if failure := result.failure:
        (difference, tolerance, motion), seconds = failure.parity, failure.seconds
        size = abs(difference) + tolerance
        # A long span goes on failing after the fault has ended, and a course does not add up.
        if before and seconds <= SPANS[1] and result.key.kind != COURSE:
            size = before.size + abs(difference) / seconds * (stamp - before.stamp) / SECOND
        size, motion = (max(size, before.size), before.motion) if before else (size, motion)
        # Whom a third input has cleared of a turn stays cleared on the straight that follows.
        cleared = before.suspects & result.suspects if before and result.key.kind == TURN else None
        suspects, bearing = cleared or result.suspects, None
        if before and before.bearing is not None:
            suspects, bearing = before.suspects, before.bearing
        elif result.key.kind == BEND and (
            turned := next(filter(is_backwards, result.outcomes), None)
        ):
            bearing = turned.bearing
        return Conflict(suspects, stamp, motion, difference, seconds, size, bearing)
    if before is None or not result.outcomes:
        return before
    for _, (difference, tolerance, motion), _, bearing in result.outcomes:
        would_show = motion >= before.motion / 2
        if before.bearing is not None:
            would_show = math.cos(bearing - before.bearing) > 0
        if abs(difference) <= tolerance < math.inf and would_show:
            return None
    return before._replace(stamp=stamp)


def diagnose(
    conflicts: Conflicts,
    streams: Streams,
    aligned: frozenset[Stream],
    turn: Stream,
    unknown_speed: float,
) -> Diagnosis:
    """`aligned` are the compasses that have pointed along a track, and `turn` turns the path."""
    sets = []
    for (kind, (first, *others)), conflict in conflicts.items():
        suspects = conflict.suspects
        # A compass that has never pointed along the track, or has leapt off it, has an offset.
        if (
            kind == COURSE
            and others != [first]
            and (first not in aligned or streams[first].jumped_from)
        ):
            suspects = suspects - set(others)
        sets.append(sorted(suspects))
    # The two parts of the wheels are one input, and fail together more often than two inputs do.
    by_input = surviving_hypotheses(sets, partial(_is_one_input, streams, (SPEED, WHEEL_TURN)))
    by_part = surviving_hypotheses(sets, partial(_is_one_input, streams, ()))
    hypotheses = [each for each in by_part if any(each <= x for x in by_input)] or by_input
    excluded = frozenset.intersection(*hypotheses)
    suspected = frozenset.union(*hypotheses) - excluded

    harm, doubt, speed, turn_rate = (0.0, 0.0), (0.0, 0.0), 0.0, 0.0
    for (kind, _), conflict in conflicts.items():
        sizes = (0.0, conflict.size) if kind in (TURN, BEND, COURSE) else (conflict.size, 0.0)
        harm = max(harm[0], sizes[0]), max(harm[1], sizes[1])
        if conflict.suspects.isdisjoint(excluded):
            doubt = max(doubt[0], sizes[0]), max(doubt[1], sizes[1])
        faulty, rate = (
            conflict.suspects & (excluded | suspected),
            abs(conflict.difference) / conflict.seconds,
        )
        if SPEED in faulty:
            speed = max(speed, rate if kind == DISTANCE else unknown_speed)
        if turn in faulty:
            turn_rate = max(turn_rate, rate)
    fault = MotionFault(
        speed, turn_rate, GYRO in excluded and WHEEL_TURN not in excluded | suspected
    )
    return Diagnosis(excluded, suspected, fault if any(fault) else None, harm, doubt)


def _is_one_input(
    streams: Streams, together: tuple[Stream, ...], one: Stream, other: Stream
) -> bool:
    if one in streams and other in streams:
        return streams[one].is_copy_of(streams[other])
    return one in together and other in together


def warning_for(
    part: Stream, diagnosis: Diagnosis, conflicts: Conflicts, stands_still: bool
) -> Refusal:
    """`stands_still` says that the wheels report a standstill."""
    own = {key: each for key, each in conflicts.items() if part in each.suspects}
    others = sorted(
        {x for key, each in own.items() for x in (*key.streams, *each.suspects)} - {part}
    )
    named = ' and '.join(_PARTS.get(each, f"'{each[0]}'") for each in others) or 'its own yaw'
    if all(key.kind == COURSE and key.streams[0] == part != key.streams[1] for key in own):
        angle = so3.wrap(next(iter(own.values())).difference)
        needed = f'{angle:+.2f} rad ({math.degrees(angle):+.0f} degrees)'
        return Refusal('compass_offset', f'by the track of {named}, its yaw needs {needed} added')
    if part == SPEED and stands_still and any(x.difference > 0 for x in own.values()):
        detail = f'it reports a standstill while {named} moves'
        return Refusal('frozen', f'{detail}; or that drifts, or the robot is being carried')
    detail = f'its {part[2] if part in _PARTS else "motion"} disagrees with {named}'
    if part in diagnosis.excluded:
        return Refusal('excluded', f'{detail}, so it is left out until it agrees again')
    return Refusal('no_majority', f'{detail}, so the covariance covers each')


def widened_by(space: StateSpace, belief: Belief, sizes: tuple[float, float]) -> Belief:
    """So that an error of this distance and this angle is about one of its sigmas."""
    if not any(sizes):
        return belief
    variances = np.zeros(space.size)
    variances[space.position.columns[:2]] = sizes[0] ** 2
    if space.yaw is not None:
        variances[space.yaw] = min(sizes[1], _WIDEST_ANGLE) ** 2
    return belief._replace(covariance=belief.covariance + np.diag(variances))
