"""Which gain suits a source, by the look of its innovations.

A Kalman gain averages, which is right for a sensor. It is wrong for a source that contains our own
output, and for an estimator, which has done its own averaging. Those get the paper's rule.

A source that contains our output tells us mostly what we know, so its innovations are smaller than
its own noise. A sensor's cannot be: white noise shows in each one, and a drift shows in their sum.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from operator import mul
from typing import NamedTuple

from ...config import SourceConfig
from ...geometry import Array
from .._observation import Observation

#: Innovations that the running means remember: an echo shows after about 16, a lull does not.
_MEMORY = 20
#: Below this share of its own variance, a source's innovations mark it as dependent. White noise
#: in two components stays so low in fewer than 1 of 1000 updates, and those only get the CI gain.
_QUIET = 0.45
#: The same for a source whose covariance is a constant, which our own never is. That is more often
#: a sensor with an overstated variance, so it must be almost silent. White noise in two components
#: is so at most once in 29,000 times, at its third innovation.
_SILENT = 0.02
#: Innovations persist if each has this correlation with the one before. White noise in two
#: components reaches it in about 1 of 10,000 updates.
_PERSISTENT = 0.4
#: Innovations are cut to so many standard deviations, so that one leap does not fill the memory.
_LARGEST = 3.0
#: Before so many innovations, a peer counts as dependent and any other source does not: one or two
#: may be small by chance.
_FEWEST = 3


class InnovationRecord(NamedTuple):
    """Running means of one stream's innovations, in its own standard deviations."""

    samples: int = 0
    square: float = 0.0
    mean: tuple[float, ...] = ()
    #: Of the product with the innovation before, which is kept.
    lagged: float = 0.0
    latest: Sequence[float] = ()
    #: The share of its messages whose first variance differed from the one before, which is kept.
    variation: float = 0.0
    variance: float = 0.0
    #: It gives position and heading.
    is_pose: bool = False
    #: It names no sender, and its latest estimate got the Kalman gain.
    is_sensor: bool = False

    def after(self, residual: Array, covariance: Array, is_pose: bool) -> 'InnovationRecord':
        variances = covariance.diagonal().tolist()
        scaled = [
            max(-_LARGEST, min(error / math.sqrt(variance), _LARGEST))
            for error, variance in zip(residual.tolist(), variances, strict=True)
        ]
        count, square, mean, lagged, before, variation, last, *_ = self
        if len(mean) != len(scaled):
            count, mean, before, last = 0, tuple(scaled), (), variances[0]
        share = 1 / min(count + 1, _MEMORY)
        square += share * (sum([each * each for each in scaled]) / len(scaled) - square)
        lagged += share * (sum(map(mul, scaled, before)) / len(scaled) - lagged)
        mean = tuple([old + share * (new - old) for old, new in zip(mean, scaled, strict=True)])
        # Our own covariance may settle on a constant, so a source that has varied stays marked.
        has_changed = not math.isclose(variances[0], last, rel_tol=1e-6)
        variation = max(variation + share * (has_changed - variation), variation > 0.9)
        return InnovationRecord(
            count + 1, square, mean, lagged, scaled, variation, variances[0], is_pose
        )

    @property
    def _long_run(self) -> float:
        """The variance of a sum of the innovations, for each of them: 1 for white noise, too."""
        squares = sum([each * each for each in self.mean])
        return min(self.samples, 2 * _MEMORY) * squares / len(self.mean)

    @property
    def _varies(self) -> bool:
        return self.variation > 0.5

    @property
    def persists(self) -> bool:
        return self.lagged > _PERSISTENT * self.square

    @property
    def contains_ours(self) -> bool:
        return max(self.square, self._long_run) < (_QUIET if self._varies else _SILENT)

    @property
    def is_estimator(self) -> bool:
        """Whole poses with a covariance that is worked out, and an error that persists."""
        return self.is_pose and self._varies and (self.persists or self.square < _QUIET)


class Rule(Enum):
    KALMAN = auto()
    INTERSECTION = auto()
    #: The same, where only peers inform us.
    AMONG_PEERS = auto()


def choose_rule(
    source: SourceConfig,
    observation: Observation,
    record: InnovationRecord,
    others: list[InnovationRecord],
) -> Rule:
    """`others` are the records of the other streams that are publishing."""
    if source.rule == 'kalman' or (source.rule == 'auto' and source.independent == 1):
        return Rule.KALMAN
    if observation.sender and not any(each.is_sensor for each in others):
        return Rule.AMONG_PEERS
    if source.rule == 'intersection':
        return Rule.INTERSECTION
    if record.samples < _FEWEST:
        return Rule.INTERSECTION if observation.sender else Rule.KALMAN
    # Averaging a sensor's drift would make the result seem better than the estimator beside it.
    drifts_beside_estimator = record.persists and any(
        each.is_estimator and not each.contains_ours for each in others
    )
    is_dependent = record.contains_ours or record.is_estimator or drifts_beside_estimator
    return Rule.INTERSECTION if is_dependent else Rule.KALMAN
