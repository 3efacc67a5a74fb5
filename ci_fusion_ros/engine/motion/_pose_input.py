"""The poses of an odometry, checked and differenced into segments."""

from bisect import bisect_left
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...config import MotionConfig
from ...geometry import SECOND, Array, so3
from .._refusal import Refusal
from ._paths import path_type
from ._plausibility import Limits, Magnitudes, difference, jitter, magnitudes
from ._samples import PoseSample
from ._segment import Segment

#: The twist is the mean over at least this long (s), which evens out bunched stamps.
_TWIST_WINDOW = 0.15
#: A driver that has restarted first reports a pose within this of its origin (m, rad).
_NEAR_ORIGIN = (0.5, 0.2)
#: An interval is a gap if it exceeds the timeout, and the one before by this factor, so that a slow
#: driver may lose a message.
_GAP_FACTOR = 3.0


class _Pose(NamedTuple):
    stamp: int
    sample: PoseSample
    #: From the pose before: the time, and the increment as a twist times that time.
    seconds: float
    move: list[float]


class _Increment(NamedTuple):
    """What is made of the way to a pose."""

    #: The motion to integrate, which after a leap is a guess.
    move: list[float]
    #: The recent mean twist; None while there is none.
    twist: list[float] | None
    #: Seconds since the last plausible increment; 0 if this is one.
    unknown_for: float = 0.0
    #: After a gap or a sudden change of speed, how far it is from what the twist predicted.
    surprise: Magnitudes | None = None


_stamp_of = attrgetter('stamp')


