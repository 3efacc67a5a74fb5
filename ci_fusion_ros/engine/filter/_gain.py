"""Which gain a source gets.

A Kalman gain averages, which is right for a sensor. It is wrong for a source that contains our own
output, and for a filter, which has done its own averaging. Those get the paper's rule.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Estimate as CoreEstimate
from ...geometry import Array
from .._matrices import identity, log_determinant, solve
from .._space import StateSpace
from ..errors import SourceEvidence
from ._assumptions import Assumptions
from ._innovation import Innovation

#: A source that cannot beat the nominal covariance still gets the CI gain if it cuts the bound's
#: standard deviations to this share.
_WORTHWHILE = 0.6


class Gain(NamedTuple):
    """None for a source that has no part."""

    matrix: Array | None
    weight: float
    #: Under the CI gain: the rule's covariance, and how far it may be from the optimum.
    covariance: Array | None = None
    optimality_gap: float = 0.0


class Gains:
    def __init__(self, space: StateSpace, assumptions: Assumptions) -> None:
        self._space, self._sources = space, assumptions.sources
        self._cost, self._known = assumptions.cost, assumptions.correlations

    def of(self, innovation: Innovation, others: Sequence[SourceEvidence]) -> Gain:
        """`others` are of the other streams that are publishing."""
        source = self._sources[innovation.observation.source]
        evidence, intersects = innovation.evidence, source.rule == 'intersection'
        among_peers = not any(each.is_sensor for each in others)
        if (
            source.rule == 'auto'
            and source.independent < 1
            and not innovation.observation.model.is_raw
        ):
            is_peer = bool(innovation.observation.sender) and (among_peers or not evidence.is_known)
            intersects = is_peer or evidence.needs_intersection(others)
        if not intersects:
            gain = solve(innovation.expected + innovation.noise, innovation.cross).T
            return Gain(gain, self._share_followed(innovation.h, gain))
        is_echo = evidence.is_echo and not innovation.observation.sender
        return self._intersection(innovation, source.independent, among_peers and not is_echo)

    def _intersection(self, innovation: Innovation, share: float, among_peers: bool) -> Gain:
        """That of the paper's rule, which leaves the calibration alone.

        Among peers and filters it weighs our bound. Beside a sensor, whose noise we have averaged,
        and against an echo, it weighs the nominal covariance.
        """
        size, prior = self._space.size, innovation.prior
        bound, nominal = prior.budget.bound(size, self._known)[0], prior.nominal[:size, :size]
        told = CoreEstimate(
            innovation.residual, innovation.covariance, innovation.h[:, :size], independent=share
        )
        volume, origin = log_determinant(bound), np.zeros(size)
        looseness = 0.0 if among_peers else volume - log_determinant(nominal)
        ours = nominal if looseness > 0 else bound
        result = self._cost.fuse([CoreEstimate(origin, (ours + ours.T) / 2), told])
        is_used = bool(result.weights.item(1) or share)
        # Kalman updates by a biased sensor leave the nominal covariance too small for any source.
        if not is_used and looseness > (worthwhile := -2 * len(told.mean) * math.log(_WORTHWHILE)):
            result = self._cost.fuse([CoreEstimate(origin, (bound + bound.T) / 2), told])
            is_used = volume - log_determinant(result.covariance) > worthwhile
        if not is_used:
            return Gain(None, 0.0, None, result.optimality_gap)
        gain = identity(len(prior.nominal))[:, :size].dot(result.gains[1])
        weight = result.weights.item(1) or self._share_followed(innovation.h, gain)
        return Gain(gain, weight, result.covariance, result.optimality_gap)

    def _share_followed(self, h: Array, gain: Array) -> float:
        """How much of the innovation the observed components take up, on average."""
        size = self._space.size
        return min(max(float(np.vdot(h[:, :size], gain[:size].T)) / len(h), 0.0), 1.0)
