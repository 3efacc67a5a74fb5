"""The prediction: x <- f(x), and e <- F e + noise + drift."""

import math
from functools import partial

import numpy as np

from ...geometry import SECOND, Array, so3
from .._matrices import identity, solve
from .._space import Belief, StateSpace
from ..errors import FRESH, MOTION, NOMINAL, WAIVED, WHITE, Correlations, ErrorBudget, Modelled
from ..motion import MotionModel, Rest, Step, Trust
from ._assumptions import Assumptions
from ._operation import Correction, Operation
from ._state import Estimate

#: The linearisation error is that of at most so many nominal standard deviations of the heading.
#: With the bound itself it would feed on its own growth, through the wheel scale.
_CURVATURE_SIGMAS = 3.0
#: Columns of the motion's persistent error: the shortening, and those of a twist in space.
_MOTION_WIDTH = 7


def heading_variance(
    budget: ErrorBudget, columns: list[int], known: Correlations
) -> tuple[float, float]:
    """The orientation's nominal variance, and the one that linearisation must allow for."""
    variances = budget.variances(columns)
    nominal, bound = abs(variances[NOMINAL]), budget.deviation(variances, known) ** 2
    return nominal, min(bound, _CURVATURE_SIGMAS**2 * nominal + budget.lasting(variances))