class PoseInput:
    def __init__(self, settings: MotionConfig, axes: int) -> None:
        self._settings, self._limits = settings, Limits(settings)
        self._timeout = round(settings.timeout * SECOND)
        self._axes, self._kind = axes, path_type(axes)
        self._poses: list[_Pose] = []
        self._increments: list[_Increment] = []
        self._changed: int | None = None

    def add(self, stamp: int, sample: PoseSample) -> tuple[int, Refusal | None]:
        """From when the motion has changed, and the pose's fault."""
        poses, increments = self._poses, self._increments
        index = bisect_left(poses, stamp, key=_stamp_of)
        if index < len(poses) and poses[index].stamp == stamp:
            raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
        poses.insert(index, self._after(index - 1, stamp, sample))
        if index + 1 < len(poses):
            poses[index + 1] = self._after(index, *poses[index + 1][:2])
        # This pose may show that what looked like a leap was the start of a new speed.
        first = index - (index > 1 and bool(increments[index - 1].unknown_for))
        del increments[first:]
        for each in range(first, len(poses)):
            increments.append(self._check(each))
        changed = poses[max(first - 1, 0)].stamp
        self._changed = changed if self._changed is None else min(changed, self._changed)
        if not increments[index].unknown_for:
            return changed, None
        distance, angle = magnitudes(poses[index].move)
        detail = f'the pose has leapt by {distance:.3g} m and {angle:.3g} rad'
        return changed, Refusal('leap', f'{detail}, so that motion counts as unknown')

    def take_segments(self) -> list[Segment]:
        """Those that are new or have changed since last asked, up to the latest."""
        if self._changed is None:
            return []
        first, self._changed = bisect_left(self._poses, self._changed, key=_stamp_of), None
        return [self._segment(index) for index in range(first, len(self._poses))]

    def forget(self, horizon: int) -> None:
        margin = round(2 * _TWIST_WINDOW * SECOND)
        older = max(bisect_left(self._poses, horizon - margin, key=_stamp_of) - 3, 0)
        del self._poses[:older], self._increments[:older]

    def _after(self, index: int, stamp: int, sample: PoseSample) -> _Pose:
        if index < 0:
            return _Pose(stamp, sample, 0.0, [0.0] * self._axes)
        last = self._poses[index]
        return _Pose(stamp, sample, (stamp - last.stamp) / SECOND, self._move(last.sample, sample))

    def _move(self, first: PoseSample, second: PoseSample) -> list[float]:
        before, after = first.rotation, second.rotation
        if self._axes == 3:
            before, after = so3.about_z(so3.heading(before)), so3.about_z(so3.heading(after))
        turn = np.zeros(3) if (before == after).all() else so3.log(before.T @ after)
        travel = before.T @ (second.position - first.position)
        move: Array = np.concatenate([np.linalg.solve(so3.left_jacobian(turn), travel), turn])
        return list((move[[0, 1, 5]] if self._axes == 3 else move).tolist())

    def _check(self, index: int) -> _Increment:
        _, _, seconds, move = self._poses[index]
        if not index:
            return _Increment(move, None)
        last, limits = self._increments[index - 1], self._limits
        twist = last.twist or [0.0] * self._axes
        surprise = difference(move, twist, seconds)
        is_gap = seconds > max(self._settings.timeout, _GAP_FACTOR * self._poses[index - 1].seconds)
        follows = last.twist is None or limits.follows_on(move, seconds, twist)
        is_restart = not surprise.within(*jitter(twist)) and self._returns_to_origin(index)
        if (
            limits.allows_increment(move, seconds)
            and not is_restart
            and (follows or self._is_steady(index))
        ):
            twist = self._mean_twist(index, move) if follows else [each / seconds for each in move]
            is_in_doubt = last.twist and (is_gap or not follows)
            return _Increment(move, twist, 0.0, surprise if is_in_doubt else None)
        unknown_for = last.unknown_for + seconds
        guessed = seconds if unknown_for <= self._settings.timeout else 0.0
        return _Increment([guessed * rate for rate in twist], last.twist, unknown_for)

    def _returns_to_origin(self, index: int) -> bool:
        """Whether it looks like a restart: from afar to the origin, and not on through it."""
        origin = PoseSample(np.zeros(3), so3.IDENTITY)
        before, after = (
            magnitudes(self._move(origin, each.sample))
            for each in self._poses[index - 1 : index + 1]
        )
        nearer = any(2 * now < then - 1e-9 for now, then in zip(after, before, strict=True))
        is_gap = self._poses[index].seconds > self._settings.timeout
        return nearer and after.within(*(_NEAR_ORIGIN if is_gap else jitter([0.0] * self._axes)))

    def _is_steady(self, index: int) -> bool:
        """Whether an increment beside it is the same, which two leaps never are."""
        _, _, seconds, move = self._poses[index]
        twist = [each / seconds for each in move]
        return any(
            seconds / 2 <= other.seconds <= 2 * seconds
            and difference(other.move, twist, other.seconds).within(
                *(each / 4 + 1e-3 for each in magnitudes(move))
            )
            for other in (self._poses[index - 1], *self._poses[index + 1 : index + 2])
        )

    def _mean_twist(self, index: int, move: list[float]) -> list[float]:
        seconds = self._poses[index].seconds
        while seconds < _TWIST_WINDOW and (index := index - 1) > 0:
            seconds += self._poses[index].seconds
            move = [a + b for a, b in zip(move, self._increments[index].move, strict=True)]
        # The very first poses may be a bunch, which says nothing about the speed.
        return [each / max(seconds, _TWIST_WINDOW / 10) for each in move]

    def _segment(self, index: int) -> Segment:
        """The twist that leads to the next pose; after the last, a guess that it goes on."""
        settings, stamp = self._settings, self._poses[index].stamp
        unknown = Magnitudes(settings.unknown_speed, settings.unknown_turn_rate)
        is_last = index + 1 == len(self._poses)
        pose, increment = (
            self._poses[index + (not is_last)],
            self._increments[index + (not is_last)],
        )
        seconds, doubts = pose.seconds, []
        if not seconds:
            return Segment(stamp, 0, stamp, increment.move)
        twist = [each / seconds for each in increment.move]
        if increment.unknown_for:
            # Over a run of leaps the variance must grow with the square of its length.
            factor = 2 * increment.unknown_for / seconds - 1
            doubt = map(max, unknown, magnitudes(increment.twist or twist))
            doubts.append(self._diagonal(*(factor * each**2 for each in doubt)))
        elif is_last:
            twist = increment.twist or twist
            # The longer the intervals, the more the twist may have changed since the last one.
            share = min(seconds / settings.timeout, 1.0)
            doubts.append(self._diagonal(*((share * each) ** 2 for each in unknown)))
        elif increment.surprise:  # It may be motion, or a jump that the driver has smoothed.
            doubts.append(self._diagonal(*((each / seconds) ** 2 for each in increment.surprise)))
        speed, rate = magnitudes(twist)
        density = self._diagonal(
            *(
                settings.covariance_scale * (speed * by_metre + rate * by_radian)
                for by_metre, by_radian in (settings.translation_noise, settings.rotation_noise)
            )
        )
        expiry = stamp + self._timeout if is_last else pose.stamp
        still = not (any(twist) or increment.unknown_for or seconds > settings.timeout)
        return Segment(
            stamp, 0, expiry, twist, [(1.0, each) for each in doubts], None, density, None, still
        )

    def _diagonal(self, linear: float, angular: float) -> Any:
        variances = [linear] * 2 + [angular] if self._axes == 3 else [linear] * 3 + [angular] * 3
        return self._kind.pack_diagonal(variances)
