"""An IMU moves the pose and the velocity; the other components are a random walk."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ....config import ORIENTATION, POSITION, TURN_RATE, VELOCITY, Config, is_world_level
from ....core import FusionError
from ....geometry import SECOND, Array, so3
from ..._matrices import identity
from ..._refusal import Finding
from ..._space import Parameter, Point, StateSpace
from .._model import STATED, MotionModel, MotionReport, Step, Trust
from ._buffer import ImuBuffer, ImuSample
from ._preintegration import GYRO
from ._strapdown import Navigation, Strapdown

#: (rad/s)^2. Data sheets allow an uncalibrated MEMS gyro 3 to 5 degrees a second.
_GYRO_BIAS_VARIANCE = 0.05**2


class Inertial(MotionModel):
    dead_reckons = True
    # A result integrates the samples since the last step anew, so they must be few.
    longest_step = SECOND // 5
    #: Nanoseconds of samples that are kept for the alignment. Beyond that, a MEMS gyro's noise
    #: hides any manoeuvre.
    window = 30 * SECOND

    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        settings, self.calibration = config.motion, _parameters(config)
        self._prior_calibration = np.array([each.mean for each in self.calibration])
        self._down = np.array([0.0, 0.0, -settings.gravity])
        self.buffer = ImuBuffer(settings, self.samples)

        # As arrays, which index several times quicker than lists.
        self._position, self._attitude, self._velocity = (
            np.array(space.group(names).columns, dtype=int)
            for names in (POSITION, ORIENTATION, VELOCITY)
        )
        self._rate = space.group(TURN_RATE).columns
        self.linearised_columns = [*self._attitude.tolist(), *self._velocity.tolist()]
        size = space.size + len(self.calibration)
        columns = [*self._position, *self._attitude, *self._velocity, *range(space.size, size)]
        #: From the errors of state and calibration to those of a `Navigation`, and back.
        self.gather = np.zeros((18, size))
        self.gather[range(len(columns)), columns] = 1.0
        self._scatter = self.gather.T.copy()
        if self._rate:
            self._scatter[self._rate, GYRO] = -np.eye(3)
        #: Picks the components that the IMU does not move.
        self._others = np.diag(1.0 * ~self._scatter.any(axis=1))
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        super().reconfigure(config)
        self._strapdown = Strapdown(config.motion, self.buffer)
        self._density = self._others * np.pad(self._density, (0, len(self.calibration)))

    def add(self, stamp: int, sample: Any, now: int) -> tuple[int, tuple[Finding, ...]]:
        if not isinstance(sample, ImuSample):
            raise FusionError('the inertial model takes only the samples of an IMU')
        return self.buffer.changed_by(self.samples.insert(stamp, 0, sample)), ()

    def forget(self, horizon: int, keep: set[int]) -> None:
        self.samples.forget(max(bisect_right(self.samples.stamps, horizon - self.window) - 1, 0))

    def report(self, stamp: int) -> MotionReport:
        return MotionReport(live=('motion',) * (self.buffer.rate_at(stamp)[0] is not None))

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        size = self._space.size if point.calibration is None else len(self._others)
        if start == end:
            return Step(point, None, np.zeros((size, size)))
        carried = self._strapdown.carry(self.navigation(point), start, end, point.unaligned)
        scatter = self._scatter
        jacobian = scatter.dot(carried.jacobian).dot(self.gather) + self._others
        noise = scatter.dot(carried.noise).dot(scatter.T)
        noise += self._density * (abs(end - start) / SECOND)
        values = self._values(point.values, carried.navigation)
        self._put_rate(values, noise, carried.navigation, end)
        moved = self._space.point(values, carried.navigation.attitude)
        return Step(
            Point(moved.values, moved.rotation, point.calibration, point.unaligned),
            jacobian[:size, :size],
            noise[:size, :size],
            None if carried.drift is None else scatter[:size].dot(carried.drift),
        )

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        """Correct the velocity in the world's axes, where the motion is linear in it.

        In the body's axes, a turn by e would change a speed v by v e^2 / 2 as well.
        """
        assert before.rotation is not None and after.rotation is not None
        columns, back = self._velocity, after.rotation.T
        old = before.rotation.dot(before.values[columns])
        turn = so3.log(after.rotation.dot(before.rotation.T))
        new = before.rotation.dot(after.values[columns]) - so3.skew(old).dot(turn)
        values, reset = after.values.copy(), identity(len(self._others)).copy()
        values[columns] = back.dot(new)
        reset[columns[:, None], columns] = back.dot(before.rotation)
        reset[columns[:, None], self._attitude] = back.dot(so3.skew(new - old))
        return Point(values, *after[1:]), reset

    def navigation(self, point: Point) -> Navigation:
        assert point.rotation is not None
        known = self._prior_calibration if point.calibration is None else point.calibration
        return Navigation(
            point.values[self._position],
            point.rotation,
            point.values[self._velocity],
            known[:6],
            known[6:] if len(known) > 6 else self._down,
        )

    def _values(self, others: Array, navigation: Navigation) -> Array:
        values = others.copy()
        values[self._position], values[self._velocity] = navigation.position, navigation.velocity
        return values

    def _put_rate(self, values: Array, noise: Array, navigation: Navigation, stamp: int) -> None:
        if self._rate:
            rate, variance = self.buffer.rate_at(stamp)
            biases = navigation.biases.tolist()
            for axis, column in enumerate(self._rate):
                values[column] = 0.0 if rate is None else rate[axis] - biases[axis]
                noise[column, column] += variance

    def belief(
        self, stamp: int, navigation: Navigation, errors: Array, others: tuple[Array, Array]
    ) -> tuple[Point, Array]:
        """A point and its covariance, with means and variances for what the IMU does not move."""
        covariance = self._scatter @ errors @ self._scatter.T
        covariance += self._others * np.pad(others[1], (0, len(self.calibration)))
        values = self._values(others[0], navigation)
        self._put_rate(values, covariance, navigation, stamp)
        calibration = np.concatenate([navigation.biases, navigation.gravity])
        point = self._space.point(values, navigation.attitude)
        return point._replace(calibration=calibration[: len(self.calibration)]), covariance


def _parameters(config: Config) -> tuple[Parameter, ...]:
    settings = config.motion
    gyro = (
        _GYRO_BIAS_VARIANCE if settings.gyro_bias_variance is None else settings.gyro_bias_variance
    )
    groups = {
        'gyro_bias': ((0.0, 0.0, 0.0), max(gyro, 1e-12)),
        'accel_bias': ((0.0, 0.0, 0.0), settings.accel_bias_variance),
    }
    if not is_world_level(config):
        # A vector and not two angles: the motion is linear in it, so any tilt is found.
        groups['gravity'] = (0.0, 0.0, -settings.gravity), settings.gravity**2
    return tuple(
        Parameter(f'{name}_{axis}', mean, variance)
        for name, (means, variance) in groups.items()
        for axis, mean in zip('xyz', means, strict=True)
    )
