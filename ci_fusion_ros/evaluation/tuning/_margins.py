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
    """The actual variance over the claimed one."""

    estimate: float
    upper_limit: float

    @property
    def factor(self) -> float:
        """The factor on the claimed variance that is nearest to 1 among the justified ones."""
        return min(max(1.0, self.raised), self.upper_limit)

    @property
    def raised(self) -> float:
        return min(self.upper_limit, _WIDEST_MARGIN * self.estimate)


def ratio_of(sigmas: Array, gate: float = 0.0) -> Ratio:
    """Of errors over their claimed deviations, less those that the gate would then leave out."""
    while gate and not (kept := sigmas**2 <= gate**2 * np.mean(sigmas**2)).all() and kept.any():
        sigmas = sigmas[kept]
    return _with_limit(float(np.mean(sigmas**2)), sigmas)


def heavy_tailed_ratio(sigmas: Array) -> Ratio:
    """The ratio at which 95% of the errors are covered. The filter weighs the others down."""
    edge = float(np.quantile(np.abs(sigmas), 0.95))
    return _with_limit(edge**2 / float(chdtri(1, 0.05)), sigmas.clip(-edge, edge))


def _with_limit(estimate: float, sigmas: Array) -> Ratio:
    draws = len(sigmas) / correlation_length(sigmas)
    return Ratio(estimate, estimate * draws / float(chdtri(draws, 1 - _RISK)))


def rounded_up(value: float) -> float:
    """To two digits, which is more than any fit can claim."""
    if not value:
        return 0.0
    exponent = math.floor(math.log10(value)) - 1
    return float(f'{math.ceil(value / 10.0**exponent - 1e-9)}e{exponent}')
