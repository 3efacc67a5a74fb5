"""What the sample of one topic says about it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..adapters import Noise
from ..config import names
from ..core import MAX_STATE_SIZE
from ..geometry import Array
from ._samples import POSITION_TYPES, Content
from ._scatter import Scatter, scatter_of

XY = ('x', 'y')
MEASURED, ZERO, PLACEHOLDER, BROKEN = 'measured', 'zero', 'placeholder', 'broken'
#: A field is of the best kind that this share of the messages has.
_ENOUGH = 0.2
#: Seconds between the messages of a burst.
_BURST = 1e-3
#: Noise alone makes values range over some four sigmas, and over more if it has heavy tails.
NOISE_RANGE = 6
#: One range is clearly the larger from this factor on. Turns count from this many radians.
_CLEARLY, _LEAST_TURN = 3, 0.1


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
    def __init__(self, topic: str, type_name: str, count: int, samples: list[Sample]) -> None:
        self.topic, self.type, self.count, self.samples = topic, type_name, count, samples
        #: What messages call it. Several transforms share a topic.
        self.name = topic
        self.longest_gap = 0.0
        #: It is no topic, but the track that ranges to anchors give.
        self.is_of_ranges = False
        self.hashes: list[int] = []
        #: An IMU's first messages, all of them: rows of stamp, accelerations and turn rates.
        self.readings = np.empty((0, 7))
        self._columns: dict[str, Array] = {}
        self._scatters: dict[tuple[str, ...], Scatter | None] = {}
        self.times, self.stamps, self.gaps, self.steps = np.array([each[3:] for each in samples]).T
        self.frame = _commonest(each.frame for each in samples)[0]
        self.child = _commonest(each.child for each in samples)[0]
        self.spans = _commonest(name for each in samples for name in each.content.spans)
        self.keys = _commonest(key for each in samples for key in each.content.variances)
        self.kinds = {key: self._kind(key) for key in self.keys}

    def values(self, keys: Sequence[str]) -> Array:
        """One row for each sample, with NaN for what is absent or absurd."""
        for key in set(keys).difference(self._columns):
            column = np.array([each.content.values.get(key, math.nan) for each in self.samples])
            self._columns[key] = np.where(np.abs(column) < 1e50, column, math.nan)
        return np.column_stack([self._columns[key] for key in keys])

    def series(self, keys: Sequence[str], *, stamped: bool = False) -> tuple[Array, Array]:
        """The bag times, or else the stamps, and the values of the samples that have all `keys`."""
        values, times = self.values(keys), self.stamps if stamped else self.times
        rows = np.flatnonzero(np.isfinite(values).all(axis=1))
        rows = rows[np.argsort(times[rows], kind='stable')]
        return times[rows], values[rows]

    def variances(self, key: str) -> Array:
        """Those of the samples with a value for `key`."""
        variances = [each.content.variances.get(key, math.nan) for each in self.samples]
        return np.array(variances)[np.isfinite(self.values([key])[:, 0])]

    def scatter(self, keys: tuple[str, ...]) -> Scatter | None:
        """The noise that these components show, whatever the messages state."""
        if keys not in self._scatters:
            is_angle = keys[0] in names.ORIENTATION
            wanted = names.ORIENTATION if is_angle else keys
            times, values = self.series(wanted, stamped=self.has_running_stamps)
            if is_angle:
                values = _turns_about_fixed_axes(values)[:, [wanted.index(key) for key in keys]]
            self._scatters[keys] = scatter_of(times, values)
        return self._scatters[keys]

    def deviation(self, key: str) -> float:
        """The typical standard deviation: as stated, or else as far as it shows; otherwise 0."""
        if self.kinds.get(key) == MEASURED:
            variances = self.variances(key)
            return math.sqrt(np.median(variances[self._is_measured(variances)]))
        if key not in names.POSE:
            return 0.0
        # Where motion hides the noise of the track, quicker motion in other axes looks like noise.
        track, own = self.scatter(XY), self.scatter(XY if key in XY else (key,))
        is_resolved = track and own and track.is_resolved and own.is_resolved
        return math.sqrt(own.variance) if own and is_resolved else 0.0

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
    def pose_fields(self) -> tuple[str, ...]:
        """The components with a variance; without any, those that are filled in."""
        if self.is_in_camera_axes and self.is_ever_nonzero(names.ORIENTATION):
            return tuple(key for key in names.POSE if self.kinds.get(key) in (MEASURED, ZERO))
        if self.type not in (*POSITION_TYPES, names.FIX_TYPE) or self.having(MEASURED, names.POSE):
            return self.having(MEASURED, names.POSE)
        # A position-only estimator leaves the quaternion at the identity.
        has_orientation = self.is_ever_nonzero(names.ORIENTATION)
        return self.having(ZERO, names.POSE if has_orientation else names.POSITION)

    @cached_property
    def is_in_camera_axes(self) -> bool:
        """Whether it travels along z and not along y, as a level track does in a camera's frame.

        A climb differs in that it does not turn about y; without orientations, it looks alike.
        """
        if self.type not in POSITION_TYPES:
            return False
        ahead = self.extent(['z']) - NOISE_RANGE * self.deviation('z')
        if ahead <= max(_CLEARLY * self.extent(['y']), self.extent(['x']) / _CLEARLY):
            return False
        if not self.is_ever_nonzero(names.ORIENTATION):
            return ahead > 1.0
        turns = np.ptp(_turns_about_fixed_axes(self.series(names.ORIENTATION)[1]), axis=0)
        return bool(turns[1] > max(turns[0], turns[2], _LEAST_TURN))

    def gives(self, *keys: str) -> bool:
        return set(keys) <= set(self.pose_fields)

    @cached_property
    def has_constant_pose_covariance(self) -> bool:
        columns = [self.variances(key) for key in names.POSE]
        return all(len(np.unique(column)) <= 1 for column in columns)

    @cached_property
    def has_running_stamps(self) -> bool:
        # Messages that come in one burst may share a stamp.
        advancing = self.steps[self.gaps > _BURST] if (self.gaps > _BURST).any() else self.steps
        return bool(
            np.median(self.stamps) > 0 and (self.count == 1 or (advancing > 0).mean() > 0.3)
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


def _turns_about_fixed_axes(angles: Array) -> Array:
    """The running sum of the rotations from one orientation to the next. Euler angles leap."""
    if len(angles) < 2:
        return np.zeros_like(angles)
    attitudes = Rotation.from_euler('xyz', angles)
    turns = (attitudes[1:] * attitudes[:-1].inv()).as_rotvec()
    return np.vstack([np.zeros(3), turns.cumsum(axis=0)])


def _commonest(items: Iterable[str]) -> tuple[str, ...]:
    return tuple(item for item, _ in Counter(items).most_common(MAX_STATE_SIZE))
