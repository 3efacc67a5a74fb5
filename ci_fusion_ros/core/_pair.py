"""The best weights for two estimates: the root of one increasing function of alpha."""

import math
from collections.abc import Iterable

from ._arrays import Array
from ._estimate import Estimate
from ._observability import singular_error
from ._result import deferred
from ._rule import Number, factor_and_slopes
from ._spectrum import Spectrum, spectrum, swapped

Shares = tuple[float, float]

# Information matrices that differ by less than this, relatively, count as equal.
_TIE_TOLERANCE = 1e-9
_STEP_TOLERANCE = 1e-10  # Of the smaller weight, which is then right to ten digits.
# Newton's method doubles the digits, so a step under this share of the weight is the last.
_LAST_STEP = 5e-6
_MAX_STEPS = 200  # Enough for bisection alone to reach a weight of 1e-100.
# No estimate is relied on for a direction in which it has less than this share of the information.
_NEGLIGIBLE = 1e-30


def pair_weights(
    first: Estimate, second: Estimate, trace_weights: Array | None
) -> tuple[list[float], float]:
    """Return the best weights and their optimality gap, maybe deferred. No share may be 1."""
    directions = spectrum(first, second, trace_weights)
    if directions is None:
        raise singular_error([first, second])
    shares, trace = (first._share, second._share), trace_weights is not None
    slope, curvature = slopes(directions, 0.5, shares, trace)
    if curvature < _TIE_TOLERANCE and is_tie(slope, curvature):  # The first test is quicker.
        return [0.5, 0.5], abs(slope) / 2
    # Search for the smaller weight: it keeps its digits, which one minus the larger would not.
    if slope >= 0:
        alpha, gap = _smaller_weight(directions, shares, trace, slope, curvature)
        return [alpha, 1 - alpha], gap
    alpha, gap = _smaller_weight(swapped(directions), shares[::-1], trace, -slope, curvature)
    return [1 - alpha, alpha], gap


def slopes(
    directions: Iterable[tuple[Number, Number, Number]], alpha: Number, shares: Shares, trace: bool
) -> tuple[Number, Number]:
    """Return the cost's two derivatives by alpha, relative to n or to the trace.

    This is plain arithmetic, so it serves one problem as floats and a batch as arrays.
    """
    f_1, f_2, split = alpha, 1.0 - alpha, shares[0] or shares[1]
    slope = squares = bend = total = 0.0 * alpha
    if not (split or trace):  # The usual case, without the tests in the loop below.
        for first, second, part in directions:
            rate = (first - second) / (f_1 * first + f_2 * second)
            weighted = part * rate
            slope = slope - weighted
            squares = squares + weighted * rate
            total = total + part
        return slope / total, squares / total
    if split:
        f_1, slope_1, bend_1 = factor_and_slopes(f_1, shares[0])
        f_2, slope_2, bend_2 = factor_and_slopes(f_2, shares[1])
    for first, second, part in directions:
        information = f_1 * first + f_2 * second
        if trace:
            part = part / information
        if split:
            rate = (slope_1 * first - slope_2 * second) / information
            bend = bend + part * (bend_1 * first + bend_2 * second) / information
        else:
            rate = (first - second) / information
        slope = slope - part * rate
        squares = squares + part * rate * rate
        total = total + part
    return slope / total, ((2.0 * squares if trace else squares) - bend) / total


def is_tie(slope: Number, curvature: Number) -> bool | Array:
    """Tell from the derivatives at alpha = 1/2 whether every alpha costs the same."""
    return (abs(slope) < _TIE_TOLERANCE) & (curvature < _TIE_TOLERANCE**2)


def _smaller_weight(
    directions: Spectrum, shares: Shares, trace: bool, slope: float, curvature: float
) -> tuple[float, float]:
    """Minimise over [0, 1/2] by safeguarded Newton steps, given the derivatives at 1/2."""
    alpha, low, high, endpoint_tried = 0.5, 0.0, 0.5, False
    for _ in range(_MAX_STEPS):
        step = slope / curvature
        least = _STEP_TOLERANCE * alpha
        if -least <= step <= least or high - low <= least:
            break
        alpha -= step
        if not low < alpha < high:
            if not endpoint_tried and _second_alone_is_best(directions, shares, trace):
                return 0.0, 0.0
            alpha, endpoint_tried = math.sqrt(low * high) if low else high / 4, True
        elif abs(step) < _LAST_STEP * alpha:
            return alpha, deferred((_gap_at, directions, alpha, shares, trace))
        slope, curvature = slopes(directions, alpha, shares, trace)
        if slope > 0.0:
            high = alpha
        else:
            low = alpha
    return alpha, _gap(alpha, slope)


def _gap(alpha: float, slope: float) -> float:
    return alpha * slope if slope > 0.0 else (alpha - 1) * slope


def _gap_at(directions: Spectrum, alpha: float, shares: Shares, trace: bool) -> float:
    return _gap(alpha, slopes(directions, alpha, shares, trace)[0])


def _second_alone_is_best(directions: Spectrum, shares: Shares, trace: bool) -> bool:
    """Apply the endpoint test, which means something only where that endpoint is not singular."""
    regular = all(second > _NEGLIGIBLE * first for first, second, _ in directions)
    return regular and slopes(directions, 0.0, shares, trace)[0] >= 0
