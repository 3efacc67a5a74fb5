"""Continuous-time linear systems over a step of any length."""

import math

import numpy as np
from scipy.linalg import expm

from ...geometry import Array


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
