"""What a series of errors says about a variance, and how surely."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...geometry import Array
from .._metrics import correlation_length

#: The chance that the true variance lies above its upper confidence limit.
_RISK = 0.05
#: A variance that is too small is raised to its upper limit, but to no more than this many times
#: its estimate: a constant offset is one sample, whose limit is 250 times its square.
_WIDEST_MARGIN = 2.0


class Ratio(NamedTuple):
    """The actual variance over the claimed one.

    Attributes:
        floor: A claim that is too small is raised by this factor.
        ceiling: One that is too large is lowered by no more than this.
    """

    estimate: float
    floor: float
    ceiling: float

    @property
    def factor(self) -> float:
        """The factor on the claimed variance that is nearest to 1 among the justified ones."""
        return min(max(1.0, self.floor), self.ceiling)


def ratio_of(sigmas: Array, gate: float = 0.0) -> Ratio:
    """Of errors over their claimed deviations, less those that the gate would then leave out."""
    while gate and not (kept := sigmas**2 <= gate**2 * np.mean(sigmas**2)).all() and kept.any():
        sigmas = sigmas[kept]
    return _with_limits(float(np.mean(sigmas**2)), sigmas)


def heavy_tailed_ratio(sigmas: Array) -> Ratio:
    """For a source whose large errors the filter weighs down, so that its variance is a scale.

    It must cover the median error. It is lowered only as far as it still covers 95% of them.
    """
    median, edge = np.quantile(np.abs(sigmas), [0.5, 0.95]).tolist()
    estimate = median**2 / float(chdtri(1, 0.5))
    wide = _with_limits(edge**2 / float(chdtri(1, 0.05)), sigmas.clip(-edge, edge))
    return Ratio(estimate, estimate, max(wide.ceiling, estimate))


def _with_limits(estimate: float, sigmas: Array) -> Ratio:
    draws = len(sigmas) / correlation_length(sigmas)
    limit = estimate * draws / float(chdtri(draws, 1 - _RISK))
    return Ratio(estimate, min(limit, _WIDEST_MARGIN * estimate), limit)


def rounded_up(value: float) -> float:
    """To two digits, which is more than any fit can claim."""
    if not value:
        return 0.0
    exponent = math.floor(math.log10(value)) - 1
    return float(f'{math.ceil(value / 10.0**exponent - 1e-9)}e{exponent}')
