"""What the filter says beside its estimate: the calibration, and the inputs' error models."""

import math
from collections.abc import Mapping

from .._output import ErrorModel
from .._space import Parameter
from ._assumptions import Assumptions
from ._state import Estimate, State


def calibration_of(
    state: State, estimate: Estimate, own: tuple[Parameter, ...], assumptions: Assumptions
) -> dict[str, tuple[float, float]]:
    """Each value with its standard deviation: the motion model's, and those of the sources."""
    point, nuisances, size = estimate.point, estimate.nuisances, len(estimate.point.values)
    values = [] if point.calibration is None else point.calibration.tolist()
    entries = list(zip(own, values, range(size, size + len(values)), strict=True))
    for source, block in nuisances.blocks.items():
        records = (x for key, x in state.streams.items() if key[0] == source)
        for at, each in enumerate(
            next((x.observation.model.parameters for x in records), ()), block.start
        ):
            named = each._replace(name=f'{source}.{each.name}')
            entries.append((named, nuisances.values.item(at), size + len(values) + at))
    calibration = {}
    for (name, mean, variance, _), value, column in entries:
        if variance:  # However wide the bound is, the truth is still within the prior.
            variances = estimate.budget.variances([column])
            deviation = estimate.budget.deviation(variances, assumptions.correlations)
            calibration[name] = value, min(deviation, abs(value - mean) + math.sqrt(variance))
    return calibration


def error_models_of(state: State, assumptions: Assumptions) -> Mapping[str, ErrorModel]:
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
