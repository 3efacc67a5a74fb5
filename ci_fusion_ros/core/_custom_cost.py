"""The search for weights under a cost that is only known as a function to call."""

import math
from collections.abc import Sequence

import numpy as np

from ._arrays import Array
from ._costs import Cost
from ._dependence import groups_of, needs_weight, normalised
from ._errors import CostError, IllConditionedError, UnobservableError
from ._estimate import Estimate
from ._rule import combine

_GRID_POINTS = 33  # Two estimates: finds any dip that is wider than 1/32 of the range.
_DIFFERENCE_STEP = 1e-6  # Of a weight; it balances truncation against rounding.
_NOISE = 1e-12  # A relative change of the cost that rounding may explain.


class CustomSearch:
    """A callable cost, as a function of the weights."""

    def __init__(self, estimates: Sequence[Estimate], cost: Cost) -> None:
        self._estimates = estimates
        self._cost = cost
        self._groups = groups = groups_of(estimates)
        needy = np.array([needs_weight(e) for e in estimates])
        # Only those that compete for their group's weight have a choice.
        self._needy = np.flatnonzero(needy & (groups.dot(needy).dot(groups) > 1))
        self._others = normalised(needy.astype(float), groups)

    def best(self, starts: Sequence[Array]) -> Array:
        """Return weights at least as good as every start. The earliest start wins a tie."""
        start = min(starts, key=self._value)
        scale = self._scale(start)
        candidates = list(starts)
        if len(self._needy) == 2:
            candidates += self._along_line(scale)
        elif len(self._needy) > 2:
            candidates.append(self._descended(start, scale))
        values = [self._value(weights) for weights in candidates]
        threshold = min(values) + _NOISE * scale
        return next(w for w, value in zip(candidates, values, strict=True) if value <= threshold)

    def gap(self, weights: Array) -> float:
        """Return the steepest relative descent towards any one estimate, by finite differences."""
        value, scale = self._value(weights), self._scale(weights)
        descents = [0.0]
        for corner in np.eye(len(weights))[[needs_weight(e) for e in self._estimates]]:
            step = (
                _DIFFERENCE_STEP * (corner - weights) * self._groups.dot(corner).dot(self._groups)
            )
            near, far = self._value(weights + step), self._value(weights + 2 * step)
            if math.isfinite(near + far):
                descents.append((3 * value - 4 * near + far) / (2 * _DIFFERENCE_STEP * scale))
        return max(descents)

    def _value(self, weights: Array) -> float:
        try:
            return combine(self._estimates, weights.tolist(), self._cost).cost
        except (UnobservableError, IllConditionedError):
            return math.inf

    def _scale(self, weights: Array) -> float:
        """Return `dJ(t P) / dt` at t = 1, which is n for log det and the trace for the trace."""
        covariance = combine(self._estimates, weights.tolist(), self._cost).covariance
        low, high = (self._cost.value(t * covariance, math.nan) for t in (0.999, 1.001))
        if not low < high < math.inf:
            raise CostError(
                f'the cost went from {low:g} to {high:g} as the covariance grew; give a function '
                'that is finite and strictly increases with the covariance'
            )
        return (high - low) / 0.002

    def _placed(self, needed: Sequence[float] | Array) -> Array:
        weights = self._others.copy()
        weights[self._needy] = np.maximum(needed, 0.0)
        return normalised(weights, self._groups)

    def _along_line(self, scale: float) -> list[Array]:
        """Scan alpha, since the cost need not be convex, and refine each dip of the scan."""
        from scipy.optimize import minimize_scalar

        def value(alpha: float) -> float:
            return self._value(self._placed([alpha, 1 - alpha]))

        grid = np.linspace(0.0, 1.0, _GRID_POINTS)
        scan = [math.inf, *map(value, grid), math.inf]
        alphas = [0.0, 1.0]
        for index, alpha in enumerate(grid):
            before, here, after = scan[index : index + 3]
            if here <= min(before, after) and here + _NOISE * scale < max(before, after):
                bounds = max(alpha - grid[1], 0.0), min(alpha + grid[1], 1.0)
                with np.errstate(invalid='ignore'):  # Singular weights cost infinity.
                    dip = minimize_scalar(
                        value, bounds=bounds, method='bounded', options={'xatol': 1e-12}
                    )
                alphas += [alpha, dip.x]
        return [self._placed([alpha, 1 - alpha]) for alpha in alphas]

    def _descended(self, start: Array, scale: float) -> Array:
        from scipy.optimize import minimize

        origin, groups = self._value(start), self._groups[:, self._needy]
        groups = groups[groups.any(axis=1)]

        def relative(needed: Array) -> float:
            # The solver cannot step back from infinity, so singular weights are merely dear.
            value = self._value(self._placed(needed)) if needed.max() > 0 else math.inf
            return min((value - origin) / scale, 1e6)

        found = minimize(
            relative,
            start[self._needy],
            method='SLSQP',
            jac='3-point',
            bounds=[(0.0, 1.0)] * len(self._needy),
            constraints={'type': 'eq', 'fun': lambda w: groups @ w - 1, 'jac': lambda _: groups},
            options={'ftol': 1e-14, 'maxiter': 200},
        )
        return self._placed(found.x) if relative(found.x) < 0 else start
