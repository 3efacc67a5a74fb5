"""What the filter publishes: its last estimate carried on to a stamp, with the bound on that."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ...geometry import Array, so3
from .._matrices import bound_of_sum, identity, with_ridge
from .._output import ErrorModel
from .._space import Belief, Parameter, Point, StateSpace
from .._streams import Solution
from ..motion import MotionModel, Step
from ._assumptions import Assumptions
from ._predict import heading_variance
from ._state import Estimate, State

#: Keeps the regression finite where the state's components are fully correlated.
_RIDGE = 1e-9


class _Summary(NamedTuple):
    """What all results until the next step have in common."""

    state: State
    #: The bound on the state's error e. The calibration's error is a multiple of e, which `lift`
    #: stacks below I, and a rest with its own bound.
    bound: Array
    lift: Array
    rest: Array
    #: The variance that linearisation misses, for each square metre of the way.
    shortening: float
    calibration: Mapping[str, tuple[float, float]]
    error_models: Mapping[str, ErrorModel]


class Results:
    """Results far outnumber steps, so they carry on a step's bound, and not its whole budget."""

    def __init__(self, space: StateSpace, motion: MotionModel, assumptions: Assumptions) -> None:
        self._space, self._motion, self._assumptions = space, motion, assumptions
        self._moved = space.size + len(motion.calibration)
        self._in_position = np.isin(range(space.size), space.position.columns) * 1.0
        self._last: _Summary | None = None

    def at(self, state: State, estimate: Estimate, stamp: int) -> Solution:
        if (summary := self._last) is None or summary.state is not state:
            summary = self._last = self._summary(state, estimate)
        belief = Belief(stamp, estimate.point, summary.bound)
        if stamp != estimate.stamp:
            step = self._motion.move(estimate.point, estimate.stamp, stamp, state.trust)
            belief = Belief(stamp, step.point, self._carried(summary, estimate.point, step))
        return Solution(belief, state.streams, (), None, state.optimality_gap, *summary[-2:])

    def _summary(self, state: State, estimate: Estimate) -> _Summary:
        budget, size, moved = estimate.budget, self._space.size, self._moved
        known, shortening = self._assumptions.correlations, 0.0
        lift, rest = identity(moved)[:, :size], identity(0)
        if moved > size:
            nominal = with_ridge(estimate.nominal[:size, :size], _RIDGE) + 1e-30 * identity(size)
            slope, failed = dposv(nominal, estimate.nominal[:size, size:moved])[1:]
            lift = lift if failed else np.concatenate([identity(size), slope.T])
            less = identity(len(estimate.nominal))[size:moved].copy()
            less[:, :size] = -lift[size:]
            rest = budget.transformed(less).bound(moved - size, known._replace(trace_weights=None))[
                0
            ]
        if self._motion.dead_reckons and (columns := self._space.orientation.columns):
            shortening = so3.shortening_variance(heading_variance(budget, columns, known)[1])
        return _Summary(
            state,
            budget.bound(size, known)[0],
            lift,
            rest,
            shortening,
            _calibration(state, estimate, self._motion.calibration, self._assumptions),
            _error_models(state, self._assumptions),
        )

    def _carried(self, summary: _Summary, start: Point, step: Step) -> Array:
        size, parts = self._space.size, [summary.bound]
        white = step.noise[:size, :size]
        if step.jacobian is not None:
            through = step.jacobian[:size].dot(summary.lift)
            parts = [through.dot(summary.bound).dot(through.T)]
            if len(summary.rest):
                through = step.jacobian[:size, size:]
                parts.append(through.dot(summary.rest).dot(through.T))
        if self._assumptions.is_kalman:  # The regression has left the two uncorrelated.
            return sum(parts, white)
        lasting = [] if step.drift is None else [step.drift[:size].dot(step.drift[:size].T)]
        if step.length and summary.shortening:
            arm = self._in_position * (step.point.values - start.values)
            lasting = [sum(lasting, summary.shortening * arm[:, None] * arm)]
            if (bends := step.length**2 - (chord := arm.dot(arm))) > 0.01 * chord:
                white = white + np.diag(summary.shortening * bends * self._in_position)
        return bound_of_sum(*parts, *lasting) + white


def _calibration(
    state: State, estimate: Estimate, own: tuple[Parameter, ...], assumptions: Assumptions
) -> dict[str, tuple[float, float]]:
    """Each value with its standard deviation: the motion model's, and those of the sources."""
    point, nuisances, size = estimate.point, estimate.nuisances, len(estimate.point.values)
    values = [] if point.calibration is None else point.calibration.tolist()
    entries = list(zip(own, values, range(size, size + len(values)), strict=True))
    models = ((key[0], each.observation.model) for key, each in state.streams.items())
    owned: dict[Hashable, tuple[Parameter, ...]] = {
        model.owner or source: model.parameters for source, model in models if model.parameters
    }
    for source, block in nuisances.blocks.items():
        for at, each in enumerate(owned.get(source, ()), block.start):
            named = each._replace(name=f'{source}.{each.name}')
            entries.append((named, nuisances.values.item(at), size + len(values) + at))
    calibration = {}
    for (name, mean, variance, _), value, column in entries:
        if variance:  # However wide the bound is, the truth is still within the prior.
            variances = estimate.budget.variances([column])
            deviation = estimate.budget.deviation(variances, assumptions.correlations)
            calibration[name] = value, min(deviation, abs(value - mean) + math.sqrt(variance))
    return calibration


def _error_models(state: State, assumptions: Assumptions) -> Mapping[str, ErrorModel]:
    """By input. A source with several streams has the shares of each, one after the other."""
    models: dict[str, ErrorModel] = {}
    for (name, sender, _), evidence in sorted(state.sources.items()):
        if assumptions.models_errors and not sender:
            shares = evidence.white_shares(assumptions.sources[name], len(evidence.shares))
            models[name] = ErrorModel((*models.get(name, ErrorModel()).white_share, *shares))
    process, persistent, _ = state.trust
    if process is not None and persistent is not None:
        models['motion'] = ErrorModel(
            (), tuple((process**2).tolist()), tuple((persistent**2).tolist())
        )
    return models
