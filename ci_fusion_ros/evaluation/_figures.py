"""The figures of an evaluation, before they are put into words."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from ..adapters import InputHealth
from ..config import Config
from ..engine import ErrorModel
from ..geometry import Array
from ._agreement import Agreement
from ._comparison import Comparison
from ._faults import Fault
from ._integrity import Integrity
from ._offsets import Offset
from ._outages import Outage
from ._scoring import Scoring, Series
from ._timeline import Timeline


@dataclass(frozen=True)
class SourceSeries(Series):
    """One sender of one source.

    Attributes:
        weights, distances: Its weight in each result of CI, and its sigmas from the rest.
        statuses: In how many of those results it had each status of SourceReport.msg.
        comparison: With CI, if the truth scores its position.
    """

    source: str
    sender: str
    weights: Array
    distances: Array
    statuses: Counter[str]
    covariance_scale: float
    comparison: Comparison | None

    @property
    def mean_weight(self) -> float:
        return float(self.weights.mean())

    @property
    def fused_share(self) -> float:
        return self.statuses['fused'] / self.statuses.total()

    @property
    def suggested_scale(self) -> float | None:
        """The `covariance_scale` at which an overconfident source would have a NEES of 1."""
        found = self.consistency
        if not found or found.grade != 'overconfident' or found.has_outliers:
            return None
        return float(f'{self.covariance_scale * found.nees:.2g}')


@dataclass(frozen=True)
class Figures:
    title: str
    config: Config
    timeline: Timeline
    scoring: Scoring
    clock_resets: int
    #: The state components that the truth holds; none without a truth.
    truth_components: tuple[str, ...]
    ci: Series
    independent: Series | None
    sources: list[SourceSeries]
    agreements: list[Agreement]
    #: The value and the standard deviation of each calibration parameter, at the end.
    calibration: Mapping[str, tuple[float, float]]
    #: What has been learnt of each input's error, at the end.
    error_models: Mapping[str, ErrorModel]
    integrity: Integrity | None
    #: Of the stamps of each input whose movement shows it.
    offsets: Mapping[str, Offset]
    health: Mapping[str, InputHealth]
    faults: list[Fault]
    outages: list[Outage]
    remarks: list[str]

    @property
    def tests_covariance(self) -> bool:
        """Dead reckoning claims no error at its start, and a fitted alignment puts some there."""
        is_fitted = self.scoring.align in ('rigid', 'yaw', 'similarity')
        return not (is_fitted and all(each.drifts for each in self.sources))

    def is_idle(self, source: SourceSeries) -> bool:
        """It is switched off, or is a `fallback` that was never needed."""
        settings, health = self.config.sources[source.source], self.health.get(source.source)
        stands_by = settings.fallback and self.config.motion.model == 'inertial'
        return not settings.enabled or (stands_by and not (health and health.received))

    @property
    def series(self) -> list[Series]:
        return [self.ci, *([self.independent] if self.independent else []), *self.sources]

    @property
    def compared_series(self) -> list[Series]:
        """Those with errors worth showing. Without a truth, CI is the reference of the sources."""
        return self.series if self.truth_components else [*self.sources]
