"""The initial state and start poses, as observations."""

import numpy as np

from ...config import Config
from .._observation import Observation
from .._space import Belief, StateSpace
from ..measurement import impose


def initial_observation(config: Config, space: StateSpace) -> Observation | None:
    if not config.initial.mean:
        return None
    values, rotation, *_ = space.point(np.array(config.initial.mean))
    covariance = np.diag(np.broadcast_to(config.initial.variance, space.size))
    return Observation('initial', 0, values, covariance, space.identity, rotation=rotation)


def declared_belief(space: StateSpace, start: Observation) -> Belief:
    """Of a start that states every component."""
    point = impose(space, start, space.point(np.zeros(space.size)))
    return Belief(start.stamp, point, start.h.T @ start.covariance @ start.h)


def start_observation(
    space: StateSpace, pose: Observation, known: Belief | None, initial: Observation | None
) -> Observation:
    """Complete a start pose with what is known of the other components.

    A person's click is independent of the estimates, so the two covariances stand side by side.
    """
    if known is None and initial is not None:
        known = Belief(pose.stamp, space.point(initial.mean.copy()), initial.covariance)
    if known is None:
        return pose
    values, rotation, *_ = impose(space, pose, known.point)
    others = space.identity - pose.h.T @ pose.h
    covariance = others @ known.covariance @ others + pose.h.T @ pose.covariance @ pose.h
    return Observation('initial', pose.stamp, values, covariance, space.identity, rotation=rotation)
