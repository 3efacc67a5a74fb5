"""The range and the bearing from a sensor on the robot to an anchor whose place is known."""

import math

import numpy as np

from ...geometry import Array, Transform, so3
from .._observation import Observation
from .._space import Parameter, Point, StateSpace
from ._model import MeasurementModel

#: m. Nearer than this to the anchor, the direction to it means nothing.
_NEAREST = 1e-3


class Anchored(MeasurementModel):
    """range = range_scale |v| + range_offset and bearing = atan2(v_y, v_x).

    v is the anchor's place in the sensor's frame. Components that the state lacks count as 0.

    Args:
        mount: The sensor's pose in base_frame.
        quantities: 'range' or 'bearing', for each row.
        parameters: `range_scale` and `range_offset`, or none.
    """

    anchor: Array
    is_raw = True

    def __init__(
        self,
        anchor: Array,
        mount: Transform,
        quantities: tuple[str, ...],
        parameters: tuple[Parameter, ...] = (),
        owner: str = '',
        calibrates: bool = True,
    ) -> None:
        self.anchor, self.mount, self.quantities = anchor, mount, quantities
        self.parameters, self.owner, self.calibrates = parameters, owner, calibrates
        self.angles = tuple(row for row, each in enumerate(quantities) if each == 'bearing')
        self.is_sighting = bool(self.angles)

    def linearise(
        self, observation: Observation, space: StateSpace, point: Point, parameters: Array
    ) -> tuple[Array, Array]:
        rotation, towards = (
            space.rotation_of(point),
            self.anchor - space.take(point, space.position),
        )
        to_sensor = rotation.dot(self.mount.rotation).T
        seen = to_sensor.dot(towards - rotation.dot(self.mount.translation))
        (x, y, z), (scale, offset) = seen.tolist(), parameters.tolist() or (1.0, 0.0)
        expected = np.empty(len(self.quantities))
        jacobian = np.zeros((len(expected), space.size + len(parameters)))
        for row, quantity in enumerate(self.quantities):
            if quantity == 'range':
                distance = max(math.hypot(x, y, z), _NEAREST)
                expected[row], slope = scale * distance + offset, seen * (scale / distance)
                jacobian[row, space.size :] = (distance, 1.0)[: len(parameters)]
            else:
                expected[row] = math.atan2(y, x)
                slope = np.array([-y, x, 0.0]) / max(x * x + y * y, _NEAREST**2)
            slope = slope.dot(to_sensor)
            jacobian[row, space.position.columns] = -slope[space.position.axes]
            turning = slope.dot(so3.skew(towards))
            jacobian[row, space.orientation.columns] = turning[space.orientation.axes]
        return self._wrapped(observation.mean - expected), jacobian

    def curvature(self, space: StateSpace, point: Point, covariance: Array) -> Array:
        """Its leading term: a step s across the line of sight lengthens a range d by s^2 / 2 d."""
        axes, columns = space.position
        towards, spread = self.anchor - space.take(point, space.position), covariance[columns]
        spread, square = spread[:, columns], max(float(towards.dot(towards)), _NEAREST**2)
        total = float(spread.trace())
        across = max(total - float(towards[axes].dot(spread).dot(towards[axes])) / square, 0.0)
        # No range errs by more than the step itself, and no bearing by more than half a turn.
        variances = {
            'range': min(0.75 * across**2 / square, across),
            'bearing': min((total / square) ** 2, math.pi**2),
        }
        return np.diag([variances[each] for each in self.quantities])
