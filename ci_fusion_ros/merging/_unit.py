"""Which sources share a unit, and so are taken to be metric."""

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ._pairs import MOST_SCALE_ERROR, SIGNIFICANT

#: A source has a full vote if this share of its poses is kept, and less below.
_FULL_VOTE = 0.5


class Unit(NamedTuple):
    #: From the common frame to the unit that most sources have.
    factor: float
    #: Which sources have it.
    members: Array
    #: For each pair, the relative difference of their scales; of the members only is it known.
    differences: Array


def shared_unit(scales: Array, misfits: Array, kept: Array, weights: Array) -> Unit:
    """A metric estimator's error of scale moves its track about as much as its other errors do.

    A difference of scale far beyond a pair's misfit is therefore one of units. A tie between units
    goes to the earlier source.
    """
    logs = np.log(scales)
    differences = np.abs(logs[:, None] - logs)
    alike = differences <= np.minimum(SIGNIFICANT * misfits + 1e-9, MOST_SCALE_ERROR)
    members = alike[np.argmax(alike @ np.minimum(kept / _FULL_VOTE, 1.0))]
    factor = float(np.exp(-np.average(logs[members], weights=weights[members] + 1e-300)))
    return Unit(factor, members, np.where(np.outer(members, members), differences, misfits))
