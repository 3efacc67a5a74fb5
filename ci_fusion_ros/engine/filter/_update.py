"""The update: x <- x + K r, and e <- (I - K H) e + K v. The bound follows for any gain K."""

import numpy as np

from ...geometry import Array
from .._matrices import identity, square_root
from .._observation import Observation
from .._space import Point, StateSpace
from ..errors import FRESH, NOMINAL, WHITE, ErrorBudget, Modelled
from ..motion import MotionModel
from ._assumptions import Assumptions
from ._gain import Gain
from ._innovation import Innovation
from ._operation import Correction, Operation
from ._state import Estimate

#: Streams whose white share is measured at a time.
_MOST_MEASURED = 24


class Updater:
    def __init__(self, space: StateSpace, motion: MotionModel, assumptions: Assumptions) -> None:
        self._space, self._motion, self._sources = space, motion, assumptions.sources
        self._known, self._models_errors = assumptions.correlations, assumptions.models_errors
        self._moved = space.size + len(motion.calibration)

    def update(self, innovation: Innovation, gain: Gain) -> Estimate:
        prior, observation, size = innovation.prior, innovation.observation, self._space.size
        if (matrix := gain.matrix) is None:
            corrections, columns = _recorded(prior, observation, np.zeros(len(prior.nominal)))
            return prior._replace(corrections=corrections, columns=columns)
        offset = matrix.dot(innovation.residual)
        point, reset = self._corrected(prior.point, offset, observation)
        remaining = identity(len(matrix)) - matrix.dot(innovation.h)
        removed = prior.removed + matrix.dot(innovation.cross)
        if reset is not None:
            matrix, remaining = reset.dot(matrix), reset.dot(remaining)

        budget = prior.budget if gain.covariance is None else self._with_fresh_shared(prior)
        budget = budget.transformed(remaining)
        if gain.covariance is None:
            budget.matrices[NOMINAL] += matrix.dot(innovation.noise).dot(matrix.T)
        else:
            budget.matrices[NOMINAL, :size] = budget.matrices[NOMINAL, :, :size] = 0.0
            budget.matrices[NOMINAL, :size, :size] = gain.covariance
        budget = self._with_source(budget, innovation, matrix, gain.covariance is None)

        nuisances = prior.nuisances
        if len(nuisances.values):
            nuisances = nuisances._replace(values=nuisances.values + offset[self._moved :])
        left = max([abs(remaining.item(at, at)) for at in self._space.position.columns], default=0)
        corrections, columns = _recorded(prior, observation, offset)
        curvature = min(left, 1.0) * prior.curvature
        posterior = Estimate(
            prior.stamp,
            point,
            budget,
            corrections,
            columns,
            nuisances,
            removed,
            prior.allowed,
            curvature,
            prior.operations,
        )
        if prior.operations is None:
            return posterior
        return posterior.after(self._operation(innovation, gain, remaining, reset))

    def _operation(
        self, innovation: Innovation, gain: Gain, remaining: Array, reset: Array | None
    ) -> Operation:
        assert gain.matrix is not None
        is_kalman, nominal = gain.covariance is None, innovation.prior.nominal
        spread = innovation.expected + innovation.noise if is_kalman else None
        is_dependent = self._sources[innovation.observation.source].independent < 1
        seen = innovation.residual, innovation.h, gain.matrix, nominal, spread, reset, is_dependent

        def add_source(budget: ErrorBudget, through: Array) -> ErrorBudget:
            return self._with_source(budget, innovation, through, is_kalman)

        return Operation(remaining, None, add_source, 0.0, Correction(*seen))

    def _with_source(
        self, budget: ErrorBudget, innovation: Innovation, gain: Array, is_averaged: bool
    ) -> ErrorBudget:
        """Add K v, by what is known of the source's error v."""
        observation, matrices = innovation.observation, budget.matrices
        source, loading = (
            self._sources[observation.source],
            gain.dot(square_root(innovation.covariance)),
        )
        if source.independent < 1:  # The source may have seen the fresh noise.
            matrices[WHITE] += matrices[FRESH]
            matrices[FRESH] = 0.0
        if source.independent:
            matrices[FRESH] += source.independent * loading.dot(loading.T)
        if source.independent == 1:
            return budget
        # The error of a peer or an echo is partly our own, and follows no model in time.
        if not (self._models_errors and is_averaged) or observation.sender:
            return budget.with_free((1 - source.independent) * loading.dot(loading.T), source.group)
        white, persistent = innovation.shares
        entry = Modelled(observation.stream, source.group, 0, len(white), observation.stamp)
        return budget.with_modelled(
            entry, (loading * white).dot(loading.T), loading * np.sqrt(persistent)
        )

    def _corrected(
        self, before: Point, offset: Array, observation: Observation
    ) -> tuple[Point, Array | None]:
        """The new point, and the Jacobian (None: I) that refers the error to it."""
        size, moved = self._space.size, self._moved
        values, rotation, *_ = self._space.shifted(before, offset[:size])
        calibration = (
            None if before.calibration is None else before.calibration + offset[size:moved]
        )
        point, own = self._motion.corrected(
            before, Point(values, rotation, calibration, before.unaligned)
        )
        if own is None and not observation.model.is_sighting:
            return point, None
        reset = identity(len(offset)).copy()
        if own is not None:
            reset[:moved, :moved] = own
        if observation.model.is_sighting:
            # Turning about a landmark cannot be observed, wherever the estimate is. Keep it so.
            self._space.add_lever(reset, offset)
        return point, reset

    def _with_fresh_shared(self, prior: Estimate) -> ErrorBudget:
        """Share the fresh noise among the free terms, so that the bound is as the rule had it.

        The calibration's own noise joins the white term. No update ever removes it, so in small
        shares its standard deviations would add up without end.
        """
        size, budget = self._space.size, prior.budget.transformed(None)
        matrices, count = budget.matrices, len(budget.free)
        if not count or set(budget.free) - {None, self._known.motion_group}:
            return budget
        shared = fresh = matrices[FRESH].copy()
        if size < len(fresh):
            ridge = np.diag(1e-9 * np.abs(fresh.diagonal()[:size]) + 1e-30)
            shared = fresh[:, :size].dot(np.linalg.solve(fresh[:size, :size] + ridge, fresh[:size]))
        factors = budget.bound(size, self._known._replace(largest=1.0))[1]
        weights = 1 / np.array([factors[0], *factors[-count:]])
        weights /= weights.sum()
        matrices[WHITE] += fresh - shared + weights[0] ** 2 * shared
        matrices[-count:] += (weights[1:] ** 2)[:, None, None] * shared
        matrices[FRESH] = 0.0
        return budget


def _recorded(prior: Estimate, observation: Observation, offset: Array) -> tuple[Array, tuple]:
    """The sums of the corrections with this one, which begins that of its own stream anew."""
    corrections, columns = prior.corrections + offset[:, None], prior.columns
    if observation.stream in columns:
        corrections[:, columns.index(observation.stream)] = offset
    else:
        kept = [0, *range(1 + (len(columns) > _MOST_MEASURED), len(columns))]
        columns = (*(columns[at] for at in kept), observation.stream)
        corrections = np.column_stack([corrections[:, kept], offset])
    return corrections, columns
