"""An observation at the prior: its residual, its distance for the gate, and what it shows."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...geometry import Array
from .._distance import separation
from .._matrices import square_root
from .._observation import Observation
from .._space import StateSpace
from ..errors import FRESH, WAIVED, Shares, SourceEvidence
from ..integrity import heavy_tail_scale
from ..measurement import Anchored
from ..motion import MotionModel
from ._assumptions import Assumptions
from ._operation import Operation
from ._state import Estimate

#: The time constant (s) that the gain gives a drift, as of a receiver's multipath and atmosphere.
_DRIFT_TIME = 60.0
#: Streams whose drift is estimated, at most. Each makes the state larger.
_MOST_DRIFTS = 4


class Innovation(NamedTuple):
    """An observation at the prior, which has gained the nuisances that it needs."""

    prior: Estimate
    observation: Observation
    residual: Array
    h: Array
    #: The source's covariance, and the part of it that the gain takes for white.
    covariance: Array
    noise: Array
    #: H N, and H N H', of the nominal covariance.
    cross: Array
    expected: Array
    #: In standard deviations of the bound and of the source, added.
    distance: float
    shares: Shares
    evidence: SourceEvidence

    def with_heavy_tails(self, dof: float) -> 'Innovation':
        """With the source widened as a Student-t error of this size calls for."""
        if not dof:
            return self
        extra = (heavy_tail_scale(dof, self.residual, self.expected + self.noise) - 1) * self.noise
        return self._replace(covariance=self.covariance + extra, noise=self.noise + extra)


class Innovations:
    def __init__(self, space: StateSpace, motion: MotionModel, assumptions: Assumptions) -> None:
        self._space, self._sources, self._known = (
            space,
            assumptions.sources,
            assumptions.correlations,
        )
        # It takes odometry to tell a source's drift from the motion: an IMU drifts faster still.
        self._finds_drift = assumptions.models_errors and motion.odometer(0, 0) is not None
        self._position = set(space.position.columns[:2])
        self._moved = space.size + len(motion.calibration)

    def of(self, prior: Estimate, observation: Observation, last: SourceEvidence) -> Innovation:
        space, model, rows = self._space, observation.model, len(observation.mean)
        source = self._sources[observation.source]
        shares = last.split(source, rows)
        drift = None
        if self._finds_drift and source.independent < 1 and not observation.sender:
            drift = (
                last.drift(source, shares) if self._position <= set(model.layout.picked) else None
            )
        prior = self._with_nuisances(prior, observation, drift is not None)
        blocks, values = prior.nuisances.blocks, prior.nuisances.values
        own = blocks.get(model.owner or observation.source, slice(0))
        residual, jacobian = model.linearise(observation, space, prior.point, values[own])
        h = np.zeros((rows, len(prior.nominal)))
        h[:, : space.size], nuisance_columns = jacobian[:, : space.size], h[:, self._moved :]
        if model.parameters:
            nuisance_columns[:, own] = jacobian[:, space.size :]
        covariance = noise = self._with_curvature(prior, observation, h)
        root, of_state = square_root(covariance), residual
        if drift is not None and (block := blocks.get((observation.stream, rows))):
            nuisance_columns[:, block] = loading = root * np.sqrt(drift)
            residual, noise = residual - loading.dot(values[block]), noise - loading.dot(loading.T)

        cross = h.dot(prior.nominal)
        expected, whitening = cross.dot(h.T), dtrtri(root, lower=1)[0]
        innovation, change = whitening.dot(residual).tolist(), None
        if observation.stream in prior.columns and len(last.latest) == rows:
            corrections = prior.corrections[:, prior.columns.index(observation.stream)]
            reckoned = whitening.dot(residual + h.dot(corrections)).tolist()
            change = [now - then for now, then in zip(reckoned, last.latest, strict=True)]
        evidence = last.after(
            innovation,
            innovation if of_state is residual else whitening.dot(of_state).tolist(),
            change,
            float(np.vdot(whitening.dot(expected), whitening)) / rows,
            observation.covariance.item(0),
            2 in model.layout.turn_rows and len(model.layout.picked) > len(model.layout.turn_rows),
        )

        def deviation_along(direction: Array) -> float:
            along = direction.dot(h)
            variances = prior.budget.matrices.dot(along).dot(along).tolist()
            return math.hypot(
                prior.budget.deviation(variances, self._known), abs(variances[WAIVED]) ** 0.5
            )

        distance = separation(residual, expected, covariance, deviation_along)
        parts = covariance, noise, cross, expected, distance, shares, evidence
        return Innovation(prior, observation, residual, h, *parts)

    def _with_nuisances(self, prior: Estimate, observation: Observation, drifts: bool) -> Estimate:
        size = len(prior.nominal)
        blocks, parameters, rows = (
            prior.nuisances.blocks,
            observation.model.parameters,
            len(observation.mean),
        )
        if parameters and (owner := observation.model.owner or observation.source) not in blocks:
            _, means, variances, walks = map(list, zip(*parameters, strict=True))
            nominal, walks = (np.array([variances, walks]) * observation.model.calibrates).tolist()
            prior = prior.with_nuisances(owner, means, nominal, 0.0, walks)
            prior.budget.matrices[FRESH, -len(means) :, -len(means) :] = np.diag(variances)
        key = observation.stream, rows
        if (
            drifts
            and key not in blocks
            and sum(isinstance(x, tuple) for x in blocks) < _MOST_DRIFTS
        ):
            prior = prior.with_nuisances(
                key, [0.0] * rows, [1.0] * rows, 1 / _DRIFT_TIME, [0.0] * rows
            )
        if len(prior.nominal) == size:
            return prior
        white = np.pad(prior.budget.matrices[FRESH, size:, size:], (size, 0))
        return prior.after(Operation(np.eye(len(white), size), white))

    def _with_curvature(self, prior: Estimate, observation: Observation, h: Array) -> Array:
        """The source's covariance, with what the Jacobian misses at the tip of its lever."""
        space, budget = self._space, prior.budget
        if isinstance(model := observation.model, Anchored):
            return observation.covariance + model.curvature(space, prior.point, prior.nominal)
        if observation.lever is None or not space.orientation.columns:
            return observation.covariance
        variances = budget.variances(space.orientation.columns)
        arm, missed = np.zeros(space.size), np.zeros(budget.matrices.shape[1:])
        offset = space.rotation_of(prior.point) @ observation.lever[1]
        arm[space.position.columns] = offset[space.position.axes]
        space.add_curvature(missed, arm, budget.deviation(variances, self._known) ** 2, 0.0, None)
        return observation.covariance + h.dot(missed).dot(h.T)
