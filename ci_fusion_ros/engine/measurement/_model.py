"""What the engine asks of every measurement model."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from ...geometry import Array, so3
from .._observation import Observation
from .._refusal import Refusal
from .._space import Parameter, Point, StateSpace, numerical_jacobian
from .._user_code import ModelError, called, checked, failure


class Layout(NamedTuple):
    """The components that a measurement states outright. Only those can start an estimate."""

    #: Rows that copy one component, and those components.
    picking_rows: list[int]
    picked: list[int]
    #: Rows that copy roll, pitch or yaw, by axis.
    turn_rows: dict[int, int]
    #: The rows are the whole state in some order.
    complete: bool = False


class MeasurementModel:
    """What a sensor would read in a given state. Override `predict`; the rest is optional."""

    #: The rows that are angles, in radians. Their residuals wrap.
    angles: tuple[int, ...] = ()
    #: Values of the source's own that recursive mode estimates, such as a scale or an offset.
    parameters: tuple[Parameter, ...] = ()
    #: It looks from the robot at something fixed, so a turn about that cannot be observed.
    is_sighting = False
    layout = Layout([], [], {})
    #: It comes straight from a sensor, and so cannot contain our own output.
    is_raw = False
    #: If not, the `parameters` keep their means, and the covariance only allows for their errors.
    calibrates = True
    #: Sources that name the same owner share their `parameters`, as a radio's topics do.
    owner = ''
    #: The place in the world that it takes a range or a bearing to.
    anchor: Array | None = None

    def predict(self, state: Mapping[str, float]) -> ArrayLike:
        """The readings. `state` has the components and the `parameters` by name."""
        raise NotImplementedError(f'{type(self).__name__} must define predict(state)')

    def jacobian(self, state: Mapping[str, float]) -> ArrayLike | None:
        """The derivative of `predict` by the entries of `state`; None has it found numerically.

        In 3D, the columns of roll, pitch and yaw are for small turns about the world's axes.
        """
        return None

    def linearise(
        self, observation: Observation, space: StateSpace, point: Point, parameters: Array
    ) -> tuple[Array, Array]:
        """r and J such that r estimates J times the offset from the point and the parameters."""
        names, size = (*space.names, *(each.name for each in self.parameters)), space.size

        def named(at: Point, values: Array) -> dict[str, float]:
            return dict(zip(names, (*at.values.tolist(), *values.tolist()), strict=True))

        def predicted(state: dict[str, float]) -> Array:
            return checked(self.predict, called(self.predict, state), observation.mean.shape)

        def change(offset: Array) -> Array:
            moved = named(space.shifted(point, offset[:size]), parameters + offset[size:])
            return self._wrapped(predicted(moved) - expected)

        try:
            if not all(0 <= row < len(observation.mean) for row in self.angles):
                raise failure(self.predict, f'has no rows {self.angles} to be angles')
            expected = predicted(named(point, parameters))
            if (jacobian := called(self.jacobian, named(point, parameters))) is None:
                jacobian = numerical_jacobian(change, len(names))
            jacobian = checked(self.jacobian, jacobian, (len(expected), len(names)))
        except Refusal as refusal:
            raise ModelError(observation, refusal) from refusal
        return self._wrapped(observation.mean - expected), jacobian

    def _wrapped(self, difference: Array) -> Array:
        for row in self.angles:
            difference[row] = so3.wrap(difference[row])
        return difference
