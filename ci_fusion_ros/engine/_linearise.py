"""Observations as linear estimates in the tangent space at a reference point."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..geometry import Array, so3
from ._observation import Observation, order_of
from ._space import Point, StateSpace


class Layout(NamedTuple):
    """What the rows of an H do."""

    #: Rows that copy one component, and those components.
    picking_rows: list[int]
    picked: list[int]
    #: Every component that any row depends on.
    touched: frozenset[int]
    #: Rows that are plus or minus one angle of the state.
    angle_rows: list[int]
    #: Rows that copy roll, pitch or yaw, by axis.
    turn_rows: dict[int, int]
    #: yaw's coefficient in the rows that mix it with other components, if there are any.
    mixed_yaw: Array | None
    #: The rows are the place of a point that is fixed to the robot, as in a landmark sighting.
    about_landmark: bool
    #: The rows are the whole state in some order.
    complete: bool
    #: They are in the state's own order, too.
    identity: bool


class Lineariser:
    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._layouts = lru_cache(maxsize=256)(self._analyse)

    def layout(self, observation: Observation) -> Layout:
        return self._layouts(observation.h.tobytes())

    def _analyse(self, data: bytes) -> Layout:
        space = self._space
        h = np.frombuffer(data).reshape(-1, space.size)
        used = h != 0
        axis_of = dict(zip(space.orientation.columns, space.orientation.axes, strict=True))
        single = [
            (int(row), int(used[row].argmax())) for row in np.flatnonzero(used.sum(axis=1) == 1)
        ]
        picks = [(row, column) for row, column in single if h[row, column] == 1]
        angle_rows = [
            row for row, column in single if column in axis_of and abs(h[row, column]) == 1
        ]
        mixed = np.zeros(len(h)) if space.yaw is None else h[:, space.yaw].copy()
        mixed[angle_rows] = 0.0
        complete = len(h) == space.size == len({column for _, column in picks})
        return Layout(
            picking_rows=[row for row, _ in picks],
            picked=[column for _, column in picks],
            touched=frozenset(np.flatnonzero(used.any(axis=0)).tolist()),
            angle_rows=angle_rows,
            turn_rows={axis_of[column]: row for row, column in picks if column in axis_of},
            mixed_yaw=mixed if mixed.any() else None,
            about_landmark=bool(mixed.any())
            and space.position.axes[:2] == [0, 1]
            and np.array_equal(h[:2, space.position.columns[:2]], np.eye(2)),
            complete=complete,
            identity=complete and all(row == column for row, column in picks),
        )

    def reference(self, observations: list[Observation]) -> tuple[Point, Observation]:
        """A point near the observations, and the one whose orientation and stamp it has."""

        def authority(observation: Observation) -> tuple[object, ...]:
            axes = self.layout(observation).turn_rows
            return 2 in axes, len(axes), order_of(observation)

        ordered = sorted(observations, key=authority)
        point = Point(np.zeros(self._space.size), so3.IDENTITY if self._space.spatial else None)
        lead = ordered[-1]
        for observation in [lead] if self.layout(lead).complete else ordered:
            point = self.impose(observation, point)
        return point, lead

    def impose(self, observation: Observation, point: Point) -> Point:
        """The point with the components that the observation picks replaced."""
        layout = self.layout(observation)
        values = (observation.mean if layout.identity else point.values).copy()
        if not layout.identity:
            values[layout.picked] = observation.mean[layout.picking_rows]
        rotation, measured = point.rotation, observation.rotation
        if rotation is not None and layout.turn_rows:
            if measured is None or len(layout.turn_rows) == 3:
                rotation = measured
            elif 2 in layout.turn_rows:
                rotation = so3.about_z(so3.turn_about_z(measured @ rotation.T)) @ rotation
            else:
                rotation = so3.about_z(-so3.turn_about_z(measured @ rotation.T)) @ measured
        return self._space.point(values, rotation)

    def linearise(
        self, observation: Observation, point: Point, *, near: bool = True
    ) -> tuple[Array, Array]:
        """Return r and J such that r estimates J times the state's offset from `point`.

        `near` says that the point is roughly right in all that the observation depends on.
        """
        space, layout = self._space, self.layout(observation)
        h = space.identity if layout.identity else observation.h
        residual = observation.mean - space.observed(h, point.values)
        for row in (*layout.angle_rows, *observation.angles):
            residual[row] = so3.wrap(residual[row])
        if layout.mixed_yaw is not None and near:
            residual = _nearest_branch(residual, layout.mixed_yaw, observation.covariance)
        if not (space.spatial or observation.lever or observation.world_twist):
            return residual, h

        jacobian, turns = h.copy(), space.orientation
        if point.rotation is not None:
            if observation.rotation is None:
                _, pitch, yaw = point.values[turns.columns].tolist()
                jacobian[:, turns.columns] = h[:, turns.columns] @ so3.euler_jacobian(pitch, yaw)
            else:
                error, slope = _turn_error(observation.rotation @ point.rotation.T, layout)
                for axis, row in layout.turn_rows.items():
                    residual[row], jacobian[row, turns.columns] = error[axis], slope[axis]
        if observation.lever is not None:
            rows, offset = observation.lever
            arm = space.rotation_of(point) @ offset
            residual -= rows @ arm
            jacobian[:, turns.columns] -= rows @ so3.skew(arm)[:, turns.axes]
        if observation.world_twist:
            self._turn_twist(point, residual, jacobian)
        return residual, jacobian

    def _turn_twist(self, point: Point, residual: Array, jacobian: Array) -> None:
        space, twist, turns = self._space, self._space.twist, self._space.orientation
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
