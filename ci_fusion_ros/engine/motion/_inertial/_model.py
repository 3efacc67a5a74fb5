"""An IMU moves the pose and the velocity; the other components are a random walk."""

import math

import numpy as np

from ....config import ORIENTATION, POSITION, TURN_RATE, VELOCITY, Config, is_world_level
from ....geometry import SECOND, Array, so3
from ..._observation import Observation
from ..._refusal import Refusal
from ..._space import Belief, Point, StateSpace
from .._model import MotionModel, Parameter, Start, Step
from ._alignment import Aligner
from ._buffer import ImuBuffer, ImuSample
from ._heading_search import WINDOW
from ._monitor import ImuMonitor
from ._preintegration import GYRO, A, P, V
from ._prior import Prior
from ._strapdown import ANY_HEADING, Navigation, Strapdown

#: (rad/s)^2. Data sheets allow an uncalibrated MEMS gyro 3 to 5 degrees a second.
_GYRO_BIAS_VARIANCE = 0.05**2
#: rad^2, of an angle that may be anything.
_ANY_ANGLE = math.pi**2 / 3
#: rad^2. Without a heading, the filter takes part of a manoeuvre for tilt.
_UNALIGNED_TILT = 0.1**2


class Inertial(MotionModel):
    dead_reckons = True
    start_window = WINDOW
    swings_path = False

    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        settings, self.calibration = config.motion, _parameters(config)
        self._prior_calibration = np.array([each.mean for each in self.calibration])
        self._down = np.array([0.0, 0.0, -settings.gravity])
        self._buffer = ImuBuffer(settings)
        self._strapdown = Strapdown(settings, self._buffer)
        self._monitor = ImuMonitor(settings, space, self._buffer)
        variances = np.array([each.variance for each in self.calibration])
        self._aligner = Aligner(space, self._buffer, settings.gravity, variances)
        #: The longest lever arm of an observation, in metres.
        self._arm = 0.0
        self._lacks_heading = False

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
        self._gather = np.zeros((18, size))
        self._gather[range(len(columns)), columns] = 1.0
        self._scatter = self._gather.T.copy()
        if self._rate:
            self._scatter[self._rate, GYRO] = -np.eye(3)
        #: Picks the components that the IMU does not move.
        self._others = np.diag(1.0 * ~self._scatter.any(axis=1))
        self._density = self._others * np.pad(self._density, (0, len(self.calibration)))

    def add(self, stamp: int, sample: object) -> int:
        assert isinstance(sample, ImuSample)
        buffer, strapdown = self._buffer, self._strapdown
        changed, buffer.offset = buffer.add(stamp, sample.reading), sample.offset
        if stamp >= self._monitor.due:
            faults = self._monitor.faults(stamp)
            self.warnings += [('motion', fault) for fault in faults]
            if self._lacks_heading and not faults:
                detail = 'the positions have not shown the heading, so yaw is a placeholder'
                self.warnings.append(('motion', Refusal('no_heading', detail)))
            if buffer.usable == bool(faults):
                buffer.usable, changed = not faults, buffer.stamps[0]
                strapdown.readings_changed(0)
        if stamp < buffer.stamps[-1]:
            strapdown.readings_changed(changed)
        return changed

    def forget(self, horizon: int, keep: set[int]) -> None:
        self._buffer.forget(horizon - WINDOW)

    def move(self, point: Point, start: int, end: int) -> Step:
        size = self._space.size if point.calibration is None else len(self._others)
        if start == end:
            return Step(point, None, np.zeros((size, size)))
        carried = self._strapdown.carry(self._navigation(point), start, end, point.unaligned)
        scatter, correlated = self._scatter, carried.correlated_noise
        jacobian = scatter.dot(carried.jacobian).dot(self._gather) + self._others
        noise = scatter.dot(carried.noise).dot(scatter.T)
        noise += self._density * (abs(end - start) / SECOND)
        values = self._values(point.values, carried.navigation)
        self._put_rate(values, noise, carried.navigation, end)
        moved = self._space.point(values, carried.navigation.attitude)
        return Step(
            Point(moved.values, moved.rotation, point.calibration, point.unaligned),
            jacobian[:size, :size],
            noise[:size, :size],
            None if correlated is None else (scatter @ correlated @ scatter.T)[:size, :size],
        )

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        """Correct the velocity in the world's axes, where the motion is linear in it.

        In the body's axes, a turn by e would change a speed v by v e^2 / 2 as well.
        """
        assert before.rotation is not None and after.rotation is not None
        columns, offset = self._velocity, self._space.difference(after, before)
        old = before.rotation @ before.values[columns]
        swing = so3.skew(old)
        new = old + before.rotation @ offset[columns] - swing @ offset[self._attitude]
        values, reset = after.values.copy(), np.eye(len(self._others))
        values[columns] = after.rotation.T @ new
        reset[columns[:, None], columns] = after.rotation.T @ before.rotation
        reset[columns[:, None], self._attitude] = after.rotation.T @ (so3.skew(new) - swing)
        return after._replace(values=values), reset

    def _navigation(self, point: Point) -> Navigation:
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
            rate, variance = self._buffer.rate_at(stamp)
            biases = navigation.biases.tolist()
            for axis, column in enumerate(self._rate):
                values[column] = 0.0 if rate is None else rate[axis] - biases[axis]
                noise[column, column] += variance

    def start(self, observations: list[Observation], stamp: int) -> Start | None:
        self._note(observations)
        return self._start(self._aligner.first(observations))

    def restart(self, belief: Belief, observations: list[Observation]) -> Start | None:
        self._note(observations)
        point, variances = belief.point, self._gather @ belief.covariance.diagonal()
        self._lacks_heading = bool(point.unaligned)
        guess = self._navigation(point)
        return self._start(self._aligner.improve(guess, variances, point.unaligned, observations))

    def _note(self, observations: list[Observation]) -> None:
        self._monitor.observations = observations
        if lever := observations[-1].lever:
            self._arm = max(self._arm, math.hypot(*lever[1]))

    def _start(self, prior: Prior | None) -> Start | None:
        if prior is None:
            return None
        navigation, (others, variances) = prior.navigation, prior.others
        covariance = self._scatter @ prior.covariance @ self._scatter.T
        covariance += self._others * np.pad(variances, (0, len(self.calibration)))
        values = self._values(others, navigation)
        self._put_rate(values, covariance, navigation, prior.stamp)
        calibration = np.concatenate([navigation.biases, navigation.gravity])
        point = self._space.point(values, navigation.attitude)._replace(
            calibration=calibration[: len(self.calibration)], unaligned=prior.unaligned
        )
        return Start(point, covariance, prior.stamp)

    def alignment_error(self, point: Point) -> Array | None:
        if not point.unaligned:
            return None
        variances, speed = np.zeros(18), np.linalg.norm(point.values[self._velocity])
        variances[A] = [
            _ANY_ANGLE if axis in point.unaligned else _UNALIGNED_TILT for axis in range(3)
        ]
        # The velocity is known in the world's axes, and the position at the sensor.
        variances[V], variances[P] = ANY_HEADING * speed**2, ANY_HEADING * self._arm**2
        return np.diag(variances @ self._gather[:, : self._space.size])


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
