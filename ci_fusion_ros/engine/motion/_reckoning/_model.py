"""A dead-reckoned path moves the pose; the other components are a random walk.

With a calibration, the true twist is `wheel_scale` times the measured velocity, and the measured
turn rate less `gyro_bias`. That is applied to the dead-reckoned step, to first order in the bias,
which is why the filter keeps its steps short.
"""

import math
from abc import abstractmethod
from bisect import bisect_left
from typing import Any

import numpy as np

from ....config import Config, odometry_axes
from ....geometry import SECOND, Array, pose_rotation, so3
from ..._matrices import square_root
from ..._space import Parameter, Point, StateSpace
from .._model import STATED, Allowance, MotionFault, MotionModel, Odometer, Step, Trust
from ._paths import Node, Noises, path_type

#: Seconds in which load and temperature change the calibration by its initial uncertainty.
_CALIBRATION_LIFE = 3600.0
#: A calibration further than this many standard deviations from its prior (1 sound robot in 370)
#: has probably absorbed a fault, such as spinning wheels. It is then learnt anew within seconds.
_PLAUSIBLE_SIGMAS, _RELEARNING_TIME = 3.0, 20.0
#: A heading that is 180 degrees off would otherwise be explained by a wheel scale of -1.
_LEAST_SCALE = 0.5
#: A faulty rate is allowed so many times the error that has been seen, and the gain takes that to
#: keep its sign for so many seconds.
_FAULT_MARGIN, _FAULT_COHERENCE = 1.5, 1.0
#: The wheels' turn rate is off by this share, and by this much (rad/s), where it replaces a gyro's.
_SKID, _WHEEL_TURN_RATE = 0.3, 0.02
#: The noise sums are differenced, so they are kept below this (m, m^2) to leave enough digits.
_REBASE_ABOVE = 300.0


