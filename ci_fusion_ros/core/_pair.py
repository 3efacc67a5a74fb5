"""The best weights for two estimates: the root of one increasing function of alpha."""

import math
from collections.abc import Iterable

from ._arrays import Array
from ._estimate import Estimate
from ._rule import Number, factor_and_slopes
from ._spectrum import Spectrum, spectrum

# Information matrices that differ by less than this, relatively, count as equal.
_TIE_TOLERANCE = 1e-9
_STEP_TOLERANCE = 1e-11
_MAX_STEPS = 200
# No estimate is relied on for a direction in which it has less than this share of the information.
_NEGLIGIBLE = 1e-30


def pair_weights(
    first: Estimate, second: Estimate, trace_weights: Array | None
) -> tuple[list[float], float]:
    """Return the best weights and their optimality gap. Neither share may be 1."""
    found = spectrum(first, second, trace_weights)
    if found is None:
        return [0.5, 0.5], math.inf  # Singular at any weights; applying the rule says why.
    shares, trace = (first._share, second._share), trace_weights is not None
    slope, curvature = slopes(zip(*found, strict=True), 0.5, shares, trace)
    if is_tie(slope, curvature):
        return [0.5, 0.5], abs(slope) / 2
    # Search for the smaller weight: it keeps its digits, which one minus the larger would not.
    if slope >= 0:
        alpha, gap = _smaller_weight(found, shares, trace, slope, curvature)
        return [alpha, 1 - alpha], gap
    alpha, gap = _smaller_weight(found.swapped(), shares[::-1], trace, -slope, curvature)
    return [1 - alpha, alpha], gap


def slopes(
    directions: Iterable[tuple[Number, Number, Number]],
    alpha: Number,
    shares: tuple[float, float],
    trace: bool,
) -> tuple[Number, Number]:
    """Return the cost's two derivatives by alpha, relative to n or to the trace.

    This is plain arithmetic, so it serves one problem as floats and a batch as arrays.
    """
    f_1, slope_1, bend_1 = factor_and_slopes(alpha, shares[0])
    f_2, slope_2, bend_2 = factor_and_slopes(1 - alpha, shares[1])
    power = 2.0 if trace else 1.0
    slope = curvature = total = 0.0 * alpha
    for first, second, importance in directions:
        variance = 1 / (f_1 * first + f_2 * second)
        part = importance * variance if trace else importance
        rate = (slope_1 * first - slope_2 * second) * variance
        bend = (bend_1 * first + bend_2 * second) * variance
        slope = slope - part * rate
        curvature = curvature + part * (power * rate * rate - bend)
        total = total + part
    return slope / total, curvature / total


def is_tie(slope: Number, curvature: Number) -> bool | Array:
    """Tell from the derivatives at alpha = 1/2 whether every alpha costs the same."""
    return (abs(slope) < _TIE_TOLERANCE) & (curvature < _TIE_TOLERANCE**2)


def _smaller_weight(
    found: Spectrum, shares: tuple[float, ...], trace: bool, slope: float, curvature: float
) -> tuple[float, float]:
    """Minimise over [0, 1/2] by safeguarded Newton steps, given the derivatives at 1/2."""
    directions = list(zip(*found, strict=True))
    pair = (shares[0], shares[1])
    # The endpoint test means something only where the second estimate alone is not singular.
    endpoint_open = min(found.second) > _NEGLIGIBLE * max(found.first)
    alpha, low, high = 0.5, 0.0, 0.5
    for _ in range(_MAX_STEPS):
        step = slope / curvature
        if abs(step) <= _STEP_TOLERANCE * alpha or high - low <= _STEP_TOLERANCE * alpha:
            break
        alpha -= step
        if not low < alpha < high:
            if endpoint_open and slopes(directions, 0.0, pair, trace)[0] >= 0:
                return 0.0, 0.0
            endpoint_open = False
            alpha = math.sqrt(low * high) if low else high / 4
        slope, curvature = slopes(directions, alpha, pair, trace)
        if slope > 0:
            high = alpha
        else:
            low = alpha
    return alpha, max(alpha * slope, (alpha - 1) * slope)
