"""What the sample of one topic says about it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..adapters import Noise
from ..config import names
from ..core import MAX_STATE_SIZE
from ..geometry import Array
from ._samples import Content

MEASURED, ZERO, PLACEHOLDER, BROKEN = 'measured', 'zero', 'placeholder', 'broken'
#: A field is judged by its best kind that this share of the messages has.
_ENOUGH = 0.2


class Sample(NamedTuple):
    frame: str
    child: str
    content: Content
    #: Bag time and stamp, and how much each has grown since the message before, in seconds.
    time: float
    stamp: float
    gap: float
    step: float


class Stream:
    def __init__(
        self,
        topic: str,
        type_name: str,
        count: int,
        samples: list[Sample],
        longest_gap: float,
        hashes: list[int],
    ) -> None:
        self.topic, self.type, self.count = topic, type_name, count
        self.longest_gap, self.hashes, self._samples = longest_gap, hashes, samples
        self.times, self.stamps, self.gaps, self.steps = np.array([each[3:] for each in samples]).T
        self.frame = _commonest(each.frame for each in samples)[0]
        self.child = _commonest(each.child for each in samples)[0]
        self.spans = _commonest(name for each in samples for name in each.content.spans)
        self.keys = _commonest(key for each in samples for key in each.content.variances)
        self.kinds = {key: self._kind(key) for key in self.keys}

    def values(self, keys: Sequence[str]) -> Array:
        """One row for each sample, with NaN for what is absent or absurd."""
        rows = [[each.content.values.get(key, math.nan) for key in keys] for each in self._samples]
        values = np.array(rows)
        return np.where(np.abs(values) < 1e50, values, math.nan)

    def series(self, keys: Sequence[str]) -> tuple[Array, Array]:
        """The bag times and the values of the samples that have all of `keys`."""
        values = self.values(keys)
        sound = np.isfinite(values).all(axis=1)
        return self.times[sound], values[sound]

    def variances(self, key: str) -> Array:
        """Those of the samples with a value for `key`."""
        variances = [each.content.variances.get(key, math.nan) for each in self._samples]
        return np.array(variances)[np.isfinite(self.values([key])[:, 0])]

    def deviation(self, key: str) -> float:
        """The typical standard deviation; 0 if there is none."""
        if self.kinds.get(key) != MEASURED:
            return 0.0
        variances = self.variances(key)
        return math.sqrt(np.median(variances[self._is_measured(variances)]))

    def extent(self, keys: Sequence[str]) -> float:
        """How far the values range, outliers aside."""
        _, values = self.series(keys)
        if not len(values):
            return 0.0
        return math.hypot(*np.ptp(np.percentile(values, [2, 98], axis=0), axis=0))

    def is_ever_nonzero(self, keys: Sequence[str]) -> bool:
        return bool(np.nan_to_num(self.values(keys)).any())

    def having(self, kind: str, among: Iterable[str] | None = None) -> tuple[str, ...]:
        keys = self.keys if among is None else among
        return tuple(key for key in keys if self.kinds.get(key) == kind)

    def measures(self, *keys: str) -> bool:
        return self.having(MEASURED, keys) == keys

    @cached_property
    def has_constant_pose_covariance(self) -> bool:
        columns = [self.variances(key) for key in names.POSE]
        return all(len(np.unique(column)) <= 1 for column in columns)

    @cached_property
    def has_running_stamps(self) -> bool:
        return bool(
            np.median(self.stamps) > 0 and (self.count == 1 or (self.steps > 0).mean() > 0.3)
        )

    @cached_property
    def period(self) -> float:
        """The usual time between messages; 0 for a single one."""
        intervals = (self.steps if self.has_running_stamps else self.gaps)[1:]
        return float(np.median(intervals[intervals > 0])) if (intervals > 0).any() else 0.0

    @cached_property
    def pace(self) -> float:
        """The robot's seconds for each second of the bag, which differ in a simulation."""
        stamps, times = np.diff(self.stamps), np.diff(self.times)
        sound = (stamps > 0) & (times > 0)
        return float(np.median(stamps[sound] / times[sound])) if sound.any() else 1.0

    def _kind(self, key: str) -> str:
        variances = self.variances(key)
        for kind, matches in (
            (MEASURED, self._is_measured(variances)),
            (ZERO, np.abs(variances) < 1e-9),
            (PLACEHOLDER, (variances > 0) | (variances == -1)),
        ):
            if matches.sum() > _ENOUGH * len(variances):
                return kind
        return BROKEN

    def _is_measured(self, variances: Array) -> Array:
        own_units = self.type == names.ESTIMATE_TYPE and set(self.keys).isdisjoint(names.STANDARD)
        return (variances > 1e-60) & (variances < (1e30 if own_units else Noise().placeholder))


def _commonest(items: Iterable[str]) -> tuple[str, ...]:
    return tuple(item for item, _ in Counter(items).most_common(MAX_STATE_SIZE))
