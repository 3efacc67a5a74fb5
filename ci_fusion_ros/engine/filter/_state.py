"""What the filter remembers."""

import math
from typing import NamedTuple

from ...geometry import Array
from .._space import Point

#: Places in `FilterState.matrices`. The terms begin with `WHITE`.
NOMINAL, FRESH, WHITE = range(3)


class FilterState(NamedTuple):
    """A point, and what is known of its error, in the state and the calibration together.

    `matrices` stacks, so that one product moves them all:
    - the nominal covariance, which is a Kalman filter's and only chooses the gain;
    - the covariance of the fresh noise, which no source can have seen yet;
    - the error terms, of which the first gathers all older white noise.
    """

    stamp: int
    point: Point
    matrices: Array
    #: The nominal standard deviation of the linearisation error since the last position, in m.
    curvature: float = 0.0
    #: The bound on the turn that persistent errors have caused since then, in rad.
    drift: float = 0.0

    @property
    def nominal(self) -> Array:
        return self.matrices[NOMINAL]


def deviation_bound(variances: list[float]) -> float:
    """The bound on a scalar's standard deviation, from its variance in each of the `matrices`.

    For one scalar, the best weights make the standard deviations of the terms add up.
    """
    terms = sum(map(math.sqrt, map(abs, variances[WHITE:])))
    return math.sqrt(terms * terms + abs(variances[FRESH]))
