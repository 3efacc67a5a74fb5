"""A start among drifting sources, whose own poses give what no absolute source observes."""

from typing import Any

import numpy as np

from ...config import ORIENTATION, Config, source_h
from ...geometry import Transform, so3
from .._carrier import Carrier
from .._intersection import Intersection
from .._observation import Observation
from .._space import Point
from .._streams import Streams
from ..integrity import Referee
from ..measurement import LinearModels
from ..motion import PoseOdometry
from ._estimates import FromEstimates

#: Variances that leave a component to an absolute source: (1 km)^2, and the widest angle that can
#: be linearised at (rad^2).
_WIDE, _WIDE_ANGLE = 1e6, 1.0
#: An odometry frame is level by REP 105, or else as level as the robot stood at its start (rad^2).
_TILT = 0.1**2
#: A height that nothing else measures is the source's own by definition (m^2).
_HEIGHT = 1e-4


class OdometryFrame(FromEstimates):
    def __init__(
        self,
        config: Config,
        carrier: Carrier,
        intersection: Intersection,
        referee: Referee,
        odometry: PoseOdometry,
    ) -> None:
        super().__init__(config, carrier, intersection, referee)
        self._odometry, self._models = odometry, LinearModels(self._space)
        self._observed = np.zeros(self._space.size, dtype=bool)
        for source in config.sources.values():
            if not source.drifting:
                h = source_h(config, source)
                self._observed |= h.any(axis=0) if len(h) else True

    def origin(self, stamp: int, sample: Any) -> Observation | None:
        """The first pose, whose frame thereby becomes world_frame, unless a source defines that."""
        space = self._space
        if self._observed[space.position.columns[:2]].any():
            return None
        point = self._point(Transform(sample.position, sample.rotation))
        variances = np.broadcast_to(self._config.process_noise or 0.0, space.size).copy()
        jitter = self._odometry.jitter_of(sample.source)
        variances[list(jitter)] = list(jitter.values())
        wide = [_WIDE_ANGLE if name in ORIENTATION else _WIDE for name in space.names]
        covariance = np.diag(np.where(self._observed, wide, np.maximum(variances, 1e-12)))
        return Observation(
            'initial', stamp, point.values, covariance, space.identity, rotation=point.rotation
        )

    def _hints(self, streams: Streams, stamp: int) -> list[Observation]:
        """The tilt, and a height that no source measures, from the most trusted source's pose."""
        space = self._space
        if not space.spatial or (found := self._odometry.trusted_pose(stamp)) is None:
            return []
        point, names = self._point(found[1]), space.names
        variances = {names.index('roll'): _TILT, names.index('pitch'): _TILT}
        if not self._observed[names.index('z')]:
            variances[names.index('z')] = _HEIGHT
        missing = space.missing([each.observation.h for each in streams.values()])
        if any(names[column] not in missing for column in variances):
            return []
        columns, covariance = list(variances), np.diag(list(variances.values()))
        mean, h = point.values[columns], space.identity[columns]
        hint = Observation('initial', found[0], mean, covariance, h, rotation=point.rotation)
        return [self._models.attach(hint)]

    def _point(self, pose: Transform) -> Point:
        space, values = self._space, np.zeros(self._space.size)
        axes, columns = space.position if space.spatial else (x[:2] for x in space.position)
        values[columns], values[space.yaw] = pose.translation[axes], so3.heading(pose.rotation)
        return space.point(values, pose.rotation if space.spatial else None)
