"""The gate's size, and the ways to answer a disagreement with a wider covariance."""

from dataclasses import replace

import numpy as np

from ...config import Config
from ...geometry import Array
from .._carrier import Linearised
from .._distance import mahalanobis
from .._matrices import solve, with_ridge
from .._observation import Observation
from .._space import Belief, StateSpace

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
    square = float(residual.dot(solve(covariance, residual)))
    return max((dof + square) / (dof + len(residual)), 1.0)


def _scaled(covariance: Array, distance: float, angle_rows: list[int]) -> Array:
    """The covariance of an estimate that has proved to be `distance` sigmas off."""
    factors = np.full(len(covariance), min(max(distance, 1.0), 1e12))
    widest = np.sqrt(_WIDEST_ANGLE / covariance.diagonal()[angle_rows])
    factors[angle_rows] = np.clip(widest, 1.0, factors[angle_rows])
    return covariance * np.outer(factors, factors)


def inflated(observation: Observation, distance: float) -> Observation:
    covariance = _scaled(observation.covariance, distance, list(observation.model.angles))
    return replace(observation, covariance=covariance)


def widened_for(space: StateSpace, belief: Belief, residual: Array, h: Array) -> Belief:
    """A belief that has proved wrong, widened until an observation lies one of its sigmas away."""
    excess = mahalanobis(residual, with_ridge(space.projected(h, belief.covariance), _RIDGE))
    # Its correlations have proved wrong too, and would turn a leap in position into one in heading.
    variances = np.diag(belief.covariance.diagonal())
    return belief._replace(covariance=_scaled(variances, excess, space.angles))


def covariance_union(belief: Belief, other: Linearised) -> Belief:
    """Widen a belief so that it also holds if the other estimate is the one that is right."""
    cross = belief.covariance @ other.h.T
    gain = solve(with_ridge(other.h @ cross, _RIDGE), cross.T).T
    shift = gain @ other.residual
    extra = np.outer(shift, shift) + gain @ other.covariance @ gain.T
    return belief._replace(covariance=belief.covariance + extra)
