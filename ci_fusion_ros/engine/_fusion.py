"""The steps that both modes are made of: propagate, compare and intersect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..config import Config, resolve_cost
from ..core import Estimate, FusionResult, fuse, fuse_at_weights
from ..geometry import Array
from ._correlation import bound_of_sum
from ._definite import log_determinant
from ._linearise import Lineariser
from ._mahalanobis import mahalanobis, separation
from ._near_ties import shared_weights
from ._observation import Observation
from ._space import Belief, Point, StateSpace
from .motion import MODELS, Step

#: Relinearise while the result is further than this from the reference (rad, m/s, rad/s). The
#: second order is then under half a millimetre for each metre of lever.
_LINEAR_RANGE = 0.03
#: Gauss-Newton gains a digit or more a pass here, so further ones change nothing.
_MOST_PASSES = 4


class Linearised(NamedTuple):
    """`residual` estimates `h` times the state's offset from a reference."""

    residual: Array
    h: Array
    covariance: Array
    independent: float
    about_landmark: bool = False
    #: The part of `covariance` that comes from the motion, and may be correlated with the rest.
    correlated: Array | None = None


class Fused(NamedTuple):
    belief: Belief
    result: FusionResult
    #: Of each estimate from the result, in its own sigmas.
    distances: list[float]


