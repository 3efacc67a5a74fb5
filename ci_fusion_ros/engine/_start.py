"""The initial state and start poses, as observations."""

import numpy as np

from ..config import Config
from ._fusion import Fuser
from ._observation import Observation
from ._space import Belief, StateSpace
from .motion import Start


def initial_observation(config: Config) -> Observation | None:
    if not config.initial.mean:
        return None
    space = StateSpace(config.state)
    values, rotation, *_ = space.point(np.array(config.initial.mean))
    covariance = np.diag(np.broadcast_to(config.initial.variance, space.size))
    return Observation('initial', 0, values, covariance, space.identity, rotation=rotation)


def origin_observation(origin: Start) -> Observation:
    values, rotation, *_ = origin.point
    h = np.eye(len(values))
    return Observation('initial', origin.stamp, values, origin.covariance, h, rotation=rotation)


def start_observation(
    fuser: Fuser, pose: Observation, known: Belief | None, initial: Observation | None
) -> Observation:
    """Complete a start pose with what is known of the other components.

    A person's click is independent of the estimates, so the two covariances stand side by side.
    """
    space, lineariser = fuser.space, fuser.lineariser
    if known is None and initial is not None:
        known = Belief(pose.stamp, space.point(initial.mean.copy()), initial.covariance)
    if known is None:
        return pose
    values, rotation, *_ = lineariser.impose(pose, known.point)
    others = space.identity - pose.h.T @ pose.h
    covariance = others @ known.covariance @ others + pose.h.T @ pose.covariance @ pose.h
    return Observation('initial', pose.stamp, values, covariance, space.identity, rotation=rotation)