class DeadReckoning(MotionModel):
    """A subclass folds its samples into states that have a `node`, and gives the path in time."""

    dead_reckons = True
    # A bias turns the robot too little in this time for the second order to matter.
    longest_step = SECOND

    def __init__(
        self, config: Config, space: StateSpace, scale_variance: float, bias_variance: float
    ) -> None:
        super().__init__(config, space)
        self.linearised_columns = space.orientation.columns
        self._settings = config.motion
        self._columns = columns = [space.names.index(axis[1:]) for axis in odometry_axes(config)]
        self._kind = path_type(len(columns))
        self._linear_size = 3 if space.spatial else 2
        self._still = (0.0,) * len(columns)
        self._each_linear, self._each_turn = self._diagonal(1.0, 0.0), self._diagonal(0.0, 1.0)
        if bias_variance or scale_variance:
            biases = [f'gyro_bias_{axis}' for axis in ('xyz' if space.spatial else 'z')]
            priors = (
                ('wheel_scale', 1.0, scale_variance),
                *((x, 0.0, bias_variance) for x in biases),
            )
            self.calibration = tuple(Parameter(*x, x[2] / _CALIBRATION_LIFE) for x in priors)
        self._identity = np.eye(space.size + len(self.calibration))
        self._selection = self._identity[:, columns]

    def reconfigure(self, config: Config) -> None:
        """A subclass calls it at the end of its `__init__`."""
        super().reconfigure(config)
        columns = self._columns
        self._process_noise = self._kind.pack_diagonal(self._density.diagonal()[columns].tolist())
        self._density[columns, columns] = 0.0
        self._density = np.pad(self._density, (0, len(self.calibration)))
        self._has_others = self._density.any()

    @abstractmethod
    def node_at(self, stamp: int) -> tuple[Node, bool]:
        """The path at a stamp, and whether a later sample may yet bridge a gap there."""

    @abstractmethod
    def _index_for(self, stamp: int) -> int:
        """The sample whose state `node_at` reads for this stamp."""

    def forget(self, horizon: int, keep: set[int]) -> None:
        lane = self.samples
        count = min(bisect_left(lane.stamps, horizon) - 1, self._index_for(horizon))
        if count <= 0:
            return
        origin = lane.after(count).node
        lane.forget(count, {max(self._index_for(stamp), 0) for stamp in keep})
        if origin.path.magnitude() > _REBASE_ABOVE:
            lane.restate(lambda state: state and state.relative_to(origin))

    def _diagonal(self, linear: float, angular: float) -> Any:
        size = self._linear_size
        return self._kind.pack_diagonal([linear] * size + [angular] * (len(self._columns) - size))

    def _before_any(self, node: Node, stamp: int) -> Node:
        """Go from the first node to a stamp, forwards or backwards, while the motion is unknown."""
        seconds, settings = (stamp - node.stamp) / SECOND, self._settings
        square = seconds * abs(seconds)
        unknown: Noises = [
            (square * settings.unknown_speed**2, self._each_linear),
            (square * settings.unknown_turn_rate**2, self._each_turn),
        ]
        noises: tuple[Noises, ...] = unknown, [(seconds, self._process_noise)], []
        return node._replace(stamp=stamp, path=node.path.extended(self._still, self._still, noises))

    def _between(self, start: int, end: int) -> tuple[Node, Node, bool]:
        if self.samples.stamps:
            return self.node_at(start)[0], *self.node_at(end)
        first = Node(min(start, end), self._kind())
        return self._before_any(first, start), self._before_any(first, end), False

    def odometer(self, start: int, end: int) -> Odometer | None:
        if self._settings.model == 'increments':  # Drifting sources check each other.
            return None
        before, after, _ = self._between(start, end)
        travel, turn, noises = after.path.since(before.path)
        white, process, persistent = noises.diagonal(axis1=1, axis2=2).tolist()
        driven, sign = abs(after.driven - before.driven), math.copysign(1.0, end - start)
        return Odometer(
            complex(travel[0], travel[1]),
            so3.turn_about_z(turn) if self._space.spatial else turn,
            after.wheel_turn - before.wheel_turn,
            after.length - before.length,
            white[0] + process[0],
            white[-1] + process[-1],
            *(sign * math.sqrt(driven * abs(persistent[axis])) for axis in (0, -1)),
        )

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        before, after, is_provisional = self._between(start, end)
        travel, turn, noises = after.path.since(before.path)
        turning = after.turning - before.turning
        seconds, doubts = abs(end - start) / SECOND, None
        if trust.fault:
            wheel_turn = after.wheel_turn - before.wheel_turn
            travel, turn, doubts = self._distrusted(trust.fault, travel, turn, wheel_turn, seconds)
            turning *= not trust.fault.turns_by_wheels
        size = self._space.size if point.calibration is None else len(self._identity)
        values, jacobian = point.values.copy(), self._identity[:size, :size].copy()
        move = self._move_in_space if self._space.spatial else self._move_in_plane
        rotation, body = move(point, travel, turn, turning, values, jacobian)
        axes = self._selection[:size].dot(body)

        noises = noises if start < end else -noises
        white, process = noises[0], noises[1]
        persistent = noises[2] * abs(after.driven - before.driven)
        if doubts is not None:
            white = white + np.diag(doubts**2 * (_FAULT_COHERENCE * seconds))
            persistent = persistent + np.diag((doubts * seconds) ** 2)
        allowance = Allowance(axes, process.diagonal(), np.sqrt(np.abs(persistent.diagonal())))
        if trust.process is not None:
            process = process * trust.process * trust.process[:, None]
        noise = axes.dot(white + process).dot(axes.T)
        if self._has_others:
            noise += self._density[:size, :size] * seconds
        drift = None
        if any(allowance.persistent.tolist()):
            # Upper triangular, so that the turn's column has the sideways error that it causes.
            drift = axes.dot(square_root(persistent[::-1, ::-1])[::-1, ::-1])
            drift = drift if trust.persistent is None else drift * trust.persistent
        if point.calibration is not None:
            self._add_walks(noise, point.calibration, seconds, trust)
        moved = self._space.point(values, rotation, point.calibration)
        length = abs(after.length - before.length)
        return Step(moved, jacobian, noise, drift, length, allowance, is_provisional)

    def _distrusted(
        self, fault: MotionFault, travel: Any, turn: Any, wheel_turn: float, seconds: float
    ) -> tuple[Any, Any, Array]:
        """The travel and the turn without what is excluded, and the deviations of their rates."""
        spatial, travel = self._space.spatial, np.array(travel)
        doubts = _FAULT_MARGIN * np.array(
            [fault.speed] * self._linear_size + [fault.turn_rate] * (3 if spatial else 1)
        )
        if 2 * fault.speed * seconds > math.hypot(*travel):  # It says less than that it moves.
            travel *= 0.0
        if fault.turns_by_wheels:
            extra = wheel_turn - (so3.turn_about_z(turn) if spatial else turn)
            travel = so3.about_z(extra / 2)[: len(travel), : len(travel)].dot(travel)
            turn = so3.about_z(extra).dot(turn) if spatial else wheel_turn
            doubts[-1] = _SKID * abs(wheel_turn) / seconds + _WHEEL_TURN_RATE
        return travel, turn, doubts

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        if after.calibration is not None and after.calibration.item(0) < _LEAST_SCALE:
            after = after._replace(calibration=np.array([_LEAST_SCALE, *after.calibration[1:]]))
        return after, None

    def _add_walks(self, noise: Array, calibration: Array, seconds: float, trust: Trust) -> None:
        """A calibration wanders less where the noise on the axis that it acts on is ruled out."""
        for index, (_, mean, variance, walk) in enumerate(self.calibration):
            axis, at = index and self._linear_size + index - 1, self._space.size + index
            share = 1.0 if trust.process is None else trust.process.item(axis) ** 2
            square = (calibration.item(index) - mean) ** 2
            is_implausible = square > _PLAUSIBLE_SIGMAS**2 * variance
            noise[at, at] += seconds * (share * walk + is_implausible * square / _RELEARNING_TIME)

    def _move_in_plane(
        self, point: Point, travel: Any, turn: Any, seconds: float, values: Array, jacobian: Array
    ) -> tuple[None, Array]:
        """Fill in `values` and `jacobian`. Return the rotation, and the body's axes at the end."""
        x, y, yaw = self._columns
        scale, bias = (1.0, 0.0) if point.calibration is None else point.calibration.tolist()
        heading = values.item(yaw) - bias * seconds / 2
        cos, sin = math.cos(heading), math.sin(heading)
        dx, dy = cos * travel[0] - sin * travel[1], sin * travel[0] + cos * travel[1]
        values[x] += scale * dx
        values[y] += scale * dy
        values[yaw] += turn - bias * seconds
        jacobian[x, yaw], jacobian[y, yaw] = -scale * dy, scale * dx
        if point.calibration is not None:
            jacobian[x, -2], jacobian[y, -2], jacobian[yaw, -1] = dx, dy, -seconds
            jacobian[x, -1], jacobian[y, -1] = scale * dy * seconds / 2, -scale * dx * seconds / 2
        return None, so3.about_z(heading + turn)

    def _move_in_space(
        self, point: Point, travel: Any, turn: Any, seconds: float, values: Array, jacobian: Array
    ) -> tuple[Array, Array]:
        assert point.rotation is not None
        place, turns = self._columns[:3], self._columns[3:]
        travel, rotation = point.rotation.dot(travel), point.rotation.dot(turn)
        # One Newton step towards orthogonality keeps round-off from piling up over days.
        rotation = 1.5 * rotation - (0.5 * rotation).dot(rotation.T).dot(rotation)
        if point.calibration is not None:
            slope = -seconds * (point.rotation + rotation) / 2
            half = so3.exp(slope @ point.calibration[1:] / 2)
            jacobian[place, -4] = travel = half @ travel
            travel, rotation = point.calibration[0] * travel, half @ half @ rotation
            jacobian[turns, -3:], jacobian[place, -3:] = slope, -so3.skew(travel) @ slope / 2
        values[place] += travel
        jacobian[np.ix_(place, turns)] = -so3.skew(travel)
        return rotation, pose_rotation(rotation)
