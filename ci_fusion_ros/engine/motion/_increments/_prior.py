"""What a drifting source's own pose says at the start, given what the absolute sources observe."""

import numpy as np

from ....config import ORIENTATION, Config, source_h
from ....geometry import Array
from ..._observation import Observation
from ..._space import Point, StateSpace

#: Variances that leave a component to an absolute source: (1 km)^2, and the widest angle that can
#: be linearised at (rad^2).
_WIDE, _WIDE_ANGLE = 1e6, 1.0
#: An odometry frame is level by REP 105, or else as level as the robot stood at its start (rad^2).
_TILT = 0.1**2
#: A height that nothing else measures is the source's own by definition (m^2).
_HEIGHT = 1e-4


class Prior:
    def __init__(self, config: Config, space: StateSpace) -> None:
        self._space = space
        self._observed = np.zeros(space.size, dtype=bool)
        for source in config.sources.values():
            if not source.drifting:
                h = source_h(config, source)
                self._observed |= h.any(axis=0) if len(h) else True
        #: An absolute source defines world_frame, so the estimate starts with that source.
        self.awaits_position = any(self._observed[space.names.index(axis)] for axis in 'xy')

    def covariance(self, variances: Array) -> Array:
        wide = [_WIDE_ANGLE if name in ORIENTATION else _WIDE for name in self._space.names]
        return np.diag(np.where(self._observed, wide, np.maximum(variances, 1e-12)))

    def hint(self, point: Point, stamp: int) -> Observation:
        names = self._space.names
        variances = {names.index('roll'): _TILT, names.index('pitch'): _TILT}
        if not self._observed[names.index('z')]:
            variances[names.index('z')] = _HEIGHT
        columns, covariance = list(variances), np.diag(list(variances.values()))
        mean, h = point.values[columns], self._space.identity[columns]
        return Observation('initial', stamp, mean, covariance, h, rotation=point.rotation)
