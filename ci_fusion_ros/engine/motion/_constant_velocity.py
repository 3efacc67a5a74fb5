"""The twist in the state moves the pose, and is itself a random walk."""

import numpy as np

from ...config import POSE, STANDARD, Config
from ...geometry import SECOND, so3
from .._space import Point, StateSpace
from ._discretise import discretise
from ._model import STATED, Allowance, MotionModel, Step, Trust


class ConstantVelocity(MotionModel):
    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        if space.yaw is not None:
            self.linearised_columns = space.orientation.columns + space.twist.columns
        self.longest_step = SECOND
        # Evidence may narrow only the noise on what a twist moves: a calm past says nothing of
        # the next manoeuvre.
        self._driven = [
            at for at, name in enumerate(space.names) if name in POSE and f'v{name}' in space.names
        ]
        standard = space.group(STANDARD)
        self._axes = np.ix_(standard.axes, standard.axes)
        self._columns = np.ix_(standard.columns, standard.columns)

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        space, seconds = self._space, (end - start) / SECOND
        twist = space.take(point, space.twist, 6)
        velocity, rate = twist[:3], np.zeros(3)
        rate[space.orientation.axes] = twist[3:][space.orientation.axes]
        before = space.rotation_of(point)
        after = before @ so3.exp(rate * seconds)
        travel = before @ so3.left_jacobian(rate * seconds) @ velocity * seconds
        values = point.values.copy()
        values[space.position.columns] += travel[space.position.axes]
        if space.yaw is not None:
            values[space.yaw] += rate[2] * seconds

        # In the robot's own axes the error obeys a time-invariant linear equation.
        system = np.zeros((12, 12))
        system[:3, :3] = system[3:6, 3:6] = -so3.skew(rate)
        system[:3, 3:6] = -so3.skew(velocity)
        system[:6, 6:] = np.eye(6)
        density, driven = self._density, self._driven
        stated = density.diagonal()[driven]
        if trust.process is not None:
            density = density.copy()
            density[driven, driven] = stated * trust.process**2
        transition, noise = discretise(self._in_state(system, 0.0), density, seconds)
        to_world, was_to_world = self._to_world(after), self._to_world(before)
        return Step(
            space.point(values, after),
            to_world @ transition @ was_to_world.T,
            to_world @ noise @ to_world.T,
            length=0.0 if self.linearised_columns else None,
            allowance=Allowance(to_world[:, driven], stated * abs(seconds), 0.0 * stated),
        )

    def _in_state(self, standard: so3.Array, diagonal: float) -> so3.Array:
        matrix = diagonal * self._space.identity
        matrix[self._columns] = standard[self._axes]
        return matrix

    def _to_world(self, rotation: so3.Array) -> so3.Array:
        standard = np.eye(12)
        standard[:3, :3] = standard[3:6, 3:6] = rotation
        return self._in_state(standard, 1.0)
