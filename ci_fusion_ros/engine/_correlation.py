"""The sum of two errors whose correlation is unknown."""

import math

import numpy as np

from ..geometry import Array


def bound_of_sum(first: Array, second: Array) -> Array:
    """A covariance for the sum that holds for any correlation. Either may be singular."""
    own, other = np.abs(first.diagonal()), np.abs(second.diagonal())
    scale = 1 / (own + other + 1e-300)
    one, two = math.sqrt(own.dot(scale)), math.sqrt(other.dot(scale))
    return (one + two) * (first / one + second / two) if one and two else first + second
