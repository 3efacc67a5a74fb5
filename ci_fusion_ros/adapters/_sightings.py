"""Sighting messages, joined with the robot's own estimate at the time of each."""

from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config import PLANAR_POSE
from ..core import Estimate, EstimateError, FusionError
from ..engine import observe_landmark, observe_robot
from ..geometry import SECOND, so3
from ._message_fields import stamp_of

_HISTORY = 5 * SECOND
#: The robot's path between two estimates further apart than this is not known.
_LONGEST_GAP = SECOND // 2
_MOST_WAITING = 1000


class Sighted(NamedTuple):
    """An estimate of the target if that is a robot, and of the observer if it is a landmark."""

    target: str
    stamp: int
    frame: str
    estimate: Estimate


class Sightings:
    """Both `add` methods return what has become ready: a `Sighted` or the reason against one."""

    def __init__(
        self, landmarks: Mapping[str, Sequence[float]], robots: Collection[str], independent: bool
    ) -> None:
        self._landmarks, self._robots, self._independent = landmarks, robots, independent
        self._own: deque[tuple[int, Estimate]] = deque()
        self._frame = ''
        #: The stamp of the first own estimate.
        self._first = 0
        self._waiting: list[Any] = []

    def add_own(self, message: Any) -> list[Sighted | FusionError]:
        try:
            self._remember(message)
        except FusionError as error:
            return [error]
        return self._ready()

    def add_sighting(self, message: Any) -> list[Sighted | FusionError]:
        if message.target not in self._landmarks and message.target not in self._robots:
            return [FusionError(f"'{message.target}' is unknown; add it to robots or landmarks")]
        if len(self._waiting) >= _MOST_WAITING:
            self._waiting = [message]
            return [FusionError('no own estimate comes for the sightings; check the fusion node')]
        self._waiting.append(message)
        return self._ready()

    def _remember(self, message: Any) -> None:
        names, stamp = list(message.names), stamp_of(message)
        if not set(PLANAR_POSE) <= set(names) or len(message.mean) != len(names):
            raise EstimateError('the own estimate lacks x, y or yaw; add them to its state')
        rows = [names.index(name) for name in PLANAR_POSE]
        covariance = _square(message.covariance, len(names))[np.ix_(rows, rows)]
        estimate = Estimate(np.take(message.mean, rows), covariance, name='the own estimate')
        while self._own and not stamp - _HISTORY <= self._own[0][0] <= self._own[-1][0] < stamp:
            self._own.popleft()
        if not self._first:
            self._first = stamp
            self._waiting = [each for each in self._waiting if stamp_of(each) >= stamp]
        self._own.append((stamp, estimate))
        self._frame = message.header.frame_id

    def _ready(self) -> list[Sighted | FusionError]:
        results: list[Sighted | FusionError] = []
        waiting, self._waiting = self._waiting, []
        for message in waiting:
            early = not self._own or 0 < stamp_of(message) - self._own[-1][0] < _HISTORY
            if early and self._needs_own(message):
                self._waiting.append(message)
                continue
            if self._needs_own(message) and 0 < self._first - stamp_of(message) < _HISTORY:
                continue  # The robot did not yet know where it was, as is usual at the start.
            try:
                results.append(self._convert(message))
            except FusionError as error:
                results.append(error)
        return results

    def _needs_own(self, message: Any) -> bool:
        return message.target not in self._landmarks or len(message.measurement) != 3

    def _convert(self, message: Any) -> Sighted:
        stamp, target = stamp_of(message), message.target
        measured = np.array(message.measurement)
        covariance = _square(message.covariance, len(measured))
        if target in self._landmarks:
            own = self._own_at(stamp) if self._needs_own(message) else None
            estimate = observe_landmark(own, self._landmarks[target], measured, covariance)
        else:
            own = self._own_at(stamp)
            estimate = observe_robot(own, measured, covariance, independent=self._independent)
        return Sighted(target, stamp, self._frame, estimate)

    def _own_at(self, stamp: int) -> Estimate:
        """The covariance of a weighted mean is at most the weighted mean of the covariances."""
        own = self._own
        index = bisect_left(own, stamp, key=lambda entry: entry[0])
        if index < len(own) and own[index][0] == stamp:
            return own[index][1]
        if not 0 < index < len(own) or own[index][0] - own[index - 1][0] > _LONGEST_GAP:
            raise FusionError(
                'there is no own estimate at the stamp of a sighting; check use_sim_time, and '
                'give the fusion node a rate of at least 2'
            )
        (start, before), (end, after) = own[index - 1], own[index]
        share, step = (stamp - start) / (end - start), after.mean - before.mean
        step[2] = so3.wrap(step[2])
        covariance = (1 - share) * before.covariance + share * after.covariance
        return Estimate(before.mean + share * step, covariance)


def _square(flat: Any, size: int) -> Any:
    if len(flat) != size * size:
        raise EstimateError(f'{size} values come with {len(flat)} covariances; give {size * size}')
    return np.reshape(flat, (size, size))
