"""What a source's innovations show of its error: white, drifting, or an echo of our own."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from ...config import SourceConfig
from .._white_share import NO_EVIDENCE, WhiteShare

#: Innovations that the quick means remember: an echo shows after about 16, a lull does not.
_MEMORY = 20
#: An echo's innovations are below this share of its own variance, and of ours. White noise in two
#: components stays so low in fewer than 1 of 1000 updates, and those only get the CI gain.
_QUIET = 0.45
#: The same for a source whose covariance is a constant, which our own never is. That is more often
#: a sensor with an overstated variance, so it must be almost silent. White noise in two components
#: is so at most once in 29,000 times, at its third innovation.
_SILENT = 0.02
#: Innovations are cut to so many standard deviations, so that one leap does not fill the memory.
_LARGEST = 3.0
#: One or two innovations may be small by chance.
_FEWEST = 3
#: A source drifts if each residual has this correlation with the one before, over so many. White
#: noise in two components does not reach it.
_DRIFT_CORRELATION, _DRIFT_MEMORY = 0.4, 100
#: The filter has followed most of a drift, so that is so many times what the residuals show.
_UNSEEN_DRIFT = 10.0
#: The gain leaves this share of a variance white, lest it take the change of a drift for exact.
_LEAST_WHITE = 0.02


class Shares(NamedTuple):
    """Of the stated variance, one for each row."""

    #: Beyond the share that is declared `independent`.
    white: list[float]
    persistent: list[float]


class SourceEvidence(NamedTuple):
    """Running means of one stream's innovations, in its own standard deviations."""

    samples: int = 0
    shares: Sequence[WhiteShare] = ()
    latest: Sequence[float] = ()
    square: float = 0.0
    mean: Sequence[float] = ()
    #: Of the variance that our own error should give them.
    expected: float = 0.0
    #: The share of its messages whose first variance differed from the one before, which is kept.
    variation: float = 0.0
    variance: float = 0.0
    #: Of the residual from the state alone: the latest, its square, and its product with the next.
    residual: Sequence[float] = ()
    residual_square: float = 0.0
    lagged: float = 0.0
    #: It gives position and heading.
    is_pose: bool = False
    #: It names no sender, and its latest estimate got the Kalman gain.
    is_sensor: bool = False

    def after(
        self,
        innovation: list[float],
        residual: list[float],
        change: list[float] | None,
        expected: float,
        variance: float,
        is_pose: bool,
    ) -> 'SourceEvidence':
        """`change` is that of its error since the last, if dead reckoning between them is right."""
        rows, last = len(innovation), self
        if len(self.latest) != rows:
            last = SourceEvidence(shares=[NO_EVIDENCE] * rows, mean=[0.0] * rows, variance=variance)
        shares = last.shares
        if change is not None and last.samples:
            shares = list(map(WhiteShare.after, shares, last.latest, change))
        quick, slow = 1 / min(last.samples + 1, _MEMORY), 1 / min(last.samples + 1, _DRIFT_MEMORY)
        cut, residual = _clipped(innovation), _clipped(residual)
        # Our own covariance may settle on a constant, so a source that has varied stays marked.
        has_changed = not math.isclose(variance, last.variance, rel_tol=1e-6)
        variation = last.variation + quick * (has_changed - last.variation)
        square = sum(map(mul, residual, residual)) / rows
        return SourceEvidence(
            last.samples + 1,
            shares,
            innovation,
            last.square + quick * (sum(map(mul, cut, cut)) / rows - last.square),
            [old + quick * (new - old) for old, new in zip(last.mean, cut, strict=True)],
            last.expected + quick * (min(expected, _LARGEST**2) - last.expected),
            max(variation, last.variation > 0.9),
            variance,
            residual,
            last.residual_square + slow * (square - last.residual_square),
            last.lagged + slow * (sum(map(mul, residual, last.residual)) / rows - last.lagged),
            is_pose,
            last.is_sensor,
        )

    def needs_intersection(self, others: Sequence['SourceEvidence']) -> bool:
        """Averaging is wrong for an echo, and for a filter, which has done its own.

        Beside such a filter, averaging a sensor's drift would make the result seem the better one.
        """
        if self.is_echo or self._is_filter:
            return True
        return self._persists and any(each._is_filter and not each.is_echo for each in others)

    @property
    def is_known(self) -> bool:
        return self.samples >= _FEWEST

    @property
    def _persists(self) -> bool:
        return self.is_known and self.lagged > _DRIFT_CORRELATION * self.residual_square

    @property
    def _is_smooth(self) -> bool:
        """White noise would be half of each change, and this shows less than half of that."""
        whiteness = sum([each.product / (each.change_square or 1.0) for each in self.shares])
        return self.samples > _MEMORY // 2 and whiteness < 0.25 * len(self.shares)

    @property
    def _is_filter(self) -> bool:
        """Whole poses with a covariance that is worked out, and an error that persists."""
        return self.is_pose and self.variation > 0.5 and (self._persists or self._is_smooth)

    @property
    def is_echo(self) -> bool:
        """Whether it knows our estimate better than a sensor could, singly and in the long run."""
        if not self.is_known or self.square >= _QUIET:
            return False
        long_run = (
            min(self.samples, 2 * _MEMORY) * sum(map(mul, self.mean, self.mean)) / len(self.mean)
        )
        limit = max(_QUIET * min(self.expected, 1.0) * (self.variation > 0.5), _SILENT)
        return max(self.square, long_run) < limit

    def white_shares(self, source: SourceConfig, rows: int) -> list[float]:
        if source.white_share is not None or len(self.shares) != rows:
            return [max(source.white_share or 0.0, source.independent)] * rows
        white = [each.lower_bound for each in self.shares]
        return [max(each, source.independent) for each in white] if source.independent else white

    def split(self, source: SourceConfig, rows: int) -> Shares:
        """Noise beyond the stated variance counts in full, and discredits as much of that."""
        white = self.white_shares(source, rows)
        persistent = [min(abs(1 - each), 1 - source.independent) for each in white]
        return Shares([each - source.independent for each in white], persistent)

    def drift(self, source: SourceConfig, shares: Shares) -> list[float] | None:
        """The shares that the gain takes for a drift: as declared, or as much as is seen."""
        if source.white_share is not None:
            return [min(each, 1 - _LEAST_WHITE) for each in shares.persistent]
        if self.samples < _DRIFT_MEMORY // 2 or not self._persists:
            return None
        return [
            min(each, _UNSEEN_DRIFT * self.lagged, 1 - _LEAST_WHITE) for each in shares.persistent
        ]


def _clipped(values: list[float]) -> list[float]:
    return [x if -_LARGEST < x < _LARGEST else math.copysign(_LARGEST, x) for x in values]
