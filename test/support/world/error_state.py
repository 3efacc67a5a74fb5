"""A textbook error-state EKF with 15 states, stepped once for each IMU sample.

Its errors are position and velocity in the world's axes, attitude in the body's axes, and the two
biases. The IMU sits at the body's origin, and the world is level.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from support.world.scores import Track
from support.world.streams import UNMEASURED
from support.world.truth import GRAVITY, POSE

_P, _V, _A, _BA, _BG = (slice(start, start + 3) for start in range(0, 15, 3))
_EYE = np.eye(3)


class Densities(NamedTuple):
    """As in a Kalibr file."""

    accelerometer_noise_density: float = 0.02
    gyroscope_noise_density: float = 0.002
    accelerometer_random_walk: float = 0.002
    gyroscope_random_walk: float = 0.0001


def _cross(vector):
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _rodrigues(vector):
    angle, cross = np.sqrt(vector @ vector) + 1e-30, _cross(vector)
    return _EYE + np.sin(angle) / angle * cross + (1 - np.cos(angle)) / angle**2 * cross @ cross


class ErrorStateFilter:
    """`deviations` are those of the five errors at the start."""

    def __init__(self, pose, velocity, densities, deviations=(1.0, 1.0, 0.05, 0.2, 0.05)):
        self.position, self.velocity = np.array(pose[:3]), np.array(velocity)
        self.attitude = Rotation.from_euler('xyz', pose[3:]).as_matrix()
        self.accel_bias, self.gyro_bias = np.zeros((2, 3))
        self.covariance = np.diag(np.repeat(deviations, 3) ** 2)
        self._density = np.diag(np.repeat([0.0, *densities], 3) ** 2)

    def predict(self, force, rate, seconds):
        force, half = force - self.accel_bias, _rodrigues((rate - self.gyro_bias) * seconds / 2)
        middle = self.attitude @ half
        acceleration = middle @ force + GRAVITY
        self.position = self.position + (self.velocity + acceleration * seconds / 2) * seconds
        self.velocity = self.velocity + acceleration * seconds
        self.attitude = middle @ half
        step = np.eye(15)
        step[_P, _V] = _EYE * seconds
        step[_V, _A], step[_V, _BA] = -middle @ _cross(force) * seconds, -middle * seconds
        step[_A, _A], step[_A, _BG] = (half @ half).T, -_EYE * seconds
        self.covariance = step @ self.covariance @ step.T + self._density * seconds

    def update(self, pose, variances):
        turn = Rotation.from_euler('xyz', pose[3:]) * Rotation.from_matrix(self.attitude.T)
        rows = variances < UNMEASURED
        residual = np.concatenate([pose[:3] - self.position, turn.as_rotvec()])[rows]
        h, noise = self._to_pose()[rows], np.diag(variances[rows])
        gain = np.linalg.solve(h @ self.covariance @ h.T + noise, h @ self.covariance).T
        keep, error = np.eye(15) - gain @ h, gain @ residual
        self.covariance = keep @ self.covariance @ keep.T + gain @ noise @ gain.T
        self.position, self.velocity = self.position + error[_P], self.velocity + error[_V]
        self.attitude = self.attitude @ _rodrigues(error[_A])
        self.accel_bias, self.gyro_bias = self.accel_bias + error[_BA], self.gyro_bias + error[_BG]
        reset = np.eye(15)
        reset[_A, _A] -= _cross(error[_A]) / 2
        self.covariance = reset @ self.covariance @ reset.T

    def _to_pose(self):
        h = np.zeros((6, 15))
        h[:3, _P], h[3:, _A] = _EYE, self.attitude
        return h

    def run(self, imu, sources, times, start=0.0):
        """The poses at `times`, from streams of poses or fixes, none of them late."""
        events = [
            (stamp, pose, each.variances['pose'])
            for each in sources
            for stamp, pose in zip(each.stamps, each.values['pose'], strict=True)
            if stamp >= start
        ]
        events += [(stamp, None, None) for stamp in times]
        events.sort(key=lambda event: event[0])
        knots = np.union1d(imu.stamps[imu.stamps > start], [start, *(each[0] for each in events)])
        readings = np.column_stack([imu.values['force'], imu.values['twist'][:, 3:]])
        middles = (knots[1:] + knots[:-1]) / 2
        readings = np.column_stack([np.interp(middles, imu.stamps, each) for each in readings.T])
        done, results = 0, []
        for stamp, pose, variances in events:
            while knots[done] < stamp:
                self.predict(readings[done, :3], readings[done, 3:], knots[done + 1] - knots[done])
                done += 1
            if pose is None:
                h = self._to_pose()
                results.append((self.position, self.attitude, h @ self.covariance @ h.T))
            else:
                self.update(pose, variances)
        positions, attitudes, covariances = map(np.array, zip(*results, strict=True))
        poses = np.column_stack([positions, Rotation.from_matrix(attitudes).as_euler('xyz')])
        return Track(POSE, np.asarray(times), poses, covariances)
