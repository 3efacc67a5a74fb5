"""Estimates that give components of the state outright, as most do, scored many at a time."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..config import POSITION, VELOCITY
from ..engine import Observation, StateSpace
from ..geometry import Array
from ._logs import EstimateLog
from ._residuals import Column, Errors
from ._trajectory import States, rotations_of


def is_direct(estimate: Observation, space: StateSpace) -> bool:
    h = estimate.h
    if h is None or not h.any() or estimate.lever or estimate.world_twist or estimate.angles:
        return False
    columns = h.argmax(axis=1).tolist()
    if len(set(columns)) < len(columns) or not np.array_equal(h, space.identity[columns]):
        return False
    angles = len(set(columns).intersection(space.orientation.columns))
    return not space.spatial or not angles or (angles == 3 and estimate.rotation is not None)


class DirectEstimates(NamedTuple):
    """Of one form. Row k of each mean and covariance is the component `columns[k]`."""

    columns: Array
    states: States
    covariances: Array

    @classmethod
    def read(
        cls, log: EstimateLog, rows: Array, space: StateSpace, scale: float
    ) -> 'DirectEstimates':
        """Lengths are multiplied by `scale`."""
        columns = log.templates[log.forms[rows[0]]].h.argmax(axis=1)
        means, covariances, rotations = log.stacked(rows)
        factors = np.where(np.isin(space.names, (*POSITION, *VELOCITY)), scale, 1.0)[columns]
        values = np.full((len(rows), space.size), np.nan)
        values[:, columns] = factors * means
        if rotations is None or not space.spatial or space.orientation.columns[0] not in columns:
            rotations = rotations_of(space, values).as_matrix()
        states = States(space, values, rotations)
        return cls(columns, states, np.outer(factors, factors) * covariances)

    def errors(self, reference: States, times: Array) -> Errors:
        space, own = reference.space, self.states
        differences, angles = own.values - reference.values, space.orientation.columns
        if space.spatial:
            turns = Rotation.from_matrix(own.rotations @ reference.rotations.transpose(0, 2, 1))
            differences[:, angles] = turns.as_rotvec() + 0 * differences[:, angles]  # NaN stays.
        else:
            with np.errstate(invalid='ignore'):
                differences[:, angles] -= 2 * np.pi * np.round(differences[:, angles] / (2 * np.pi))
        known = ~np.isnan(differences[:, self.columns])
        errors = np.where(known, differences[:, self.columns], 0.0)
        # With the identity in the rows that the reference lacks, they add nothing to the square.
        both = known[:, :, None] & known[:, None, :]
        covariances = np.where(both, self.covariances, np.eye(len(self.columns)))
        squares = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
        deviations = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        columns = {
            space.names[column]: Column(times[rows], errors[rows, k], deviations[rows, k])
            for k, (column, rows) in enumerate(zip(self.columns, known.T, strict=True))
            if rows.any()
        }
        scored = known.any(axis=1)
        return Errors(times[scored], squares[scored], known[scored].sum(axis=1) * 1.0, columns)
