"""Values with an unknown offset each, as a barometer's height has."""

import numpy as np

from ...geometry import Array
from .._observation import Observation
from .._space import Parameter, Point, StateSpace
from ._linear import LinearModel
from ._model import MeasurementModel


class WithOffsets(MeasurementModel):
    """z = H x + b, with a parameter for each row of b. It cannot start an estimate."""

    def __init__(self, space: StateSpace, h: Array, offsets: tuple[Parameter, ...]) -> None:
        self._linear, self.parameters = LinearModel(space, h, ()), offsets
        self.angles, self.is_raw = self._linear.angles, True

    def linearise(
        self, observation: Observation, space: StateSpace, point: Point, parameters: Array
    ) -> tuple[Array, Array]:
        residual, jacobian = self._linear.linearise(observation, space, point, parameters[:0])
        return self._wrapped(residual - parameters), np.hstack([jacobian, np.eye(len(parameters))])
