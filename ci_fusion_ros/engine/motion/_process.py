"""dx/dt = f(x) + white noise, with the user's own f."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...config import Config
from ...geometry import SECOND, Array, so3
from .._space import Point, StateSpace, numerical_jacobian
from .._user_code import called, checked, failure
from ._model import STATED, MotionModel, Step, Trust

#: Of the integration: relative, and absolute in the state's units.
_TOLERANCES = {'rtol': 1e-6, 'atol': 1e-9}
#: Evaluations of f and its Jacobian in one step. More would stall the node for seconds.
_MOST_EVALUATIONS = 5000


class ProcessModel:
    """How the state changes by itself. Override `derivative`; `jacobian` is optional."""

    def derivative(self, state: Mapping[str, float]) -> Mapping[str, float]:
        """The change a second of those components that change, by name."""
        raise NotImplementedError('define derivative(state)')

    def jacobian(self, state: Mapping[str, float]) -> ArrayLike | None:
        """Of `derivative`, with rows and columns in the order of `state`; None is numerical."""
        return None


class Process(MotionModel):
    """Integrates the mean, with F' = A F and Q' = A Q + Q A' + density for the Jacobian A of f."""

    longest_step = SECOND
    # Nothing is known of how f behaves far backwards.
    reach = 10 * SECOND

    def __init__(self, config: Config, space: StateSpace, model: ProcessModel) -> None:
        super().__init__(config, space)
        self._model = model
        self.linearised_columns = list(range(space.size))

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        from scipy.integrate import RK45  # It is slow to import, and no other model needs it.

        space, size, seconds = self._space, self._space.size, (end - start) / SECOND
        if not seconds:
            return Step(point, None, np.zeros((size, size)))
        density = math.copysign(1.0, seconds) * self._density

        def slope(_: float, flat: Array) -> Array:
            transition, noise = flat[size:].reshape(2, size, size)
            rates, system = self._linearised(point.values + flat[:size])
            spread = system @ noise
            changes = rates, system @ transition, spread + spread.T + density
            return np.concatenate(changes, axis=None)

        first = np.concatenate([np.zeros(size), space.identity, 0 * density], axis=None)
        with np.errstate(all='ignore'):
            solver = RK45(slope, 0.0, first, seconds, first_step=abs(seconds), **_TOLERANCES)
            while solver.status == 'running' and solver.nfev < _MOST_EVALUATIONS:
                solver.step()
        if solver.status != 'finished':
            raise failure(self._model.derivative, f'cannot be integrated over {seconds:.3g} s')
        moved = space.point(point.values + solver.y[:size])
        transition, noise = solver.y[size:].reshape(2, size, size)
        if space.spatial:
            back = np.linalg.inv(self._to_angles(moved))
            transition, noise = back @ transition @ self._to_angles(point), back @ noise @ back.T
        return Step(moved, transition, noise, length=0.0)

    def _linearised(self, values: Array) -> tuple[Array, Array]:
        size, method = len(values), self._model.jacobian
        if (system := called(method, self._named(values))) is None:
            system = numerical_jacobian(lambda offset: self._rates(values + offset), size)
        return self._rates(values), checked(method, system, (size, size))

    def _rates(self, values: Array) -> Array:
        names, method = self._space.names, self._model.derivative
        if not isinstance(rates := called(method, self._named(values)), Mapping):
            raise failure(method, f'returned a {type(rates).__name__}, not rates by name')
        if others := rates.keys() - set(names):
            raise failure(method, f'returned {min(map(repr, others))}, which is not in the state')
        return checked(method, [rates.get(name, 0.0) for name in names], (len(names),))

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self._space.names, values.tolist(), strict=True))

    def _to_angles(self, point: Point) -> Array:
        """From the engine's errors, which turn about the world's axes, to those of the angles."""
        matrix, columns = self._space.identity.copy(), self._space.orientation.columns
        matrix[np.ix_(columns, columns)] = so3.euler_jacobian(*point.values[columns[1:]].tolist())
        return matrix
