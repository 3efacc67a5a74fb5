"""Estimates at another time than their own, as linear estimates at a reference point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ._distance import separation
from ._matrices import bound_of_sum
from ._observation import Observation
from ._space import Belief, Point, StateSpace
from .measurement import LinearModel, impose, reference_point
from .motion import STATED, MotionModel, Trust


class Linearised(NamedTuple):
    """`residual` estimates `h` times the state's offset from a reference."""

    residual: Array
    h: Array
    covariance: Array
    #: The source's own part of `covariance`, and the part that comes from persistent motion errors.
    own: Array
    persistent: Array | None = None


class Reference(NamedTuple):
    """A point to linearise at, and the variance of its orientation."""

    point: Point
    turn_variance: float


class _Move(NamedTuple):
    point: Point
    jacobian: Array | None
    #: All that the motion adds, and the part of that which may be correlated with the estimate.
    noise: Array
    persistent: Array | None
    length: float | None


class Carrier:
    """It knows nothing of the calibration, so the motion counts as measured."""

    def __init__(
        self,
        space: StateSpace,
        motion: MotionModel,
        assume_independent: bool,
        trust: Trust = STATED,
    ) -> None:
        self._trust = trust
        self.space, self._motion, self._assume_independent = space, motion, assume_independent
        self.dead_reckons, self.reach = motion.dead_reckons, motion.reach
        self.moves, self.is_curved = motion.moves, bool(motion.linearised_columns)
        self._whole_state = LinearModel(space, space.identity, ())

    def move(self, point: Point, start: int, end: int) -> _Move:
        step = self._motion.move(Point(*point[:2]), start, end, self._trust)
        if step.drift is None or self._assume_independent:
            return _Move(step.point, step.jacobian, step.noise, None, step.length)
        persistent = step.drift.dot(step.drift.T)
        return _Move(step.point, step.jacobian, step.noise + persistent, persistent, step.length)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        if stamp == belief.stamp:
            return belief
        move, covariance = self._moved(belief, stamp)
        return Belief(stamp, move.point, for_any_correlation(covariance, move.persistent))

    def _moved(self, belief: Belief, stamp: int) -> tuple[_Move, Array]:
        """With the plain sum of the covariances."""
        space, before = self.space, belief.covariance
        move = self.move(belief.point, belief.stamp, stamp)
        covariance = move.noise + _through(move.jacobian, before)
        if self.is_curved:
            arm, turns = move.point.values - belief.point.values, space.turn_variance
            space.add_curvature(covariance, arm, turns(before), turns(move.noise), move.length)
        return move, covariance

    def linearise(self, observation: Observation, reference: Reference, stamp: int) -> Linearised:
        """What an observation says about the state at `stamp`.

        A partial estimate cannot be moved by itself. Instead the state is moved back to it, so
        that it becomes an estimate of H F x. The heading that the motion needs thereby stays an
        unknown of the fusion, with its uncertainty, and only the reference's is borrowed.
        """
        space, own, point = self.space, observation.covariance, reference.point
        then, back, noise, persistent, length = point, None, None, None, None
        if observation.stamp != stamp:
            if self._moves_by_itself(observation):
                return self._linearise_whole(observation, point, stamp)
            then, back, noise, persistent, length = self.move(point, stamp, observation.stamp)
            then = then._replace(unknown=point.unknown) if point.unknown else then
        model, covariance = observation.model, own
        values = np.array([each.mean for each in model.parameters])
        residual, h = model.linearise(observation, space, then, values)
        if model.parameters:  # Without a memory, they stay as uncertain as at the start.
            h, slope = h[:, : space.size], h[:, space.size :]
            covariance = own + (slope * [each.variance for each in model.parameters]).dot(slope.T)
        if observation.lever is not None or (noise is not None and self.is_curved):
            noise = np.zeros_like(space.identity) if noise is None else noise
            arm = then.values - point.values
            if observation.lever is not None:
                offset = space.rotation_of(then) @ observation.lever[1]
                arm[space.position.columns] += offset[space.position.axes]
            gained = space.turn_variance(noise)
            space.add_curvature(noise, arm, reference.turn_variance, gained, length)
        if noise is not None:
            covariance = covariance + space.projected(h, noise)
        persistent = None if persistent is None else space.projected(h, persistent)
        return Linearised(residual, h if back is None else h.dot(back), covariance, own, persistent)

    def _moves_by_itself(self, observation: Observation) -> bool:
        return (
            self.moves
            and observation.model.layout.complete
            and observation.lever is None
            and not observation.world_twist
            and (observation.rotation is not None or not self.space.spatial)
        )

    def _linearise_whole(self, observation: Observation, point: Point, stamp: int) -> Linearised:
        space, h = self.space, observation.h
        own = h.T.dot(observation.covariance).dot(h)
        start = Belief(observation.stamp, impose(space, observation, point), own)
        move, covariance = self._moved(start, stamp)
        moved = replace(observation, mean=move.point.values, rotation=move.point.rotation)
        residual, h = self._whole_state.linearise(moved, space, point, np.empty(0))
        return Linearised(residual, h, covariance, _through(move.jacobian, own), move.persistent)

    def reference(self, observations: list[Observation], stamp: int) -> Reference:
        point, lead = reference_point(self.space, observations)
        rows = lead.model.layout.turn_rows.values()
        turn_variance = sum(lead.covariance.item(row, row) for row in rows)
        if self.is_curved and lead.stamp != stamp:
            point, _, noise, *_ = self.move(point, lead.stamp, stamp)
            turn_variance += self.space.turn_variance(noise)
        if not lead.model.layout.complete:
            stated = (column for each in observations for column in each.model.layout.picked)
            point = point._replace(unknown=frozenset(range(self.space.size)).difference(stated))
        return Reference(point, turn_variance)

    def compare(self, belief: Belief, observation: Observation) -> tuple[Linearised, float]:
        """The observation at the belief, and how many sigmas lie between them."""
        reference = Reference(belief.point, self.space.turn_variance(belief.covariance))
        linear = self.linearise(observation, reference, belief.stamp)
        expected = self.space.projected(linear.h, belief.covariance)
        return linear, separation(linear.residual, expected, linear.covariance)


def _through(jacobian: Array | None, covariance: Array) -> Array:
    return covariance if jacobian is None else jacobian.dot(covariance).dot(jacobian.T)


def for_any_correlation(total: Array, part: Array | None) -> Array:
    """`total` is a plain sum, of which `part` may be correlated with the rest."""
    return total if part is None else bound_of_sum(total - part, part)
