"""The robot's own odometry moves the pose; the other components are a random walk."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...config import Config, odometry_axes
from ...geometry import SECOND, Array, so3
from .._refusal import Refusal
from .._space import Point, StateSpace
from ._model import MotionModel, Step
from ._samples import PoseSample, TwistSample
from ._track import Sample, Track

#: An odometry pose has been reset, not driven, if it moves further than this (m), and so many
#: times faster than just before. With nothing before, the speed is taken to have been this (m/s).
_LEAP, _LEAP_FACTOR, _FASTEST_START = 1.0, 4.0, 20.0


class _Pose(NamedTuple):
    stamp: int
    position: Array
    rotation: Array


class Odometry(MotionModel):
    dead_reckons = True

    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        self.linearised_columns = space.orientation.columns
        self._settings = settings = config.motion
        self._timeout = round(settings.timeout * SECOND)
        self._columns = [space.names.index(axis[1:]) for axis in odometry_axes(config)]
        self._block = np.ix_(self._columns, self._columns)
        self._is_whole_state = self._columns == list(range(space.size))
        self._linear_size = 3 if space.spatial else 2
        self._track = Track(settings, self._density[self._block])
        self._density[self._block] = 0.0
        self._poses: list[_Pose] = []
        self._packed: dict[int, tuple[Array, Any]] = {}

    def add(self, stamp: int, sample: object) -> int:
        if isinstance(sample, TwistSample):
            return self._add_twist(stamp, int(sample.from_imu), sample.twist, sample.covariance)
        assert isinstance(sample, PoseSample)
        changed = self._add_pose(stamp, sample.position, sample.rotation)
        if self._is_leap(stamp):
            detail = 'the pose has leapt, so that motion counts as unknown'
            self.warnings.append(('motion', Refusal('leap', detail)))
        return changed

    def _add_twist(
        self, stamp: int, channel: int, twist: Sequence[float], covariance: Array
    ) -> int:
        """Return the time from which the motion has changed."""
        if self._track.has(stamp, channel):
            raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
        known = self._packed.get(channel)
        if known is None or known[0] is not covariance:  # Drivers seldom change theirs.
            known = self._packed[channel] = covariance, self._track.pack(covariance)
        self._track.put(Sample(stamp, channel, stamp + self._timeout, twist, known[1]))
        return stamp

    def _add_pose(self, stamp: int, position: Array, rotation: Array) -> int:
        """Return the time from which the motion has changed."""
        poses = self._poses
        index = bisect_left(poses, stamp, key=lambda pose: pose.stamp)
        if index < len(poses) and poses[index].stamp == stamp:
            raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
        poses.insert(index, _Pose(stamp, position, rotation))
        changed = range(max(index - 1, 0), min(index + 2, len(poses)))
        for each in changed:
            self._track.put(self._sample_at(each))
        return poses[changed[0]].stamp

    def _sample_at(self, index: int) -> Sample:
        """The twist that leads to the next pose; after the last, a guess that it goes on."""
        poses, settings, pack = self._poses, self._settings, self._track.pack
        stamp, is_last = poses[index].stamp, index == len(poses) - 1
        first, second = poses[index - is_last], poses[index + 1 - is_last]
        seconds = (second.stamp - first.stamp) / SECOND
        move = self._move_between(first, second)
        distance = math.hypot(*move[: self._linear_size])
        if not seconds or self._is_leap(second.stamp):
            return Sample(stamp, 0, stamp, [0.0] * len(move), None)
        rates = np.array([distance, math.hypot(*move[self._linear_size :])]) / seconds
        density = settings.covariance_scale * self._diagonal(
            rates @ settings.translation_noise, rates @ settings.rotation_noise
        )
        # The longer the intervals, the more the twist may have changed since the last one.
        doubt = min(seconds / settings.timeout, 1.0) if is_last else 0.0
        held = doubt**2 * self._diagonal(settings.unknown_speed**2, settings.unknown_turn_rate**2)
        expiry = stamp + self._timeout if is_last else second.stamp
        return Sample(stamp, 0, expiry, (move / seconds).tolist(), pack(held), pack(density))

    def _is_leap(self, stamp: int) -> bool:
        """Whether the pose with this stamp is out of reach from the one before."""
        poses = self._poses
        index = bisect_left(poses, stamp, key=lambda pose: pose.stamp)

        def pace(end: int) -> tuple[float, float]:
            distance = math.dist(poses[end].position, poses[end - 1].position)
            return distance, distance * SECOND / (poses[end].stamp - poses[end - 1].stamp)

        if not index:
            return False
        (distance, speed), before = pace(index), pace(index - 1)[1] if index > 1 else _FASTEST_START
        return distance > _LEAP and speed > _LEAP_FACTOR * max(before, self._settings.unknown_speed)

    def _move_between(self, first: _Pose, second: _Pose) -> Array:
        before, after = first.rotation, second.rotation
        if not self._space.spatial:
            before, after = so3.about_z(so3.heading(before)), so3.about_z(so3.heading(after))
        turn = so3.log(before.T @ after)
        travel = before.T @ (second.position - first.position)
        move = np.concatenate([np.linalg.solve(so3.left_jacobian(turn), travel), turn])
        return move if self._space.spatial else move[[0, 1, 5]]

    def _diagonal(self, linear: float, angular: float) -> Array:
        angular_size = len(self._columns) - self._linear_size
        return np.diag([linear] * self._linear_size + [angular] * angular_size)

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The twist input and its covariance, or None while the motion is unknown."""
        if not (held := self._track.held_at(stamp)):
            return None
        packed = sum(np.asarray(sample.covariance) for sample in held)
        covariance = np.asarray(packed)
        if not self._space.spatial:
            covariance = covariance[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])]
        return np.sum([sample.twist for sample in held], axis=0), covariance

    def move(self, point: Point, start: int, end: int) -> Step:
        before, after = self._track.between(start, end)
        values, rotation = point.values.copy(), None
        if point.rotation is None:
            x, y, yaw = self._columns
            dx, dy, turn, noise = before.carry(after, values.item(yaw))
            values[x] += dx
            values[y] += dy
            values[yaw] += turn
            jacobian = self._space.identity.copy()
            jacobian[x, yaw], jacobian[y, yaw] = -dy, dx
        else:
            travel, rotation, noise = before.carry(after, point.rotation)
            values[self._columns[:3]] += travel
            jacobian = self._space.identity.copy()
            jacobian[np.ix_(self._columns[:3], self._columns[3:])] = -so3.skew(travel)
        if end < start:
            noise = -noise
        if not self._is_whole_state:
            moved_noise, noise = noise, self._density * (abs(end - start) / SECOND)
            noise[self._block] = moved_noise
        return Step(self._space.point(values, rotation), jacobian, noise)

    def forget(self, horizon: int, keep: set[int]) -> None:
        self._track.forget(horizon, keep)
        older = bisect_left(self._poses, horizon, key=lambda pose: pose.stamp)
        del self._poses[: max(older - 2, 0)]
