"""A start pose, as from rviz, and the localizers' answers to it."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..config import PLANAR_POSE, POSE, POSE_TYPE, Config, SourceConfig
from ..engine import Engine, Observation, Refusal, StateSpace
from ..geometry import SECOND, Transform, so3
from ._ageing import aged, variance_growth
from ._measurement import ReaderContext
from ._relative_converters import StartPose
from ._standard_source import StandardSource
from .monitors import PlanarPose, PlanarView

#: m^2 and rad^2, for a pose without covariance: 0.5 m and 15 degrees, as for a click in rviz.
_POSITION_VARIANCE, _ANGLE_VARIANCE = 0.25, 0.0685
#: ns. A localizer stamps its answer with its last scan, which may be this much older.
_ANSWER_LAG = 2 * SECOND
#: An honest answer is within this many added sigmas of the start pose in 99% of the cases.
_SIGMAS = 3.0


def check_frame(context: ReaderContext, message: Any) -> None:
    """The odom frame is continuous by REP-105, so a pose that is meant for the map is not ours."""
    config, frame = context.config, message.header.frame_id.lstrip('/')
    world = config.world_frame
    if frame and world == config.odom_frame and not context.frames.is_above(world, frame):
        raise Refusal('other_frame', f"it is in '{frame}', and this filter works in '{world}'")


def read_start_pose(context: ReaderContext, message: Any, now: int) -> Observation:
    settings, state = SourceConfig(type=POSE_TYPE), context.config.state
    if not np.any(message.pose.covariance):  # Nav2's BasicNavigator sends none.
        fields = [name for name in PLANAR_POSE if name in state]
        fields = fields or [name for name in POSE if name in state]
        variance = [_POSITION_VARIANCE if name in POSE[:3] else _ANGLE_VARIANCE for name in fields]
        settings = replace(settings, fields=tuple(fields), variance=tuple(variance))
        detail = 'a start pose without covariance is taken as good to 0.5 m and 15 degrees'
        context.warn(Refusal('assumed_covariance', detail))
    return StandardSource('initial', context, settings).read(message, now)[0]


def start_pose_of(engine: Engine, start: Observation) -> StartPose:
    """The start as a whole pose, with what the engine knows of the components that it lacks."""
    space, output = StateSpace(engine.config.state), engine.estimate(start.stamp)
    if output.mean is None or output.covariance is None:
        point = space.point(start.h.T @ start.mean, start.rotation)
        known = start.h.T @ start.covariance @ start.h
    else:
        point, known = space.point(output.mean.copy(), output.rotation), output.covariance
    covariance, (axes, columns) = np.zeros((6, 6)), space.pose
    covariance[np.ix_(axes, axes)] = known[np.ix_(columns, columns)]
    pose = Transform(space.take(point, space.position), space.rotation_of(point))
    return StartPose(start.stamp, pose, covariance)


class Answers:
    """Tells a localizer's answer, stamped just before the start pose, from an outdated estimate.

    `before` has each source's last pose before the start.
    """

    def __init__(self, config: Config, start: Observation, before: dict[str, PlanarPose]) -> None:
        self._config, self._before = config, before
        self._view = PlanarView(config.state)
        self.stamp = start.stamp
        self._start = self._view.of(start)
        self._taken: Counter[str] = Counter()

    def admit(self, observation: Observation) -> Observation:
        """An answer, moved to the time of the start; anything else as it is."""
        name, lag = observation.source, self.stamp - observation.stamp
        if not 0 < lag <= _ANSWER_LAG or not self._is_answer(name, self._view.of(observation)):
            return observation
        motion, seconds = self._config.motion, lag / SECOND
        growth = variance_growth(
            self._config,
            seconds,
            motion.unknown_speed * seconds,
            motion.unknown_turn_rate * seconds,
        )
        self._taken[name] += 1
        return aged(observation, self.stamp + self._taken[name] - 1, growth)

    def _is_answer(self, name: str, pose: PlanarPose) -> bool:
        start = self._start
        if pose.position is None or start.position is None:
            return False
        distance, turn = _difference(pose, start)
        if distance > _SIGMAS * (pose.position_sigma + start.position_sigma) or (
            turn > _SIGMAS * (pose.yaw_sigma + start.yaw_sigma)
        ):
            return False
        if (old := self._before.get(name)) is None:
            return True
        return (
            math.hypot(distance, turn) <= math.hypot(*_difference(pose, old)) + pose.position_sigma
        )


def _difference(one: PlanarPose, other: PlanarPose) -> tuple[float, float]:
    """The distance and the turn between two poses; 0 for a part that one of them lacks."""
    distance = turn = 0.0
    if one.position is not None and other.position is not None:
        distance = abs(one.position - other.position)
    if one.yaw is not None and other.yaw is not None:
        turn = abs(so3.wrap(one.yaw - other.yaw))
    return distance, turn
