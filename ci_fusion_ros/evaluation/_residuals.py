"""How far each estimate lies from a reference trajectory."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..engine import Anchored, LinearModels, ModelError, Observation, StateSpace, solve
from ..geometry import Array, so3
from ._trajectory import States


class Residual(NamedTuple):
    """An estimate minus the reference, in the rows for which the reference has values."""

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


class Errors(NamedTuple):
    """What the scores and the charts need of a series of residuals."""

    times: Array
    #: Of each residual: e' P^-1 e, and the size of e.
    squares: Array
    sizes: Array
    columns: dict[str, Column]


def errors_of(residuals: Iterable[Residual | None]) -> Errors:
    totals = array('d')
    rows: dict[str, array] = defaultdict(lambda: array('d'))
    for time, labels, error, covariance, _ in filter(None, residuals):
        totals.extend((time, error @ solve(covariance, error), len(error)))
        deviations = np.sqrt(covariance.diagonal()).tolist()
        for label, value, deviation in zip(labels, error.tolist(), deviations, strict=True):
            rows[label].extend((time, value, deviation))
    times, squares, sizes = np.asarray(totals).reshape(-1, 3).T
    columns = {label: Column(*np.asarray(each).reshape(-1, 3).T) for label, each in rows.items()}
    return Errors(times, squares, sizes, columns)


def merged(parts: Sequence[Errors]) -> Errors:
    """In order of time."""

    def joined(pieces: Iterable[Sequence[Array]]) -> Array:
        rows = np.concatenate([np.empty((3, 0)), *map(np.array, pieces)], axis=1)
        return rows[:, np.argsort(rows[0], kind='stable')]

    labels = dict.fromkeys(label for part in parts for label in part.columns)
    columns = {
        label: Column(*joined(part.columns[label] for part in parts if label in part.columns))
        for label in labels
    }
    times, squares, sizes = joined(part[:3] for part in parts)
    return Errors(times, squares, sizes, columns)


def lengths_of(errors: Errors, group: Sequence[str]) -> Column | None:
    """At each time, the length of the error in a group of components, and the one claimed."""
    if not (columns := [errors.columns[name] for name in group if name in errors.columns]):
        return None
    times = np.unique(np.concatenate([each.times for each in columns]))
    squares = np.zeros((2, len(times)))
    for column in columns:
        places = np.searchsorted(times, column.times)
        counts = np.bincount(places, minlength=len(times)).clip(min=1)
        squares += [np.bincount(places, each**2, len(times)) / counts for each in column[1:]]
    return Column(times, *np.sqrt(squares))


class Comparer:
    """A source's own parameters count as `calibration` has them, and otherwise as at the start."""

    def __init__(
        self, space: StateSpace, calibration: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        self.space, self._calibration = space, calibration or {}
        self._models = LinearModels(space)

    def residual(
        self, estimate: Observation, reference: States, row: int, time: float
    ) -> Residual | None:
        """None if each row depends on a component that the reference lacks."""
        unknown = np.isnan(reference.values[row])
        needs_orientation = estimate.lever is not None or estimate.world_twist
        if unknown.all() or (needs_orientation and unknown[self.space.orientation.columns].any()):
            return None
        model = self._models.attach(estimate).model
        known, owner = self._calibration, model.owner or estimate.source
        parameters = np.array(
            [known.get(f'{owner}.{x.name}', (x.mean,))[0] for x in model.parameters]
        )
        try:
            point = reference.point(row)
            error, jacobian = model.linearise(estimate, self.space, point, parameters)
        except ModelError:  # The fusion reports it.
            return None
        jacobian = jacobian[:, : self.space.size]
        labels, covariance = self.labels(estimate), estimate.covariance
        if unknown.any():
            rows = np.flatnonzero(~jacobian[:, unknown].any(axis=1))
            labels, covariance = tuple(labels[row] for row in rows), covariance[np.ix_(rows, rows)]
            error, jacobian = error[rows], jacobian[rows]
        return Residual(time, labels, error, covariance, jacobian) if labels else None

    def labels(self, estimate: Observation) -> tuple[str, ...]:
        if isinstance(model := self._models.attach(estimate).model, Anchored):
            return tuple(f'{each} to {estimate.part}' for each in model.quantities)
        layout = model.layout
        picked = dict(zip(layout.picking_rows, layout.picked, strict=True))
        return tuple(
            self.space.names[picked[row]]
            if row in picked
            else f'{estimate.part} row {row + 1}'.lstrip()
            for row in range(len(estimate.mean))
        )

    def states(self, estimates: Iterable[Observation], count: int) -> States:
        """The components that each estimate gives outright."""
        space = self.space
        values = np.full((count, space.size), np.nan)
        rotations = np.tile(so3.IDENTITY, (count, 1, 1))
        for row, estimate in enumerate(estimates):
            layout = self._models.attach(estimate).model.layout
            values[row, layout.picked] = estimate.mean[layout.picking_rows]
            if layout.turn_rows and len(layout.turn_rows) == len(space.orientation.axes):
                point = space.point(np.nan_to_num(values[row]), estimate.rotation)
                rotations[row] = space.rotation_of(point)
        return States(space, values, rotations)
