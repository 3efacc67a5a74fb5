"""What the filter takes for granted about its inputs' errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ...config import Config, SourceConfig
from .._intersection import Cost
from ..errors import LARGE_STATE, Correlations


class Assumptions(NamedTuple):
    sources: Mapping[str, SourceConfig]
    cost: Cost
    correlations: Correlations
    #: Each input has an error model in time. Without one, every update is a free term.
    models_errors: bool
    #: Everything is white and independent, as in the Kalman filter that CI is compared with.
    is_kalman: bool

    @classmethod
    def of(cls, config: Config, assume_independent: bool) -> 'Assumptions':
        sources, cost = config.sources, Cost(config)
        if assume_independent:
            sources = {
                name: replace(x, independent=1.0, rule='kalman') for name, x in sources.items()
            }
        correlations = Correlations(config.max_correlation, config.motion.group, cost.trace_weights)
        models_errors = config.time_correlation == 'measured' and not assume_independent
        models_errors &= len(config.state) <= LARGE_STATE
        return cls(sources, cost, correlations, models_errors, assume_independent)
