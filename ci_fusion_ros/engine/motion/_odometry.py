"""The robot's own odometry moves the pose; the other components are a random walk.

With a calibration, the true twist is `wheel_scale` times the measured velocity, and the measured
turn rate less `gyro_bias`. That is applied to the dead-reckoned step, to first order in the bias,
which is why the filter keeps its steps short.
"""

from typing import Any

import numpy as np

from ...config import Config, odometry_axes
from ...geometry import SECOND, Array, so3
from .._space import Point, StateSpace
from ._model import CalibrationMeasurement, MotionModel, Parameter, Step
from ._pose_input import PoseInput
from ._samples import PoseSample, TwistSample
from ._track import Node, Track
from ._twist_input import TwistInput

#: In (rad/s)^2: a MEMS gyro whose driver has taken off the offset that it had at the start.
_GYRO_BIAS_VARIANCE = 1e-4
#: Seconds in which load and temperature change the calibration by its initial uncertainty.
_CALIBRATION_LIFE = 3600.0
#: A calibration further than this many standard deviations from its prior (1 sound robot in 370)
#: has probably absorbed a fault, such as spinning wheels. It is then learnt anew within seconds.
_PLAUSIBLE_SIGMAS, _RELEARNING_TIME = 3.0, 20.0
#: A heading that is 180 degrees off would otherwise be explained by a wheel scale of -1.
_LEAST_SCALE = 0.5
#: No gyro's bias is known better than this, in (rad/s)^2, whatever variance its driver claims.
_FINEST_GYRO = 1e-10


