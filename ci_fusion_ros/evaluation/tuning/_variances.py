"""The variances of the sources, from their errors against the truth."""

from collections.abc import Mapping

import numpy as np

from ...config import Config, observed_name, source_fields
from ...geometry import Array
from .._metrics import rms
from .._residuals import Column
from ._margins import Ratio, heavy_tailed_ratio, ratio_of
from ._settings import Settings, input_knob

#: How an error splits between these depends on the route, so neither is lowered below what the
#: other needs, and they are kept alike.
_TWINS = {'x': 'y', 'y': 'x', 'roll': 'pitch', 'pitch': 'roll'}
#: Variances within this ratio are alike, and so are factors, which then share a `covariance_scale`.
_ALIKE = 4.0
#: A source that seems exact, such as the truth itself, is lowered no further than this.
_SMALLEST_FACTOR = 1e-6
#: With fewer errors, not even their correlation can be estimated.
FEWEST_ERRORS = 10


def source_ratio(config: Config, name: str, sigmas: Array) -> Ratio:
    """It leaves out the outliers that the filter would leave out."""
    source = config.sources[name]
    if source.student_t_dof:
        return heavy_tailed_ratio(sigmas)
    return ratio_of(sigmas, config.gate if source.gate is None else source.gate)


def fit_source(
    settings: Settings, name: str, columns: Mapping[str, Column], observed: set[str]
) -> tuple[Settings, float]:
    """`columns` are its errors, for those of the `observed` components that the truth has.

    Also return by how much its variance was too small, at worst.
    """
    ratios = {
        label: source_ratio(settings.config, name, each.errors / each.deviations)
        for label, each in columns.items()
    }
    factors = {label: max(each.factor, _SMALLEST_FACTOR) for label, each in ratios.items()}
    claimed = {label: rms(each.deviations) ** 2 for label, each in columns.items()}
    wanted = {label: factors[label] * claimed[label] for label in factors}
    for label in factors.keys() & _TWINS:
        twin = wanted.get(_TWINS[label], 0.0) / claimed[label]
        factors[label] = max(factors[label], min(twin, 1.0), twin / _ALIKE)
    worst = max(ratios, key=lambda label: ratios[label].estimate)
    reason = (
        f'against the truth, the error variance in {worst} was {ratios[worst].estimate:.3g} times '
        'the claimed one'
    )
    if observed - factors.keys():
        reason += f' ({" ".join(sorted(observed - factors.keys()))} could not be checked)'
    return with_factors(settings, name, factors, columns, observed, reason), ratios[worst].estimate


def with_factors(
    settings: Settings,
    name: str,
    factors: Mapping[str, float],
    columns: Mapping[str, Column],
    observed: set[str],
    reason: str,
) -> Settings:
    """Multiply each component's variance by at least its factor, and lower none that has none."""
    config, prefix = settings.config, f'sources.{name}'
    source = config.sources[name]
    labels = (
        []
        if source.h or source.model
        else [observed_name(source, f) for f in source_fields(config, source)]
    )
    has_fields = factors.keys() <= set(labels)
    if has_fields and source.variance and not source.min_variance:
        per_field = np.array([factors.get(label, 1.0) for label in labels])
        return settings.set(f'{prefix}.variance', per_field * source.variance, reason)

    lowest, highest = min(factors.values()), max(factors.values())
    scale = lowest if has_fields and highest > _ALIKE * lowest else highest
    if observed - factors.keys():
        scale = max(scale, 1.0)
    settings = settings.scaled(input_knob(name, prefix, source), scale, reason)
    if scale >= highest:
        return settings
    # One scale would spoil the better components, so the worse ones get a floor.
    floors = [
        factors[label] * rms(columns[label].deviations) ** 2 if factors.get(label, 0) > scale else 0
        for label in labels
    ]
    key = f'{prefix}.min_variance'
    return settings.set(key, np.maximum(floors, settings[key] or 0.0), reason)
