"""What the configuration says of the odometries whose poses move the state, as arrays.

Rows are sources. Columns are x y z roll pitch yaw, along the axes of base_frame.
"""

import math

import numpy as np

from ....config import POSE, Config, SourceConfig
from ....geometry import SECOND, Array

#: The variance of one pose (m^2, rad^2) where a source gives none: 1 cm and 0.6 degrees.
_JITTER = 1e-4
#: The same of the heading that wheels give, which has no scan or image to jitter with.
_WHEELS_JITTER = 2.5e-5


def pose_vector(linear: float, angular: float) -> Array:
    return np.array([linear, linear, linear, angular, angular, angular])


def lengths(vectors: Array) -> Array:
    """The distance and the angle of each pose vector."""
    return np.sqrt(np.square(vectors).reshape(*vectors.shape[:-1], 2, 3).sum(axis=-1))


class Settings:
    def __init__(self, config: Config) -> None:
        motion = config.motion
        sources = {name: each for name, each in config.sources.items() if each.drifting}
        #: It is the one input of `input: pose`. The frame of such a driver outlasts a silence,
        #: and its zero is a standstill.
        self.is_wheels = not sources
        if self.is_wheels:
            sources = {'motion': SourceConfig(type=motion.type, enabled=motion.enabled)}
        moved = POSE if 'roll' in config.state else ('x', 'y', 'yaw')
        self.names = tuple(sources)
        #: Which of the six axes the state has.
        self.axes = [POSE.index(name) for name in moved]
        self.moved = np.isin(POSE, moved)
        columns = [config.state.index(name) for name in moved]
        self.enabled = [each.enabled for each in sources.values()]
        self.timeouts = [
            round((each.timeout or motion.timeout) * SECOND) for each in sources.values()
        ]
        gates = [config.gate if each.gate is None else each.gate for each in sources.values()]
        self.gates = np.array([gate or math.inf for gate in gates])
        #: How fast the twist may change, on each axis.
        self.acceleration = pose_vector(motion.max_acceleration, 2 * motion.max_turn_rate)
        self.hold_time = motion.timeout
        self.unknown_twist = pose_vector(motion.unknown_speed, motion.unknown_turn_rate)
        self.per_second = np.zeros(6)
        densities = np.broadcast_to(config.process_noise or 0.0, len(config.state))
        self.per_second[self.axes] = densities[columns]

        self.measured = np.zeros((len(sources), 6), dtype=bool)
        #: The variance of one pose, which does not accumulate.
        self.jitter = np.full((len(sources), 6), _JITTER)
        #: The variance gained for each metre and, in the last index, for each radian.
        self.random_walk = np.zeros((len(sources), 6, 2))
        #: The standard deviation gained for each metre.
        self.persistent = np.zeros((len(sources), 6))
        for row, source in enumerate(sources.values()):
            fields = source.fields or [name for name in POSE if name in config.state]
            axes = [POSE.index(name) for name in fields]
            self.measured[row, [axis for axis in axes if axis in self.axes]] = True
            self.jitter[row, axes] = source.variance or _JITTER
            scale = motion.covariance_scale * source.covariance_scale
            self.random_walk[row, :3] = source.translation_noise or motion.translation_noise
            self.random_walk[row, 3:] = source.rotation_noise or motion.rotation_noise
            self.random_walk[row] *= scale
            self.persistent[row] = math.sqrt(scale) * pose_vector(*motion.persistent_drift)
        if self.is_wheels:  # Its scale and bias are estimated, and are no persistent error.
            self.jitter[0, 3:], self.persistent[0] = _WHEELS_JITTER, 0.0
        #: The inverse of the variance after one metre and one radian; 0 for what is not measured.
        self.precision = self.measured / (self.random_walk.sum(axis=2) + 1e-30)
