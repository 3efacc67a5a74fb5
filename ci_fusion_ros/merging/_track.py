"""A source's poses, and what lies between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array
from ._similarity import Similarity

#: An interval of more than so many usual ones is a gap.
_GAP = 5.0
#: Seconds. Another source's motion bridges a gap up to this; it would stand in for too long beyond.
_LONGEST_BRIDGE = 10.0


@dataclass(frozen=True)
class Track:
    #: Seconds, increasing. There are at least two.
    times: Array
    positions: Array
    #: None if it has positions only.
    rotations: Rotation | None

    @cached_property
    def longest_step(self) -> float:
        """Seconds across which its own poses show how it moved."""
        return _GAP * float(np.median(np.diff(self.times)))

    def take(self, rows: Array) -> 'Track':
        rotations = None if self.rotations is None else self.rotations[rows]
        return Track(self.times[rows], self.positions[rows], rotations)

    def moved(self, by: Similarity) -> 'Track':
        turn = Rotation.from_matrix(by.rotation.copy())
        rotations = None if self.rotations is None else turn * self.rotations
        return replace(self, positions=by(self.positions), rotations=rotations)

    def _places(self, times: Array) -> tuple[Array, Array]:
        """The row before each time, and the share of the way to the next."""
        rows = (np.searchsorted(self.times, times, 'right') - 1).clip(0, len(self.times) - 2)
        shares = (times - self.times[rows]) / (self.times[rows + 1] - self.times[rows])
        return rows, shares.clip(0.0, 1.0)

    def intervals(self, times: Array) -> Array:
        """The length of the interval around each time: 0 at a pose, and infinite outside."""
        rows, shares = self._places(times)
        lengths = np.where(shares * (1 - shares) > 0, np.diff(self.times)[rows], 0.0)
        return np.where((self.times[0] <= times) & (times <= self.times[-1]), lengths, np.inf)

    def covers(self, times: Array) -> Array:
        return self.intervals(times) <= self.longest_step

    def positions_at(self, times: Array) -> Array:
        """On a cubic Hermite spline, but straight across a gap, and held beyond the ends."""
        rows, shares = self._places(times)
        share, lengths = shares[:, None], np.diff(self.times)[rows, None]
        start, step = self.positions[rows], self.positions[rows + 1] - self.positions[rows]
        first, last = (lengths * self._velocities[each] - step for each in (rows, rows + 1))
        bend = share * (1 - share) * ((1 - share) * first - share * last)
        return start + share * step + bend * (lengths <= self.longest_step)

    @cached_property
    def _velocities(self) -> Array:
        """Central differences, which two stamps that nearly coincide cannot blow up."""
        rows = np.arange(len(self.times))
        before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, rows[-1])
        steps = self.positions[after] - self.positions[before]
        return steps / (self.times[after] - self.times[before])[:, None]

    def rotations_at(self, times: Array) -> Rotation:
        assert self.rotations is not None
        rows, shares = self._places(times)
        return _slerp(self.rotations[rows], self.rotations[rows + 1], shares)

    def resampled(self, times: Array, others: Sequence['Track']) -> tuple['Track', Array]:
        """Its poses at `times`, and where they are known. The `others` are in its frame.

        A curve through key frames cuts corners. So where another track is denser, the difference
        from that one is interpolated instead.
        """
        rows, shares = self._places(times)
        ends = self.times[rows], self.times[rows + 1]
        positions, intervals = self.positions_at(times), self.intervals(times)
        quaternions = None if self.rotations is None else self.rotations_at(times).as_quat()
        known = intervals <= self.longest_step
        finest = np.where(intervals <= max(self.longest_step, _LONGEST_BRIDGE), intervals / 2, 0.0)
        for other in others:
            spacing = np.max([other.intervals(each) for each in (times, *ends)], axis=0)
            if not (use := (spacing < finest) & (spacing <= other.longest_step)).any():
                continue
            finest[use], known[use] = spacing[use], True
            row, share = rows[use], shares[use]
            offsets = self.positions - other.positions_at(self.times)
            offset = offsets[row] + share[:, None] * (offsets[row + 1] - offsets[row])
            positions[use] = other.positions_at(times[use]) + offset
            if quaternions is not None and other.rotations is not None:
                turns = self.rotations * other.rotations_at(self.times).inv()
                turn = _slerp(turns[row], turns[row + 1], share)
                quaternions[use] = (turn * other.rotations_at(times[use])).as_quat()
        rotations = None if quaternions is None else Rotation.from_quat(quaternions)
        return Track(times, positions, rotations), known


def _slerp(start: Rotation, end: Rotation, shares: Array) -> Rotation:
    return Rotation.from_rotvec(shares[:, None] * (end * start.inv()).as_rotvec()) * start
