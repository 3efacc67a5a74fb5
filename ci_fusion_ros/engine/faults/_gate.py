"""Measuring disagreement, and answering it."""

from dataclasses import replace

import numpy as np

from ...config import Config
from ...geometry import SECOND, Array
from .._definite import with_ridge
from .._fusion import Fuser, Linearised
from .._mahalanobis import mahalanobis, separation, solve
from .._observation import Observation
from .._space import Belief

#: A heading that is inflated further than this (rad^2) cannot be linearised at.
_WIDEST_ANGLE = 1.0
#: This share of its variances makes H P H' invertible where H has dependent rows.
_RIDGE = 1e-9


def gate_of(config: Config, observation: Observation) -> float:
    """In sigmas; infinite when off."""
    source = config.sources.get(observation.source)
    gate = config.gate if source is None or source.gate is None else source.gate
    return gate or np.inf


def heavy_tail_scale(dof: float, residual: Array, covariance: Array) -> float:
    """The factor on the covariance of a Student-t error, given its innovation; at least 1."""
    return max(
        (dof + float(residual.dot(solve(covariance, residual)))) / (dof + len(residual)), 1.0
    )


def is_current(fuser: Fuser, observation: Observation, stamp: int) -> bool:
    """Whether it has a vote. Only dead reckoning keeps a silent source's estimate up to date."""
    config = fuser.config
    is_fresh = stamp - observation.stamp <= config.history * SECOND
    is_start_pose = observation.source not in config.sources
    return not is_start_pose and (is_fresh or fuser.motion.dead_reckons)


def disagreement(fuser: Fuser, first: Observation, second: Observation) -> float | None:
    """The separation in what both observe; None if they have nothing in common."""
    shared = overlap(fuser, first, second)
    return None if shared is None else separation(*shared)


def overlap(
    fuser: Fuser, first: Observation, second: Observation
) -> tuple[Array, Array, Array] | None:
    """The difference in what both observe, and the covariance that each has there."""
    pair, stamp = [first, second], max(first.stamp, second.stamp)
    one, other = fuser.propagate_all(pair, stamp, fuser.reference(pair, stamp))
    deviations = np.sqrt(np.concatenate([one.covariance.diagonal(), other.covariance.diagonal()]))
    stacked = np.vstack([one.h, other.h]) / deviations[:, None]
    stacked /= np.maximum(np.abs(stacked).max(axis=0), 1e-300)
    left, singular, _ = np.linalg.svd(stacked)
    # These combinations of the two residuals do not depend on the state.
    checks = left[:, np.count_nonzero(singular > 1e-9 * singular[0]) :].T / deviations
    if not len(checks):
        return None
    of_one, of_other = np.hsplit(checks, [len(one.residual)])
    return (
        of_one @ one.residual + of_other @ other.residual,
        of_one @ one.covariance @ of_one.T,
        of_other @ other.covariance @ of_other.T,
    )


def _inflated(covariance: Array, distance: float, angle_rows: list[int]) -> Array:
    """The covariance of an estimate that has proved to be `distance` sigmas off."""
    factors = np.full(len(covariance), min(max(distance, 1.0), 1e12))
    widest = np.sqrt(_WIDEST_ANGLE / covariance.diagonal()[angle_rows])
    factors[angle_rows] = np.clip(widest, 1.0, factors[angle_rows])
    return covariance * np.outer(factors, factors)


def inflate_observation(fuser: Fuser, observation: Observation, distance: float) -> Observation:
    rows = fuser.lineariser.layout(observation).angle_rows
    return replace(observation, covariance=_inflated(observation.covariance, distance, rows))


def inflate_prior(fuser: Fuser, belief: Belief, rival: Linearised) -> Belief:
    """A belief that has proved wrong, widened until the rival lies one of its sigmas away."""
    expected = fuser.space.projected(rival.h, belief.covariance)
    excess = mahalanobis(rival.residual, with_ridge(expected, _RIDGE))
    angles = fuser.space.orientation.columns
    # Its correlations have proved wrong too, and would turn a leap in position into one in heading.
    variances = np.diag(belief.covariance.diagonal())
    return belief._replace(covariance=_inflated(variances, excess, angles))


def covariance_union(fuser: Fuser, belief: Belief, rival: Observation) -> Belief:
    """Widen a belief so that it also holds if the rival is the one that is right."""
    linear, _ = fuser.compare(belief, rival)
    cross = belief.covariance @ linear.h.T
    gain = solve(with_ridge(linear.h @ cross, _RIDGE), cross.T).T
    shift = gain @ linear.residual
    extra = np.outer(shift, shift) + gain @ linear.covariance @ gain.T
    return belief._replace(covariance=belief.covariance + extra)
