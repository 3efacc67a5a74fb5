"""The steps that both modes are made of: carry, compare and intersect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..config import Config, resolve_cost
from ..core import Estimate, FusionResult, fuse
from ..geometry import Array
from ._linearise import Lineariser
from ._mahalanobis import mahalanobis, separation
from ._observation import Observation
from ._space import Belief, Point, StateSpace
from .motion import MODELS

#: Relinearise while the result is further than this from the reference (rad, m/s, rad/s).
_LINEAR_RANGE = 0.03
_MOST_PASSES = 4


class Linearised(NamedTuple):
    """`residual` estimates `h` times the state's offset from a reference."""

    residual: Array
    h: Array
    covariance: Array
    independent: float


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
        self._assume_independent = assume_independent
        self._cost = resolve_cost(config.cost)
        self._cost_weights = np.array(config.cost_weights) if config.cost_weights else None
        self._origin = np.zeros(self.space.size)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        if stamp == belief.stamp:
            return belief
        space, before = self.space, belief.covariance
        point, jacobian, noise, _ = self.motion.move(belief.point, belief.stamp, stamp)
        if jacobian is None:
            return Belief(stamp, point, before + noise)
        covariance = jacobian.dot(before).dot(jacobian.T) + noise
        if self.motion.linearised_columns:
            turn_variance = space.turn_variance(before) + space.turn_variance(noise) / 2
            space.add_curvature(covariance, point.values - belief.point.values, turn_variance)
        return Belief(stamp, point, covariance)

    def carry(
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
        then, back, noise = reference, None, None
        if observation.stamp != stamp:
            if self._moves_by_itself(observation):
                return self._carry_whole(observation, reference, stamp)
            then, back, noise, _ = self.motion.move(reference, stamp, observation.stamp)
        residual, h = lineariser.linearise(observation, then, near=near)
        if observation.lever is not None or (noise is not None and self.motion.linearised_columns):
            noise = np.zeros_like(space.identity) if noise is None else noise
            arm = then.values - reference.values
            if observation.lever is not None:
                offset = space.rotation_of(then) @ observation.lever[1]
                arm[space.position.columns] += offset[space.position.axes]
            space.add_curvature(noise, arm, turn_variance + space.turn_variance(noise) / 2)
        if noise is not None:
            covariance = own + space.projected(h, noise)
        share = self._share(observation, own, covariance)
        return Linearised(residual, h if back is None else h.dot(back), covariance, share)

    def _moves_by_itself(self, observation: Observation) -> bool:
        return (
            self.motion.moves
            and self.lineariser.layout(observation).complete
            and observation.lever is None
            and not observation.world_twist
            and (observation.rotation is not None or not self.space.spatial)
        )

    def _carry_whole(self, observation: Observation, reference: Point, stamp: int) -> Linearised:
        h = observation.h
        start = self.lineariser.impose(observation, reference)
        own = h.T.dot(observation.covariance).dot(h)
        _, point, covariance = self.predict(Belief(observation.stamp, start, own), stamp)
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
        return Linearised(residual, jacobian, covariance, self._share(observation, own, covariance))

    def _declared_share(self, observation: Observation) -> float:
        source = self.config.sources.get(observation.source)
        return source.independent if source else 0.0

    def _share(self, observation: Observation, own: Array, carried: Array) -> float:
        """Motion noise is common to all sources, so it dilutes the independent share."""
        if self._assume_independent:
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
            point, _, noise, _ = self.motion.move(point, lead.stamp, stamp)
            turn_variance += self.space.turn_variance(noise)
        return point, turn_variance

    def carry_all(
        self, observations: list[Observation], stamp: int, reference: tuple[Point, float]
    ) -> list[Linearised]:
        layouts = [self.lineariser.layout(each) for each in observations]
        picked = {column for layout in layouts for column in layout.picked}
        return [
            self.carry(each, reference[0], stamp, reference[1], near=layout.touched <= picked)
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
            linear = self.carry_all(observations, stamp, reference)
            result = self._intersect(linear)
            belief = Belief(stamp, space.shifted(reference[0], result.mean), result.covariance)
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
        linear = self.carry(observation, prior.point, prior.stamp, turn_variance)
        expected = self.space.projected(linear.h, prior.covariance)
        return linear, separation(linear.residual, expected, linear.covariance)

    def update(self, prior: Belief, linear: Linearised) -> tuple[Belief, FusionResult]:
        past = Linearised(
            self._origin, self.space.identity, prior.covariance, float(self._assume_independent)
        )
        result = self._intersect([past, linear])
        point = self.space.shifted(prior.point, result.mean)
        return Belief(prior.stamp, point, result.covariance), result

    def _intersect(self, linear: list[Linearised]) -> FusionResult:
        identity = self.space.identity
        estimates = [
            Estimate(residual, covariance, None if h is identity else h, independent=share)
            for residual, h, covariance, share in linear
        ]
        return fuse(estimates, self._cost, cost_weights=self._cost_weights)
