"""Equal weights for estimates that are almost equally good.

The optimal weights jump from one such estimate to the other as each is renewed, and the mean jumps
with them. Any weights are conservative, and near a tie all cost about the same.
"""

import math

import numpy as np
from scipy.linalg.lapack import dsygv

from ..geometry import Array

#: Covariances whose ratio in some direction is beyond exp(this) are left to the optimal weights.
#: Sharing the weight within it costs at most 5% in variance.
_WIDEST_TIE = 0.2


def shared_weights(weights: Array, kinds: list[bytes], covariances: list[Array]) -> Array | None:
    """Spread each weight over the estimates of its kind that are alike; None if there are none."""
    likeness = None
    for first, covariance in enumerate(covariances):
        for second in range(first):
            other = covariances[second]
            if kinds[first] != kinds[second] or weights[first] == weights[second]:
                continue
            if abs(math.log(covariance.item(0) / other.item(0))) >= _WIDEST_TIE:
                continue
            ratios, _, failed = dsygv(covariance, other, jobz='N')
            if failed:
                continue
            apart = max(math.log(ratios[-1]), -math.log(max(ratios[0], 1e-9))) / _WIDEST_TIE
            if apart < 1:
                likeness = np.eye(len(weights)) if likeness is None else likeness
                likeness[first, second] = likeness[second, first] = 1 - apart * apart
    return None if likeness is None else likeness @ (weights / likeness.sum(axis=0))
