"""Whether a source contains our own output, so that a Kalman gain would count it twice.

Such a source tells us mostly what we know, so its innovations are smaller than its own noise. Those
of an independent sensor cannot be: white noise shows in each one, and a drift shows in their sum.
"""

from typing import NamedTuple

from ...config import SourceConfig
from ...geometry import Array
from .._observation import Observation

#: Innovations that the running means remember.
_MEMORY = 20
#: Below this share of its own variance, a source's innovations mark it as dependent. White noise
#: in two components stays so low in fewer than 1 of 1000 updates, and those only get the CI gain.
_QUIET = 0.45
#: The same for a source whose covariance is a constant, which our own never is. That is more often
#: a sensor with an overstated variance, so it must be almost silent.
_SILENT = 0.02
#: Before so many innovations, a peer counts as dependent and any other source does not.
_FEWEST = 3


class InnovationRecord(NamedTuple):
    """Running means of one stream's innovations, in its own standard deviations."""

    samples: int = 0
    square: float = 0.0
    mean: tuple[float, ...] = ()
    #: The share of its messages whose covariance differed from the one before, which is kept.
    variation: float = 0.0
    covariance: bytes = b''
    #: It names no sender, and its latest estimate got the Kalman gain.
    is_sensor: bool = False

    def after(self, residual: Array, covariance: Array) -> 'InnovationRecord':
        scaled = (residual / covariance.diagonal() ** 0.5).tolist()
        data = covariance.tobytes()
        count, square, mean, variation, last, _ = self
        if len(mean) != len(scaled):
            count, mean, last = 0, tuple(scaled), data
        share = 1 / min(count + 1, _MEMORY)
        square += share * (sum([each * each for each in scaled]) / len(scaled) - square)
        mean = tuple([old + share * (new - old) for old, new in zip(mean, scaled, strict=True)])
        variation = max(variation + share * ((data != last) - variation), variation > 0.9)
        return InnovationRecord(count + 1, square, mean, variation, data)

    @property
    def is_dependent(self) -> bool:
        # The variance of a sum of the innovations, for each of them: 1 for white noise, too.
        long_run = min(self.samples, 2 * _MEMORY) * sum([each * each for each in self.mean])
        level = max(self.square, long_run / len(self.mean))
        return level < (_QUIET if self.variation > 0.5 else _SILENT)


def uses_intersection(
    source: SourceConfig, observation: Observation, record: InnovationRecord, has_sensor: bool
) -> bool:
    """Among peers alone the paper's rule always applies. Beside a sensor the innovations decide."""
    if source.rule != 'auto':
        return source.rule == 'intersection'
    if source.independent == 1:
        return False
    if record.samples < _FEWEST or (observation.sender and not has_sensor):
        return bool(observation.sender)
    return record.is_dependent
