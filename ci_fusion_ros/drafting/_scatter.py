"""The noise of a track that states none, from how far it strays from a smooth path.

A value less the line through its neighbours at a lag t holds noise and motion. The mean square
of noise levels off as t passes the noise's correlation time, and that of motion grows as t^3 or
t^4. Where the curve is flattest, it gives the noise. An error that changes as slowly as the robot
moves does not show.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Array

#: Seconds. Closer messages are skipped, so that the result does not depend on a topic's rate.
SHORTEST_LAG = 0.08
#: Seconds. Beyond this, the path of any robot is no longer smooth.
_LONGEST_LAG = 4.0
#: Doubling the lag multiplies a random walk's mean square by 2, and smooth motion's by 8 to 16.
_MOTION_GROWTH = 5.0
#: With fewer residuals, a mean square is uncertain by more than half.
_FEWEST = 8


class Scatter(NamedTuple):
    #: The mean square of the noise in one axis, with the wildest hundredth clipped.
    variance: float
    #: By what factor it grew from half the lag: 1 for white noise, 2 for a random walk.
    growth: float
    #: The residuals that `variance` comes from, a row each, and the rows of the input they are at.
    residuals: Array
    rows: Array
    #: Seconds to the neighbours that they were measured against.
    lag: float

    @property
    def is_resolved(self) -> bool:
        """False if motion hides the noise at every lag, so that `variance` is an upper limit."""
        return self.growth <= _MOTION_GROWTH


def scatter_of(times: Array, values: Array) -> Scatter | None:
    """`values` has a column for each axis. None if there are too few."""
    rows = spaced(times)
    times, values = times[rows], values[rows]
    levels: list[tuple[Array, Array]] = []
    growths: list[float] = []
    period, count = usual_step(times), 1
    while count <= 2 or count * period <= _LONGEST_LAG:
        residuals, middles = residuals_at(times, values, count, period)
        if len(residuals) < _FEWEST:
            break
        if levels:
            growth = mean_square(residuals, 95) / max(mean_square(levels[-1][0], 95), 1e-30)
            if growth > _MOTION_GROWTH:
                break
            growths.append(growth)
        levels.append((residuals, rows[middles]))
        count *= 2
    if not levels:
        return None
    level = 1 + int(np.argmin(growths)) if growths else 0
    (residuals, rows), growth = levels[level], min(growths, default=np.inf)
    return Scatter(mean_square(residuals, 99), growth, residuals, rows, period * 2**level)


def usual_step(times: Array) -> float:
    """The time between samples where they are dense."""
    steps = np.diff(times)
    if not len(steps := steps[steps > 0]):
        return 0.0
    return float(np.median(steps[steps <= 2 * np.percentile(steps, 25)]))


def spaced(times: Array, least: float = SHORTEST_LAG) -> Array:
    """The indices of those times that are at least `least` after the last one taken."""
    taken, last = [], -np.inf
    for index, time in enumerate(times.tolist()):
        if abs(time - last) >= least:
            taken.append(index)
            last = time
    return np.array(taken, dtype=int)


def residuals_at(times: Array, values: Array, count: int, period: float) -> tuple[Array, Array]:
    """Values less the line through those `count` before and after, and their indices.

    They are scaled so that white noise keeps its variance. Triples across a gap are left out.
    """
    middles = np.arange(count, len(times) - count)
    before, after = times[middles] - times[middles - count], times[middles + count] - times[middles]
    is_close = (np.minimum(before, after) > 0) & (np.maximum(before, after) < 1.6 * count * period)
    middles, share = middles[is_close], (after[is_close] / (before + after)[is_close])[:, None]
    line = share * values[middles - count] + (1 - share) * values[middles + count]
    return (values[middles] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2), middles


def mean_square(residuals: Array, percentile: float) -> float:
    """That of one column, with the rows beyond the percentile clipped to it."""
    squares = np.mean(residuals**2, axis=1)
    return float(np.minimum(squares, np.percentile(squares, percentile)).mean())
