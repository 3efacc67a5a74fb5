"""The worst that correlation can do to a linear rule, seen from both sides.

Coordinates are those in which the claimed covariance is the identity. With `Q_i` the correlated
part of `K_i P_i^(1/2)` and `B` the sum of the independent parts, any weights and any unit vector
`v` enclose the largest variance that a correlation can cause:

    v' B v + (sum |Q_i' v|)^2   <=   worst case   <=   largest eigenvalue of B + sum Q_i Q_i' / w_i

Each group has a square of its own on the left, and weights that sum to 1 on the right.
For two estimates the best `v` and `w` make the two sides meet.
"""

import math
from collections.abc import Sequence

import numpy as np

from ._arrays import Array
from ._dependence import normalised

_LOGIT_RANGE = 80.0  # Weights down to 2e-35, below the least spread that counts.
_BISECTIONS = 60  # They narrow that range to the last digit.
_ASCENT_STARTS = 8  # With the next, the effort on a counterexample before giving up as undecided.
_ASCENT_STEPS = 200


class WorstCase:
    """Both bounds, for the given `Q_i` (none of them zero), `B` and the matrix of their groups."""

    def __init__(self, correlated: Sequence[Array], independent: Array, groups: Array) -> None:
        self._roots, self._groups = correlated, groups
        self._parts = np.array([q @ q.T for q in correlated]).reshape(-1, *independent.shape)
        self._independent = independent

    def upper(self, weights: Array) -> float:
        """Return the variance that no correlation can exceed, as proved by these weights."""
        return float(np.linalg.eigvalsh(self._bound(weights))[-1])

    def lower(self, direction: Array) -> float:
        """Return the variance along a unit vector when all errors line up with it."""
        sums = self._groups @ self._reach(direction)
        return float(direction @ self._independent @ direction + sums @ sums)

    def matrix_margin(self, weights: Array) -> float:
        """Return the least eigenvalue of `[[I - B, Q], [Q', diag(w_i I)]]`."""
        size = len(self._independent)
        roots = np.concatenate([np.empty((size, 0)), *self._roots], axis=1)
        corner = np.diag(weights.repeat([q.shape[1] for q in self._roots]))
        block = np.block([[np.eye(size) - self._independent, roots], [roots.T, corner]])
        return float(np.linalg.eigvalsh(block)[0])

    def tightest(self, guess: Array) -> tuple[Array, Array]:
        """Return the best weights and direction. The guess matters beyond two estimates only."""
        largest = self._groups.sum(axis=1).max()
        if len(self._roots) == largest == 2:
            return self._exact_for_two()
        guess = normalised(guess, self._groups)
        weights = guess if largest < 2 else self._descended(guess)
        starts = np.linalg.eigh(self._bound(weights))[1].T[-_ASCENT_STARTS:]
        return weights, max(map(self._ascended, starts), key=self.lower)

    def _bound(self, weights: Array) -> Array:
        return self._independent + np.tensordot(1 / weights, self._parts, 1)

    def _group_sums(self, values: Array) -> Array:
        """Return, for each estimate, the sum over its group."""
        return self._groups @ values @ self._groups

    def _reach(self, direction: Array) -> Array:
        return np.array([np.linalg.norm(direction @ q) for q in self._roots])

    def _exact_for_two(self) -> tuple[Array, Array]:
        def wants_more_first(direction: Array, weights: Array) -> bool:
            first, second = self._reach(direction) / weights
            return first > second

        # The upper bound is convex in alpha, and its top eigenvector gives the sign of the slope.
        low, high = -_LOGIT_RANGE, _LOGIT_RANGE
        sides = {}
        for _ in range(_BISECTIONS):
            logit = (low + high) / 2
            weights = 1 / (1 + np.exp([-logit, logit]))
            top = np.linalg.eigh(self._bound(weights))[1][:, -1]
            more = wants_more_first(top, weights)
            sides[more] = top
            low, high = (logit, high) if more else (low, logit)

        # At a kink the two sides have different eigenvectors. Between them is one of slope zero.
        left, right = sides.get(True, top), sides.get(False, top)
        right = math.copysign(1.0, left @ right) * right
        for _ in range(_BISECTIONS):
            middle = (left + right) / np.linalg.norm(left + right)
            left, right = (middle, right) if wants_more_first(middle, weights) else (left, middle)
        return weights, middle

    def _descended(self, guess: Array) -> Array:
        from scipy.optimize import minimize

        def weights_of(logits: Array) -> Array:
            return normalised(np.exp(logits.clip(-_LOGIT_RANGE, _LOGIT_RANGE)), self._groups)

        def log_upper(logits: Array) -> tuple[float, Array]:
            weights = weights_of(logits)
            values, vectors = np.linalg.eigh(self._bound(weights))
            parts = self._reach(vectors[:, -1]) ** 2 / weights / values[-1]
            return math.log(values[-1]), weights * self._group_sums(parts) - parts

        sizes = np.array([np.linalg.norm(q) for q in self._roots])
        found = minimize(log_upper, np.log(sizes / sizes.sum()), jac=True, options={'gtol': 1e-12})
        return min(guess, weights_of(found.x), key=self.upper)

    def _ascended(self, direction: Array) -> Array:
        """Climb the lower bound by power iteration, which never descends on a convex function."""
        for _ in range(_ASCENT_STEPS):
            reach = self._reach(direction)
            pulls = np.divide(
                self._group_sums(reach), reach, out=np.zeros_like(reach), where=reach > 0
            )
            gradient = self._independent @ direction + pulls @ (self._parts @ direction)
            if not gradient.any():
                break
            direction = gradient / np.linalg.norm(gradient)
        return direction
