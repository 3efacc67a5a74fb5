"""What the configuration says of the drifting sources, as arrays.

Rows are sources. Columns are x y z roll pitch yaw, along the axes of base_frame.
"""

import math

import numpy as np

from ....config import POSE, Config
from ....geometry import SECOND, Array

#: The variance of one pose (m^2, rad^2) where a source gives none: 1 cm and 0.6 degrees.
_JITTER = 1e-4


def pose_vector(linear: float, angular: float) -> Array:
    return np.array([linear, linear, linear, angular, angular, angular])


def lengths(vectors: Array) -> Array:
    """The distance and the angle of each pose vector."""
    return np.sqrt(np.square(vectors).reshape(*vectors.shape[:-1], 2, 3).sum(axis=-1))


class Settings:
    def __init__(self, config: Config) -> None:
        motion = config.motion
        sources = {name: each for name, each in config.sources.items() if each.drifting}
        moved = POSE if 'roll' in config.state else ('x', 'y', 'yaw')
        self.names = tuple(sources)
        #: Which of the six axes the state has, and where.
        self.axes = [POSE.index(name) for name in moved]
        self.moved = np.isin(POSE, moved)
        self.columns = [config.state.index(name) for name in moved]
        self.enabled = [each.enabled for each in sources.values()]
        self.timeouts = [
            round((each.timeout or motion.timeout) * SECOND) for each in sources.values()
        ]
        gates = [config.gate if each.gate is None else each.gate for each in sources.values()]
        self.gates = np.array([gate or math.inf for gate in gates])
        #: Of the position and of the orientation: the highest rate, and its change in a second.
        self.max_rates = motion.max_speed, motion.max_turn_rate
        self.max_changes = motion.max_acceleration, 2 * motion.max_turn_rate
        self.hold_time = motion.timeout
        self.unknown_twist = pose_vector(motion.unknown_speed, motion.unknown_turn_rate)
        self.per_second = np.zeros(6)
        densities = np.broadcast_to(config.process_noise or 0.0, len(config.state))
        self.per_second[self.axes] = densities[self.columns]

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
        #: The inverse of the variance after one metre and one radian; 0 for what is not measured.
        self.precision = self.measured / (self.random_walk.sum(axis=2) + 1e-30)
