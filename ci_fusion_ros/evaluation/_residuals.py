"""How far each estimate lies from a reference trajectory."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..engine import Lineariser, Observation, StateSpace
from ..geometry import Array
from ._trajectory import Sample


class Residual(NamedTuple):
    """An estimate minus the reference, in the rows that the reference can judge."""

    #: Seconds from the start, with the runs laid end to end.
    time: float
    #: The component that each row picks, or else its number.
    labels: tuple[str, ...]
    error: Array
    covariance: Array
    jacobian: Array


class Column(NamedTuple):
    """The errors of one component through time, with the standard deviations claimed for them."""

    times: Array
    errors: Array
    deviations: Array


class Comparer:
    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._lineariser = Lineariser(space)

    def residual(self, estimate: Observation, reference: Sample, time: float) -> Residual | None:
        """None if each row depends on a component that the reference lacks."""
        needs_orientation = estimate.lever is not None or estimate.world_twist
        if needs_orientation and not reference.known[self._space.orientation.columns].all():
            return None
        error, jacobian = self._lineariser.linearise(estimate, reference.point)
        labels, covariance = self._labels(estimate), estimate.covariance
        if not reference.known.all():
            rows = np.flatnonzero(~jacobian[:, ~reference.known].any(axis=1))
            labels, covariance = tuple(labels[row] for row in rows), covariance[np.ix_(rows, rows)]
            error, jacobian = error[rows], jacobian[rows]
        return Residual(time, labels, error, covariance, jacobian) if labels else None

    def _labels(self, estimate: Observation) -> tuple[str, ...]:
        layout = self._lineariser.layout(estimate)
        picked = dict(zip(layout.picking_rows, layout.picked, strict=True))
        return tuple(
            self._space.names[picked[row]]
            if row in picked
            else f'{estimate.part} row {row + 1}'.lstrip()
            for row in range(len(estimate.mean))
        )


def columns_of(residuals: Iterable[Residual]) -> dict[str, Column]:
    rows = defaultdict(list)
    for time, labels, error, covariance, _ in residuals:
        deviations = np.sqrt(covariance.diagonal()).tolist()
        for label, value, deviation in zip(labels, error.tolist(), deviations, strict=True):
            rows[label].append((time, value, deviation))
    return {label: Column(*np.array(entries).T) for label, entries in rows.items()}
