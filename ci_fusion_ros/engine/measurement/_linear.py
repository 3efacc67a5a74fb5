"""The paper's model, z = H x, on a state with an orientation and for a sensor on a lever."""

import math
from functools import lru_cache

import numpy as np

from ...geometry import Array, so3
from .._observation import Observation, order_of
from .._space import Point, StateSpace
from ._model import Layout, MeasurementModel


class LinearModel(MeasurementModel):
    """It is shared by all observations with one H, so their rotation and lever stay with them."""

    def __init__(self, space: StateSpace, h: Array, angles: tuple[int, ...]) -> None:
        used = h != 0
        axis_of = dict(zip(space.orientation.columns, space.orientation.axes, strict=True))
        single = [
            (int(row), int(used[row].argmax())) for row in np.flatnonzero(used.sum(axis=1) == 1)
        ]
        picks = [(row, column) for row, column in single if h[row, column] == 1]
        turning = [row for row, at in single if at in space.angles and abs(h[row, at]) == 1]
        complete = len(h) == space.size == len({column for _, column in picks})
        turn_rows = {axis_of[column]: row for row, column in picks if column in axis_of}
        self.layout = Layout(
            [row for row, _ in picks], [at for _, at in picks], turn_rows, complete
        )
        self.angles = (*turning, *angles)
        #: Every component that a row depends on.
        self.touched = frozenset(np.flatnonzero(used.any(axis=0)).tolist())
        self._h = space.identity if complete and all(row == at for row, at in picks) else h
        # Yaw beside other components in a row is an arm that has been linearised by the sender.
        arms = np.zeros(len(h)) if space.yaw is None else h[:, space.yaw].copy()
        arms[turning] = 0.0
        self._arms = arms if arms.any() else None
        self.is_sighting = self._arms is not None and space.position.axes[:2] == [0, 1]

    def linearise(
        self, observation: Observation, space: StateSpace, point: Point, parameters: Array
    ) -> tuple[Array, Array]:
        h = self._h
        residual = self._wrapped(observation.mean - space.observed(h, point.values))
        if self._arms is not None and not self.touched & point.unknown:
            residual = _nearest_branch(residual, self._arms, observation.covariance)
        if not (space.spatial or observation.lever or observation.world_twist):
            return residual, h

        jacobian, turns = h.copy(), space.orientation
        if point.rotation is not None:
            if observation.rotation is None:
                _, pitch, yaw = point.values[turns.columns].tolist()
                jacobian[:, turns.columns] = h[:, turns.columns] @ so3.euler_jacobian(pitch, yaw)
            else:
                error, slope = _turn_error(observation.rotation @ point.rotation.T, self.layout)
                for axis, row in self.layout.turn_rows.items():
                    residual[row], jacobian[row, turns.columns] = error[axis], slope[axis]
        if observation.lever is not None:
            rows, offset = observation.lever
            arm = space.rotation_of(point) @ offset
            residual -= rows @ arm
            jacobian[:, turns.columns] -= rows @ so3.skew(arm)[:, turns.axes]
        if observation.world_twist:
            _turn_twist(space, point, residual, jacobian)
        return residual, jacobian


class LinearModels:
    """Gives each observation that comes with an H the model of that H."""

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._model = lru_cache(maxsize=256)(self._make)

    def attach(self, observation: Observation) -> Observation:
        if observation.model is None or type(observation.model) is LinearModel:
            observation.model = self._model(observation.h.tobytes(), tuple(observation.angles))
        return observation

    def _make(self, h: bytes, angles: tuple[int, ...]) -> LinearModel:
        return LinearModel(self._space, np.frombuffer(h).reshape(-1, self._space.size), angles)


def impose(space: StateSpace, observation: Observation, point: Point) -> Point:
    """The point with the components that the observation states replaced."""
    layout, values = observation.model.layout, point.values.copy()
    values[layout.picked] = observation.mean[layout.picking_rows]
    rotation, measured = point.rotation, observation.rotation
    if rotation is not None and layout.turn_rows:
        if measured is None or len(layout.turn_rows) == 3:
            rotation = measured
        elif 2 in layout.turn_rows:
            rotation = so3.about_z(so3.turn_about_z(measured @ rotation.T)) @ rotation
        else:
            rotation = so3.about_z(-so3.turn_about_z(measured @ rotation.T)) @ measured
    return space.point(values, rotation)


def reference_point(
    space: StateSpace, observations: list[Observation]
) -> tuple[Point, Observation]:
    """A point near the observations, and the one whose orientation and stamp it has."""

    def authority(observation: Observation) -> tuple[object, ...]:
        axes = observation.model.layout.turn_rows
        return 2 in axes, len(axes), order_of(observation)

    ordered = sorted(observations, key=authority) if len(observations) > 1 else observations
    point, lead = Point(np.zeros(space.size), so3.IDENTITY if space.spatial else None), ordered[-1]
    for observation in [lead] if lead.model.layout.complete else ordered:
        point = impose(space, observation, point)
    return point, lead


def _turn_twist(space: StateSpace, point: Point, residual: Array, jacobian: Array) -> None:
    twist, turns = space.twist, space.orientation
    rows = np.zeros((len(residual), 6))
    rows[:, twist.axes] = jacobian[:, twist.columns]
    to_world = np.kron(np.eye(2), space.rotation_of(point))
    body = space.take(point, twist, 6)
    world = to_world @ body
    residual -= rows @ (world - body)
    jacobian[:, twist.columns] = rows @ to_world[:, twist.axes]
    swing = np.vstack([so3.skew(world[:3]), so3.skew(world[3:])])
    jacobian[:, turns.columns] -= rows @ swing[:, turns.axes]


def _turn_error(difference: Array, layout: Layout) -> tuple[Array, Array]:
    """The residual about each fixed axis, and its Jacobian, free of any singular pitch."""
    if len(layout.turn_rows) == 3:
        return so3.log(difference), so3.IDENTITY
    # A source without heading has axes that are turned about the vertical against ours.
    turn = so3.turn_about_z(difference)
    to_source = so3.about_z(turn)
    error = so3.log(difference @ to_source.T)
    error[2] = turn
    return error, to_source


def _nearest_branch(residual: Array, yaw_column: Array, covariance: Array) -> Array:
    """The sender's yaw may be a whole turn from ours; take the turn that fits best."""
    weighted = np.linalg.solve(covariance, yaw_column)
    along = weighted @ residual
    if abs(along) <= math.pi * (weighted @ yaw_column):
        return residual
    return residual - math.copysign(math.tau, along) * yaw_column
