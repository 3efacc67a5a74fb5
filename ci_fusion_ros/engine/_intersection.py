"""The paper's rule, on estimates that have been carried to one time."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..config import Config, resolve_cost
from ..core import Estimate, FusionResult, fuse, fuse_at_weights
from ..geometry import Array
from ._carrier import Carrier, Linearised, Reference, for_any_correlation
from ._distance import mahalanobis
from ._matrices import bound_of_sum, log_determinant
from ._near_ties import shared_weights
from ._observation import Observation
from ._space import Belief, StateSpace

#: Relinearise while the result is further than this from the reference (rad, m/s, rad/s). The
#: second order is then under half a millimetre for each metre of lever.
_LINEAR_RANGE = 0.03
#: Gauss-Newton gains a digit or more a pass here, so further ones change nothing.
_MOST_PASSES = 4


class Cost:
    """The configured measure of a covariance's size."""

    def __init__(self, config: Config) -> None:
        self._cost = resolve_cost(config.cost)
        self._weights = np.array(config.cost_weights) if config.cost_weights else None
        #: Of the components, where the cost is a trace.
        self.trace_weights = None
        if self._cost == 'trace':
            self.trace_weights = np.array(config.cost_weights or [1.0] * len(config.state))

    def of(self, covariance: Array) -> float:
        if self.trace_weights is not None:
            return float(covariance.diagonal().dot(self.trace_weights))
        cost = self._cost
        return float(cost(covariance) if callable(cost) else log_determinant(covariance))

    def fuse(
        self, estimates: list[Estimate], weights: Array | None = None, max_correlation: float = 1.0
    ) -> FusionResult:
        """With the weights that minimise it, unless they are given."""
        if weights is None:
            return fuse(
                estimates, self._cost, cost_weights=self._weights, max_correlation=max_correlation
            )
        return fuse_at_weights(estimates, weights, self._cost, cost_weights=self._weights)


class Fused(NamedTuple):
    belief: Belief
    result: FusionResult
    #: Of each estimate from the result, in its own sigmas.
    distances: list[float]


class Intersection:
    def __init__(
        self, config: Config, carrier: Carrier, curved: list[int], assume_independent: bool
    ) -> None:
        """`curved` are the components that the motion's Jacobian depends on."""
        self._sources, self._carrier, self._curved = config.sources, carrier, curved
        self._cost, self._assume_independent = Cost(config), assume_independent
        self._max_correlation = config.max_correlation
        #: The user knows something of the correlations between the sources.
        self._is_informed = config.max_correlation < 1 or any(
            x.group for x in config.sources.values()
        )

    def fuse(
        self, observations: list[Observation], stamp: int, reference: Reference | None = None
    ) -> Fused:
        carrier, space = self._carrier, self._carrier.space
        reference = reference or carrier.reference(observations, stamp)
        curved = self._curved_columns(space, observations)
        for _ in range(_MOST_PASSES):
            linear = [carrier.linearise(each, reference, stamp) for each in observations]
            result = self._intersect(observations, linear)
            covariance = for_any_correlation(result.covariance, _persistent_part(result, linear))
            if self._is_informed and len(linear) > 1:
                covariance = covariance + _common_part(result, linear)
            belief = Belief(stamp, space.shifted(reference.point, result.mean), covariance)
            if all(abs(result.mean[column]) < _LINEAR_RANGE for column in curved):
                break
            point = belief.point._replace(unknown=reference.point.unknown)
            reference = Reference(point, space.turn_variance(belief.covariance))
        distances = [
            mahalanobis(each.residual - space.observed(each.h, result.mean), each.covariance)
            for each in linear
        ]
        return Fused(belief, result, distances)

    def _curved_columns(self, space: StateSpace, observations: list[Observation]) -> list[int]:
        """The components that the linearisation depends on."""
        if any(not each.h.any() for each in observations if not each.model.layout.picked):
            return list(range(space.size))
        if any(each.world_twist for each in observations):
            return space.orientation.columns + space.twist.columns
        if space.spatial or any(each.lever for each in observations):
            return [*space.orientation.columns, *self._curved]
        return self._curved

    def _intersect(self, observations: list[Observation], linear: list[Linearised]) -> FusionResult:
        # A peer may have heard whatever we have told it, and then none of that is independent.
        heard = max([each.stamp for each in observations if each.sender], default=-1)
        identity, estimates, shares = self._carrier.space.identity, [], []
        for each, one in zip(observations, linear, strict=True):
            shares.append(
                self._independent_share(each, one, each.stamp <= heard and not each.sender)
            )
            h = None if one.h is identity else one.h
            source = self._sources.get(each.source) if self._is_informed else None
            group = (source.group or None) if source else None
            estimates.append(
                Estimate(one.residual, one.covariance, h, independent=shares[-1], group=group)
            )
        is_declared = all(each.source in self._sources for each in observations)
        result = self._cost.fuse(
            estimates, max_correlation=self._max_correlation if is_declared else 1.0
        )
        if len(linear) == 1 or any(shares) or self._is_informed:
            return result
        kinds = [each.h.tobytes() for each in observations]
        weights = shared_weights(result.weights, kinds, [each.covariance for each in linear])
        return result if weights is None else self._cost.fuse(estimates, weights)

    def _independent_share(self, observation: Observation, linear: Linearised, told: bool) -> float:
        """Motion noise is common to all sources, so it dilutes the share that is declared."""
        if self._assume_independent:
            return 1.0
        source = self._sources.get(observation.source)
        share = source.independent if source and not told else 0.0
        if share and linear.covariance is not linear.own:
            try:
                least = eigh(linear.own, linear.covariance, eigvals_only=True)[0]
            except (ValueError, np.linalg.LinAlgError):  # `fuse` will say what is wrong.
                return 0.0
            share *= min(max(least, 0.0), 1.0)
        return share


def _persistent_part(result: FusionResult, linear: list[Linearised]) -> Array | None:
    """What the motion's persistent errors have added to the fused covariance."""
    parts = [
        result.gains[index].dot(each.persistent).dot(result.gains[index].T) / weight
        for index, (each, weight) in enumerate(zip(linear, result.weights.tolist(), strict=True))
        if weight and each.persistent is not None
    ]
    return sum(parts[1:], parts[0]) if parts else None


def _common_part(result: FusionResult, linear: list[Linearised]) -> Array:
    """The motion that has carried them is common to all, whatever is known of the sources."""
    parts = (
        gain @ (x.covariance - x.own) @ gain.T for gain, x in zip(result.gains, linear, strict=True)
    )
    return reduce(bound_of_sum, parts)