class Fuser:
    def __init__(self, config: Config, assume_independent: bool) -> None:
        self.config = config
        self.space = StateSpace(config.state)
        self.motion = MODELS[config.motion.model](config, self.space)
        self.lineariser = Lineariser(self.space)
        self.assume_independent = assume_independent
        self._cost = resolve_cost(config.cost)
        self._cost_weights = np.array(config.cost_weights) if config.cost_weights else None
        #: Of the cost, where that is a trace.
        self.trace_weights = None
        if self._cost == 'trace':
            self.trace_weights = np.array(config.cost_weights or [1.0] * self.space.size)
        self._origin = np.zeros(self.space.size)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        if stamp == belief.stamp:
            return belief
        point, covariance, correlated = self._moved(belief, stamp)
        return Belief(stamp, point, _for_any_correlation(covariance, correlated))

    def _moved(self, belief: Belief, stamp: int) -> tuple[Point, Array, Array | None]:
        """The point, the plain sum of its covariances, and the part that may be correlated."""
        space, before = self.space, belief.covariance
        if stamp == belief.stamp:
            return belief.point, before, None
        point, jacobian, noise, correlated, length = self._step(belief.point, belief.stamp, stamp)
        covariance = noise + (before if jacobian is None else jacobian.dot(before).dot(jacobian.T))
        if self.motion.linearised_columns:
            arm, turns = point.values - belief.point.values, space.turn_variance
            space.add_curvature(covariance, arm, turns(before), turns(noise), length)
        return point, covariance, correlated

    def _step(self, point: Point, start: int, end: int) -> Step:
        """With the correlated noise added to `noise`."""
        step = self.motion.move(point, start, end)
        if step.correlated_noise is None or self.assume_independent:
            return step._replace(correlated_noise=None)
        return step._replace(noise=step.noise + step.correlated_noise)

    def propagate(
        self,
        observation: Observation,
        reference: Point,
        stamp: int,
        turn_variance: float,
        *,
        near: bool = True,
    ) -> Linearised:
        """What an observation says about the state at `stamp`.

        A partial estimate cannot be moved by itself. Instead the state is moved back to it, so
        that it becomes an estimate of H F x. The heading that the motion needs thereby stays an
        unknown of the fusion, with its uncertainty, and only the reference's is borrowed.
        """
        own = covariance = observation.covariance
        lineariser, space = self.lineariser, self.space
        then, back, noise, correlated, length = reference, None, None, None, None
        if observation.stamp != stamp:
            if self._moves_by_itself(observation):
                return self._propagate_whole(observation, reference, stamp)
            then, back, noise, correlated, length = self._step(reference, stamp, observation.stamp)
        residual, h = lineariser.linearise(observation, then, near=near)
        if observation.lever is not None or (noise is not None and self.motion.linearised_columns):
            noise = np.zeros_like(space.identity) if noise is None else noise
            arm = then.values - reference.values
            if observation.lever is not None:
                offset = space.rotation_of(then) @ observation.lever[1]
                arm[space.position.columns] += offset[space.position.axes]
            space.add_curvature(noise, arm, turn_variance, space.turn_variance(noise), length)
        if noise is not None:
            covariance = own + space.projected(h, noise)
        share = self._share(observation, own, covariance)
        about_landmark = lineariser.layout(observation).about_landmark
        correlated = None if correlated is None else space.projected(h, correlated)
        h = h if back is None else h.dot(back)
        return Linearised(residual, h, covariance, share, about_landmark, correlated)

    def _moves_by_itself(self, observation: Observation) -> bool:
        return (
            self.motion.moves
            and self.lineariser.layout(observation).complete
            and observation.lever is None
            and not observation.world_twist
            and (observation.rotation is not None or not self.space.spatial)
        )

    def _propagate_whole(
        self, observation: Observation, reference: Point, stamp: int
    ) -> Linearised:
        h = observation.h
        start = self.lineariser.impose(observation, reference)
        own = h.T.dot(observation.covariance).dot(h)
        point, covariance, correlated = self._moved(Belief(observation.stamp, start, own), stamp)
        moved = replace(
            observation,
            mean=point.values,
            h=self.space.identity,
            rotation=point.rotation,
            angles=(),
        )
        residual, jacobian = self.lineariser.linearise(moved, reference)
        if self._declared_share(observation):
            transition = self.motion.move(start, observation.stamp, stamp).jacobian
            assert transition is not None
            own = transition @ own @ transition.T
        share = self._share(observation, own, covariance)
        return Linearised(residual, jacobian, covariance, share, correlated=correlated)

    def _declared_share(self, observation: Observation) -> float:
        source = self.config.sources.get(observation.source)
        return source.independent if source else 0.0

    def _share(self, observation: Observation, own: Array, carried: Array) -> float:
        """Motion noise is common to all sources, so it dilutes the independent share."""
        if self.assume_independent:
            return 1.0
        share = self._declared_share(observation)
        if share and carried is not own:
            try:
                share *= min(max(eigh(own, carried, eigvals_only=True)[0], 0.0), 1.0)
            except (ValueError, np.linalg.LinAlgError):  # `fuse` will say what is wrong.
                return 0.0
        return share

    def reference(self, observations: list[Observation], stamp: int) -> tuple[Point, float]:
        """A point to linearise at, and the variance of its orientation."""
        point, lead = self.lineariser.reference(observations)
        rows = self.lineariser.layout(lead).turn_rows.values()
        turn_variance = sum(lead.covariance.item(row, row) for row in rows)
        if self.motion.linearised_columns and lead.stamp != stamp:
            point, _, noise, *_ = self._step(point, lead.stamp, stamp)
            turn_variance += self.space.turn_variance(noise)
        return point, turn_variance

    def propagate_all(
        self, observations: list[Observation], stamp: int, reference: tuple[Point, float]
    ) -> list[Linearised]:
        layouts = [self.lineariser.layout(each) for each in observations]
        picked = {column for layout in layouts for column in layout.picked}
        return [
            self.propagate(each, reference[0], stamp, reference[1], near=layout.touched <= picked)
            for each, layout in zip(observations, layouts, strict=True)
        ]

    def fuse_jointly(
        self,
        observations: list[Observation],
        stamp: int,
        reference: tuple[Point, float] | None = None,
    ) -> Fused:
        space = self.space
        reference = reference or self.reference(observations, stamp)
        curved = self._curved_columns(observations)
        for _ in range(_MOST_PASSES):
            linear = self.propagate_all(observations, stamp, reference)
            result = self._intersect_latest(observations, linear)
            covariance = _for_any_correlation(result.covariance, _correlated_part(result, linear))
            belief = Belief(stamp, space.shifted(reference[0], result.mean), covariance)
            if all(abs(result.mean[column]) < _LINEAR_RANGE for column in curved):
                break
            reference = belief.point, space.turn_variance(belief.covariance)
        distances = [
            mahalanobis(each.residual - space.observed(each.h, result.mean), each.covariance)
            for each in linear
        ]
        return Fused(belief, result, distances)

    def _curved_columns(self, observations: list[Observation]) -> list[int]:
        """The components that the linearisation depends on."""
        space = self.space
        if any(each.world_twist for each in observations):
            return space.orientation.columns + space.twist.columns
        if space.spatial or any(each.lever for each in observations):
            return [*space.orientation.columns, *self.motion.linearised_columns]
        return self.motion.linearised_columns

    def compare(self, prior: Belief, observation: Observation) -> tuple[Linearised, float]:
        """The observation at the prior, and how many sigmas lie between them."""
        turn_variance = self.space.turn_variance(prior.covariance)
        point = Point(*prior.point[:2])  # Without a calibration, the model moves the state alone.
        linear = self.propagate(observation, point, prior.stamp, turn_variance)
        expected = self.space.projected(linear.h, prior.covariance)
        return linear, separation(linear.residual, expected, linear.covariance)

    def intersect_with(self, covariance: Array, linear: Linearised) -> FusionResult:
        """The paper's rule on a prior at the reference, and one estimate."""
        past = Linearised(self._origin, self.space.identity, (covariance + covariance.T) / 2, 0.0)
        return fuse(self._estimates([past, linear]), self._cost, cost_weights=self._cost_weights)

    def cost_of(self, covariance: Array) -> float:
        if self.trace_weights is not None:
            return float(covariance.diagonal() @ self.trace_weights)
        cost = self._cost
        return float(cost(covariance) if callable(cost) else log_determinant(covariance))

    def _intersect_latest(
        self, observations: list[Observation], linear: list[Linearised]
    ) -> FusionResult:
        # A peer may have heard whatever we have told it, and then none of that is independent.
        heard = max([each.stamp for each in observations if each.sender], default=-1)
        if heard >= 0 and not self.assume_independent:
            linear = [
                one._replace(independent=0.0) if each.stamp <= heard and not each.sender else one
                for each, one in zip(observations, linear, strict=True)
            ]
        estimates = self._estimates(linear)
        result = fuse(estimates, self._cost, cost_weights=self._cost_weights)
        if len(linear) == 1 or any(each.independent for each in linear):
            return result
        kinds = [each.h.tobytes() for each in observations]
        weights = shared_weights(result.weights, kinds, [each.covariance for each in linear])
        if weights is None:
            return result
        return fuse_at_weights(estimates, weights, self._cost, cost_weights=self._cost_weights)

    def _estimates(self, linear: list[Linearised]) -> list[Estimate]:
        identity = self.space.identity
        return [
            Estimate(residual, covariance, None if h is identity else h, independent=share)
            for residual, h, covariance, share, *_ in linear
        ]


def _correlated_part(result: FusionResult, linear: list[Linearised]) -> Array | None:
    """What the estimates' correlated noise has added to their fused covariance."""
    parts = [
        result.gains[index].dot(each.correlated).dot(result.gains[index].T) / weight
        for index, (each, weight) in enumerate(zip(linear, result.weights.tolist(), strict=True))
        if weight and each.correlated is not None
    ]
    return sum(parts[1:], parts[0]) if parts else None


def _for_any_correlation(total: Array, part: Array | None) -> Array:
    """`total` is a plain sum, of which `part` may be correlated with the rest."""
    return total if part is None else bound_of_sum(total - part, part)