class Predictor:
    def __init__(self, space: StateSpace, motion: MotionModel, assumptions: Assumptions) -> None:
        self._space, self._motion, self._known = space, motion, assumptions.correlations
        self._models_errors, self._assume_independent = (
            assumptions.models_errors,
            assumptions.is_kalman,
        )
        self._moved = space.size + len(motion.calibration)
        self._to_position = np.zeros((self._moved, space.size))
        self._to_position[space.position.columns, space.position.columns] = 1.0

    def start(self, belief: Belief, widest_angle: float) -> Estimate:
        """From a belief about the state, or about the state and the calibration.

        The nominal variance of an angle is cut to `widest_angle`, to keep the gain linear.
        """
        size, parameters, point = len(belief.covariance), self._motion.calibration, belief.point
        budget, prior = ErrorBudget.empty(self._moved), np.zeros((self._moved,) * 2)
        prior[:size, :size] = belief.covariance
        if size < self._moved:
            budget.matrices[WHITE, size:, size:] = np.diag([each.variance for each in parameters])
            if point.calibration is None:
                point = point._replace(calibration=np.array([each.mean for each in parameters]))
        total = prior + budget.matrices[WHITE]
        if self._assume_independent:
            budget.matrices[[NOMINAL, FRESH, WHITE]] = total, total, 0.0 * total
        else:
            factors, angles = np.ones(len(prior)), self._space.orientation.columns
            factors[angles] = np.sqrt(np.minimum(widest_angle / total.diagonal()[angles], 1))
            budget.matrices[NOMINAL] = total * np.outer(factors, factors)
            budget = budget.with_free(prior, None)
        return Estimate(belief.stamp, point, budget, np.zeros((self._moved, 1)))

    def belief(self, estimate: Estimate) -> Belief:
        """The point with the covariance that is published."""
        bound, _ = estimate.budget.bound(self._space.size, self._known)
        return Belief(estimate.stamp, estimate.point, bound)

    def predict(self, estimate: Estimate, stamp: int, trust: Trust) -> tuple[Estimate, Step | None]:
        if stamp == estimate.stamp:
            return estimate, None
        step = self._motion.move(estimate.point, estimate.stamp, stamp, trust)
        seconds, moved = abs(stamp - estimate.stamp) / SECOND, self._moved
        jacobian, nuisances = step.jacobian, estimate.nuisances
        if len(nuisances.values):
            kept = np.exp(-seconds * nuisances.decay)
            jacobian = np.diag(np.concatenate([np.ones(moved), kept]))
            jacobian[:moved, :moved] = identity(moved) if step.jacobian is None else step.jacobian
            nuisances = nuisances._replace(values=kept * nuisances.values)
        budget = estimate.budget.transformed(jacobian, seconds)
        matrices = budget.matrices
        carried = None if estimate.operations is None else matrices[FRESH].copy()
        matrices[NOMINAL:WHITE:FRESH, :moved, :moved] += step.noise
        if len(nuisances.values):
            walk, at = seconds * nuisances.walk, np.arange(moved, len(matrices[0]))
            matrices[NOMINAL, at, at] += 1 - kept * kept + walk
            matrices[FRESH, at, at] += walk

        allowed = estimate.allowed
        if (allowance := step.allowance) is not None:
            axes, process, persistent = allowance
            waived = 0.0 * process if trust.process is None else (1 - trust.process**2) * process
            white = (step.noise.dot(axes) * axes).sum(axis=0) - process + waived
            allowed = allowed + np.array([white, process, persistent])
            if trust.persistent is not None:
                waived += (1 - trust.persistent**2) * persistent**2
                matrices[WAIVED, :moved, :moved] += (axes * waived).dot(axes.T)
        shortening, curvature = self._shortening(estimate, step, budget)
        budget = self._with_drift(budget, None, stamp, shortening, step.drift)
        corrections = (
            estimate.corrections if jacobian is None else jacobian.dot(estimate.corrections)
        )
        rest = estimate.columns, nuisances, estimate.removed, allowed, curvature
        prior = Estimate(stamp, step.point, budget, corrections, *rest, estimate.operations)
        if carried is not None:
            drift = partial(self._with_drift, stamp=stamp, shortening=shortening, drift=step.drift)
            prior = prior.after(Operation(jacobian, matrices[FRESH] - carried, drift, seconds))
        return prior, step

    def _shortening(
        self, estimate: Estimate, step: Step, budget: ErrorBudget
    ) -> tuple[Array | None, float]:
        """The error that the Jacobian misses: a heading error shortens every step.

        Return it for a heading of unit error, and the new `curvature`. It lies along the step.
        Spread sideways too, it would loosen the bound on the heading, and so itself.
        """
        columns, matrices = self._space.orientation.columns, budget.matrices
        if step.length is None or not columns:
            return None, estimate.curvature
        arm = self._to_position.dot(step.point.values - estimate.point.values)
        chord = float(arm.dot(arm))
        if chord + step.length < 1e-30:
            return None, estimate.curvature
        nominal, variance = heading_variance(budget, columns, self._known)
        size = so3.shortening_variance(variance)
        curvature = estimate.curvature + math.sqrt(chord * so3.shortening_variance(nominal))
        block = matrices[:, : self._moved, : self._moved]
        gained = arm[:, None] * (arm * ((curvature**2 - estimate.curvature**2) / (chord or 1.0)))
        block[NOMINAL] += gained
        if self._assume_independent:  # Nothing persists from step to step, so nothing builds up.
            block[FRESH] += gained
            return None, 0.0
        if (bends := step.length**2 - chord) > 0.01 * chord:  # They lie in every direction.
            block[FRESH] += size * bends * self._to_position.dot(self._to_position.T)
        return math.sqrt(size) * arm[:, None], curvature

    def _with_drift(
        self,
        budget: ErrorBudget,
        through: Array | None,
        stamp: int,
        shortening: Array | None,
        drift: Array | None,
    ) -> ErrorBudget:
        """Add the persistent errors, times the square matrix `through` (None: I)."""
        if (shortening is None and drift is None) or self._assume_independent:
            return budget
        loading = np.zeros((budget.matrices.shape[1], 1 + (0 if drift is None else drift.shape[1])))
        if shortening is not None:
            loading[: self._moved, :1] = shortening
        if drift is not None:
            loading[: self._moved, 1:] = drift
        if through is not None:
            loading = through.dot(loading)
        group = self._known.motion_group
        if not self._models_errors:
            return budget.with_free(loading.dot(loading.T), group)
        return budget.with_modelled(Modelled(MOTION, group, 0, _MOTION_WIDTH, stamp), None, loading)

    def at_rest(self, estimate: Estimate, rest: Rest, axes: int) -> Estimate:
        """Correct the entries of the calibration that were measured, and leave the state alone."""
        assert estimate.point.calibration is not None
        (entries, mean, white, lasting), size = rest, self._space.size
        h = identity(len(estimate.nominal))[size:][entries]
        expected = h @ estimate.nominal @ h.T
        gain = h.T @ solve(expected + white * identity(len(h)), expected).T
        remaining, drift = identity(len(gain)) - gain @ h, None
        budget = estimate.budget.transformed(remaining)
        budget.matrices[NOMINAL:WHITE:FRESH] += white * gain @ gain.T
        if lasting:
            # It is the turn rate's persistent error, whose columns are the last of the motion's.
            drift = np.zeros((self._moved, axes))
            drift[:, -len(h) :] = -math.sqrt(lasting) * gain[: self._moved]
        add_drift = partial(self._with_drift, stamp=estimate.stamp, shortening=None, drift=drift)
        budget = add_drift(budget, None)
        calibration = estimate.point.calibration
        offset = gain @ (mean - calibration[entries])
        calibration = calibration + offset[size : self._moved]
        correction = Correction(offset, gain @ h, identity(len(gain)), estimate.nominal)
        estimate = estimate.after(
            Operation(remaining, white * gain @ gain.T, add_drift, 0.0, correction)
        )
        return estimate._replace(
            point=estimate.point._replace(calibration=calibration), budget=budget
        )
