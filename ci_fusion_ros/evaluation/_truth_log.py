"""The truth of one run, and what its messages turn out never to have filled in."""

from array import array
from collections.abc import Collection

import numpy as np

from ..engine import StateSpace
from ..geometry import SECOND, Array
from ..trajectories import empty_poses
from ._receipt_clock import ReceiptClock
from ._trajectory import Trajectory
from ._truth import TruthSample

#: Truth whose stamps go back by more than this has been restarted.
_SETBACK = SECOND // 4
#: A larger value is a marker for "unknown".
_LARGEST = 1e50


class TruthLog:
    def __init__(self, space: StateSpace, fields: Collection[str]) -> None:
        """Only `fields` count, if any are given."""
        self._space, self._fields = space, fields
        self._stamps = array('q')
        #: The bag time of each sample of a topic.
        self._receipts = array('q')
        self.clock = ReceiptClock()
        #: For each sample: the state, then `is_zero`, `arm` and `is_identity`.
        self._rows, self._width = array('d'), space.size + 5
        #: What `trajectory` has left out, and why.
        self.remarks: list[str] = []

    def __len__(self) -> int:
        return len(self._stamps)

    def append(self, sample: TruthSample) -> None:
        self._stamps.append(sample.stamp)
        self._rows.extend(sample.values.get(name, np.nan) for name in self._space.names)
        self._rows.extend((sample.is_zero, *sample.arm, sample.is_identity))

    def received_at(self, time: int) -> None:
        """Give the bag time of the samples that were appended since the last call."""
        self._receipts.extend([time] * (len(self._stamps) - len(self._receipts)))

    def split_off_restart(self) -> 'TruthLog':
        """The truth may have gone back a few messages before the sources did."""
        early, stamps = TruthLog(self._space, self._fields), np.array(self._stamps)
        if len(stamps):
            newest = stamps.argmax()
            kept = len(stamps) - np.count_nonzero(stamps[newest:] < stamps[newest] - _SETBACK)
            early._stamps, early._rows = self._stamps[kept:], self._rows[kept * self._width :]
            early._receipts = self._receipts[kept:]
            del self._stamps[kept:], self._rows[kept * self._width :], self._receipts[kept:]
        return early

    def _on_the_results_clock(self) -> Array:
        """The stamps; -1 for a sample that came while that clock was not known."""
        stamps, times = np.array(self._stamps), np.array(self._receipts)
        if (receipts := self.clock.restamped(stamps, times)) is None:
            return stamps
        self.remarks.append(
            "the truth's stamps are on another clock than the results, so it is timed by when it "
            'was received, and its delay counts as error'
        )
        return receipts

    def _measured(self) -> tuple[Array, Array]:
        """The stamps and the rows, without the empty poses."""
        stamps = self._on_the_results_clock()
        order = np.argsort(stamps, kind='stable')[np.count_nonzero(stamps == -1) :]
        stamps = stamps[order]
        rows = np.array(self._rows).reshape(-1, self._width)[order]
        positions = rows[:, self._space.position.columns].clip(-_LARGEST, _LARGEST)
        empty = empty_poses(stamps, positions, rows[:, -5] > 0, ~np.isnan(rows[:, -1]))
        if empty.any():
            self.remarks.append(f'skipped {empty.sum()} empty pose(s) of the truth (all zeros)')
        return stamps[~empty], rows[~empty]

    def trajectory(self) -> Trajectory:
        space, self.remarks = self._space, []
        stamps, rows = self._measured()
        values, arms, is_identity = rows[:, : space.size], rows[:, -4:-1], rows[:, -1]
        values[~(np.abs(values) < _LARGEST)] = np.nan
        angles = space.orientation.columns
        if len(rows) > 1 and is_identity.all():
            values[:, angles] = np.nan
            if angles:
                self.remarks.append(
                    "the truth's quaternion is the identity throughout, so it is taken to have "
                    'positions only'
                )
        is_partial = np.isnan(values[:, angles]).any(axis=1, keepdims=True)
        values[:, angles] = np.where(is_partial, np.nan, values[:, angles])

        # Without an orientation, there is no telling which way the lever arm points.
        blind = (is_identity.all() and len(rows) > 1) | np.isnan(is_identity)
        if (length := np.linalg.norm(arms[blind], axis=1).max(initial=0.0)) > 0:
            self.remarks.append(
                f'the truth has no orientation, so the {length:.2g} m between its child frame '
                'and base_frame count as error'
            )
        values[:, space.position.columns] -= (arms * ~blind[:, None])[:, space.position.axes]

        blank = [space.twist.columns]
        if 'z' in space.names and blind.all():
            blank.append([space.names.index('z')])
        for columns in blank:  # What is zero throughout, although the rest changes, is not filled.
            if not values[:, columns].any() and np.nan_to_num(np.diff(values, axis=0)).any():
                values[:, columns] = np.nan
        if self._fields:
            values[:, ~np.isin(space.names, list(self._fields))] = np.nan
        return Trajectory(space, stamps, values)
