"""Which anchor the others agree best without, over minutes and under one scale.

At one place, a wrong scale and a wrong position can hide a misplaced anchor, and put the blame on
another. As the robot moves, only the subset without it keeps fitting one scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...geometry import SECOND, Array
from .._streams import Subset

#: Seconds over which the evidence fades, and the degrees of freedom that it takes to count.
_MEMORY, _FEWEST = 300.0, 30.0
#: A moment at which the subset misses by more sigmas than this has a wild range, and hardly counts.
_WILD = 5.0
#: An anchor is at fault if every subset with it has so many times the mean square of the one
#: without, and at least this much. With 30 degrees of freedom, 1 sound subset in 200 reaches 1.8.
_CLEARLY = 1.8
#: Mean squares within this factor are alike.
_ALIKE = 1.25


def subset_after(last: Subset | None, row: Array, others: Sequence[Subset], stamp: int) -> Subset:
    """`row` is an anchor's latest range, as `Subset` has it; `others` are of the other anchors."""
    sums = (
        np.zeros(4)
        if last is None
        else last.sums * math.exp((last.stamp - stamp) / SECOND / _MEMORY)
    )
    rows = np.array([each.row for each in others])
    if (freedom := len(rows) - (len(row) - 3)) > 0:
        slopes, values = rows[:, 3:], rows[:, :3]
        normal = slopes.T.dot(slopes)
        normal += 1e-9 * normal.trace() * np.eye(len(normal))
        innovation, excess, distance = (
            values - slopes.dot(np.linalg.solve(normal, slopes.T.dot(values)))
        ).T
        # The filter's scale may be the wrong one, so the subset's own has a say too.
        miss = excess - distance * (sums.item(1) / (sums.item(2) or 1.0))
        square = min(innovation.dot(innovation), miss.dot(miss))
        weight = max(square / (_WILD**2 * freedom), 1.0) ** -4
        sums += weight * np.array(
            [excess @ excess, excess @ distance, distance @ distance, freedom]
        )
    return Subset(row, sums, stamp)


def culprit_among(subsets: Sequence[Subset], excluded: int | None) -> int | None:
    """One that is `excluded` stays so while it explains what is wrong with some subset."""
    if len(subsets) < 2 or min(each.sums.item(3) for each in subsets) < _FEWEST:
        return None
    sums = (each.sums.tolist() for each in subsets)
    misfits = [(square - cross**2 / (norm + 1e-30)) / count for square, cross, norm, count in sums]
    best, second, *_ = sorted(misfits)
    if second > (limit := _CLEARLY * max(best, 1.0)):
        return misfits.index(best)
    is_held = excluded is not None and misfits[excluded] < _ALIKE * best and max(misfits) > limit
    return excluded if is_held else None
