"""A state through time: the truth, or the fused result where there is none."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine import Point, StateSpace
from ..geometry import SECOND

#: A gap is bridged up to this many usual intervals, but within these limits.
_INTERVALS_BRIDGED = 5
_BRIDGE_LIMITS = (SECOND // 10, 2 * SECOND)


class Sample(NamedTuple):
    stamp: int
    point: Point
    #: For each state component, whether `point` holds it.
    known: NDArray[np.bool_]


class Trajectory:
    def __init__(self, space: StateSpace, samples: Iterable[Sample]) -> None:
        """The samples may come in any order. Of those with one stamp, the last counts."""
        by_stamp = {sample.stamp: sample for sample in samples}
        self._space = space
        self._stamps = sorted(by_stamp)
        self.samples = [by_stamp[stamp] for stamp in self._stamps]
        usual = np.median(np.diff(self._stamps)) if len(by_stamp) > 1 else 0.0
        self._longest_bridge = float(np.clip(_INTERVALS_BRIDGED * usual, *_BRIDGE_LIMITS))

    def bridges(self, before: Sample, after: Sample) -> bool:
        """Whether two successive samples are close enough to interpolate between."""
        return after.stamp - before.stamp <= self._longest_bridge

    def at(self, stamp: int) -> Sample | None:
        """The interpolated state; None before the start, after the end and in a long gap."""
        index = bisect_left(self._stamps, stamp)
        if index == len(self.samples):
            return None
        after = self.samples[index]
        if after.stamp == stamp:
            return after
        before = self.samples[index - 1]
        if index == 0 or not self.bridges(before, after):
            return None
        space, share = self._space, (stamp - before.stamp) / (after.stamp - before.stamp)
        offset = share * space.difference(after.point, before.point)
        point = space.shifted(before.point, offset)
        return Sample(stamp, point, before.known & after.known)