class Odometry(MotionModel):
    dead_reckons = True

    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        self.linearised_columns = space.orientation.columns
        settings = config.motion
        self._columns = [space.names.index(axis[1:]) for axis in odometry_axes(config)]
        axes = len(self._columns)
        self._block: Any = np.ix_(self._columns, self._columns)
        if self._columns == list(range(axes)):  # Slices are several times quicker.
            self._block = np.s_[:axes, :axes]
        self._track = Track(settings, self._density[self._block].copy())
        self._density[self._block] = 0.0
        self._poses = PoseInput(settings, axes)
        self._twists = TwistInput(settings, 0, axes), TwistInput(settings, 1, axes)

        bias = settings.gyro_bias_variance
        if bias is None:
            bias = _GYRO_BIAS_VARIANCE if settings.input == 'twist' else 0.0
        self._has_gyro, self._follows_poses = bool(settings.imu_topic), settings.input == 'pose'
        if bias or settings.scale_variance:
            biases = [
                Parameter(f'gyro_bias_{axis}', 0.0, bias)
                for axis in ('xyz' if space.spatial else 'z')
            ]
            self.calibration = (Parameter('wheel_scale', 1.0, settings.scale_variance), *biases)
        walks = [each.variance / _CALIBRATION_LIFE for each in self.calibration]
        self._calibrated_density = np.diag([*self._density.diagonal(), *walks])
        self._calibrated_identity = np.eye(len(self._calibrated_density))

    def add(self, stamp: int, sample: object) -> int:
        if isinstance(sample, TwistSample):
            name = 'motion.imu' if sample.from_imu else 'motion'
            changed, fault = self._twists[sample.from_imu].add(stamp, sample)
        else:
            assert isinstance(sample, PoseSample)
            name, (changed, fault) = 'motion', self._poses.add(stamp, sample)
        if fault:
            self.warnings.append((name, fault))
        return changed

    def _current_track(self) -> Track:
        """Samples are integrated only when a result needs them, and so in batches."""
        for each in (self._poses, *self._twists):
            if segments := each.take_segments():
                self._track.replace_tail(segments)
        return self._track

    def forget(self, horizon: int, keep: set[int]) -> None:
        self._current_track().forget(horizon, keep)
        for each in (self._poses, *self._twists):
            each.forget(horizon)

    def is_silent(self, stamp: int) -> bool:
        return self._follows_poses and not self._current_track().held_at(stamp)

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        wheels, gyro = (each.sample_at(stamp) for each in self._twists)
        if wheels is None:
            held = self._current_track().held_at(stamp)
            return (np.array(held[0].twist), np.zeros((len(self._columns),) * 2)) if held else None
        if not self._has_gyro:
            return np.array(wheels[0]), wheels[1].copy()
        return gyro and (np.add(wheels[0], gyro[0]), wheels[1] + gyro[1])

    def calibration_measurement(self, start: int, end: int) -> CalibrationMeasurement | None:
        """A gyro on a robot that stands still measures its own bias."""
        if not self.calibration or not (gyro := self._twists[1].sample_at(start)):
            return None
        before, after = (node.totals for node in self._current_track().between(start, end))
        if after.driven > before.driven or not (seconds := after.parked - before.parked):
            return None
        count = len(self.calibration) - 1
        turn = np.subtract(after.parked_turn[:count], before.parked_turn[:count])
        variance = max(gyro[1].diagonal().max(), _FINEST_GYRO)
        samples = max(self._twists[1].count_between(start, end), 1)
        entries = list(range(1, count + 1))
        return CalibrationMeasurement(entries, turn / seconds, variance / samples, variance)

    def move(self, point: Point, start: int, end: int) -> Step:
        before, after = self._current_track().between(start, end)
        values, calibration = point.values.copy(), point.calibration
        is_calibrated = calibration is not None
        jacobian = (self._calibrated_identity if is_calibrated else self._space.identity).copy()
        move = self._move_in_space if self._space.spatial else self._move_in_plane
        rotation, white, persistent = move(point, before, after, values, jacobian)
        density = self._calibrated_density if is_calibrated else self._density
        noise = density * (abs(end - start) / SECOND)
        if calibration is not None:
            self._add_relearning(noise, calibration, abs(end - start) / SECOND)
        noise[self._block] = white if start < end else -white
        correlated = None
        if (driven := after.totals.driven - before.totals.driven) and np.count_nonzero(persistent):
            correlated = np.zeros(noise.shape)
            correlated[self._block] = driven * persistent
        values, rotation, *_ = self._space.point(values, rotation)
        length = abs(after.totals.length - before.totals.length)
        return Step(Point(values, rotation, calibration), jacobian, noise, correlated, length)

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        if after.calibration is not None and after.calibration.item(0) < _LEAST_SCALE:
            after = after._replace(calibration=np.array([_LEAST_SCALE, *after.calibration[1:]]))
        return after, None

    def _add_relearning(self, noise: Array, calibration: Array, seconds: float) -> None:
        entries = zip(self.calibration, calibration.tolist(), strict=True)
        for at, ((_, mean, variance), value) in enumerate(entries, self._space.size):
            if (square := (value - mean) ** 2) > _PLAUSIBLE_SIGMAS**2 * variance:
                noise[at, at] += square * seconds / _RELEARNING_TIME

    def _move_in_plane(
        self, point: Point, before: Node, after: Node, values: Array, jacobian: Array
    ) -> tuple[None, Array, Array]:
        """Fill in `values` and `jacobian`, and return the rotation and both noises."""
        x, y, yaw = self._columns
        scale, bias, seconds = 1.0, 0.0, after.totals.turning - before.totals.turning
        if point.calibration is not None:
            scale, bias = point.calibration.tolist()
        heading = values.item(yaw) - bias * seconds / 2
        dx, dy, turn, white, persistent = before.path.propagate(after.path, heading)
        values[x] += scale * dx
        values[y] += scale * dy
        values[yaw] += turn - bias * seconds
        jacobian[x, yaw], jacobian[y, yaw] = -scale * dy, scale * dx
        if point.calibration is not None:
            jacobian[x, -2], jacobian[y, -2], jacobian[yaw, -1] = dx, dy, -seconds
            jacobian[x, -1], jacobian[y, -1] = scale * dy * seconds / 2, -scale * dx * seconds / 2
        return None, white, persistent

    def _move_in_space(
        self, point: Point, before: Node, after: Node, values: Array, jacobian: Array
    ) -> tuple[Array, Array, Array]:
        assert point.rotation is not None
        place, turns = self._columns[:3], self._columns[3:]
        travel, rotation, white, persistent = before.path.propagate(after.path, point.rotation)
        if point.calibration is not None:
            seconds = after.totals.turning - before.totals.turning
            slope = -seconds * (point.rotation + rotation) / 2
            half = so3.exp(slope @ point.calibration[1:] / 2)
            jacobian[place, -4] = travel = half @ travel
            travel, rotation = point.calibration[0] * travel, half @ half @ rotation
            jacobian[turns, -3:], jacobian[place, -3:] = slope, -so3.skew(travel) @ slope / 2
        values[place] += travel
        jacobian[np.ix_(place, turns)] = -so3.skew(travel)
        return rotation, white, persistent
