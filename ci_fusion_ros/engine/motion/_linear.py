"""dx/dt = A x + b + white noise, with matrices from the configuration."""

import math

import numpy as np

from ...config import Config, fold
from ...core import IllConditionedError
from ...geometry import SECOND
from .._space import Point, StateSpace
from ._discretise import discretise
from ._model import STATED, MotionModel, Step, Trust

#: Going back amplifies a decaying mode; by this factor a partial estimate has nothing left to say.
_LARGEST_GAIN = 1e4


class Linear(MotionModel):
    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        # b becomes the column of one more component, which is always 1.
        self._system = np.pad(fold(config.motion.a, space.size), (0, 1))
        self._system[:-1, -1] = config.motion.b or 0.0
        self.reconfigure(config)
        decay = -np.linalg.eigvals(self._system).real.min()
        if decay > 1e-9:
            self.reach = SECOND * math.log(_LARGEST_GAIN) / decay

    def reconfigure(self, config: Config) -> None:
        super().reconfigure(config)
        self._density = np.pad(self._density, (0, 1))

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        with np.errstate(all='ignore'):
            transition, noise = discretise(self._system, self._density, (end - start) / SECOND)
            values = transition[:-1, :-1] @ point.values + transition[:-1, -1]
        if not all(np.abs(part).max() < 1e100 for part in (values, transition, noise)):
            raise IllConditionedError('the linear motion model has diverged')
        return Step(self._space.point(values), transition[:-1, :-1], noise[:-1, :-1])
