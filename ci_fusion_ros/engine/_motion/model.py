"""What every motion model does, and the simplest one."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ...config import Config
from .._rotations import Array
from .._space import Point, StateSpace

SECOND = 1_000_000_000


class Step(NamedTuple):
    """A point at another time. Its error is `jacobian` (None: I) times the old one, plus noise."""

    point: Point
    jacobian: Array | None
    noise: Array


class Static:
    """A random walk. The other models override `move`."""

    #: The Jacobian depends on the point.
    nonlinear = False
    #: Nanoseconds that `move` can go back before its Jacobian is too large to compute with.
    reach = math.inf

    def __init__(self, config: Config, space: StateSpace) -> None:
        self._space = space
        self._density = np.diag(np.broadcast_to(config.process_noise or 0.0, space.size))

    def move(self, point: Point, start: int, end: int) -> Step:
        """Carry a point from `start` to `end`, which may be the earlier time."""
        return Step(point, None, self._density * (abs(end - start) / SECOND))

    def forget(self, horizon: int, keep: set[int]) -> None:
        """From now on, no time before `horizon` is asked for unless it is in `keep`."""


def discretise(system: Array, density: Array, seconds: float) -> tuple[Array, Array]:
    """Transition and noise of dx/dt = system x + white noise, forwards or backwards in time.

    Van Loan's exponential holds exp(-A t) too, which overflows for a long step. So it is taken
    for a short one, which is then doubled.
    """
    size, rate = len(system), system * math.copysign(1.0, seconds)
    doublings = max(0, math.frexp(abs(seconds) * np.abs(system).sum(axis=1).max())[1])
    scale = density.max() or 1.0
    block = np.zeros((2 * size, 2 * size))
    block[:size, :size], block[:size, size:], block[size:, size:] = -rate, density / scale, rate.T
    exponential = expm(block * math.ldexp(abs(seconds), -doublings))
    transition = exponential[size:, size:].T
    noise = scale * transition @ exponential[:size, size:]
    for _ in range(doublings):
        noise = transition @ noise @ transition.T + noise
        transition = transition @ transition
    return transition, (noise + noise.T) / 2
