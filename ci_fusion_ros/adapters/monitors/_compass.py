"""A compass with a constant offset, found from the track.

Dead reckoning along the compass's heading draws the track of the positions, turned by the offset.
That holds for any path, and for a robot that reverses or drives sideways.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

from ...engine import Refusal
from ...geometry import SECOND, so3
from ._odometer import Reading
from ._planar import PlanarPose

#: An honest leg exceeds this many added sigmas less than once in 370 times, under any correlation.
_SIGMAS = 3.0
#: rad of side slip, and of error in the sampled odometry.
_SLIP = 0.05
#: m. Over less, the positions' latency matters.
_SHORTEST_LEG = 3.0
#: rad. A leg that agrees ends once the positions give its direction this well.
_RESOLUTION = 0.03
#: The two tracks of a leg must be equally long to within this share, or something else is wrong.
_SCALE_ERROR = 0.25
#: ns between the headings that are used, and the longest gap that a leg survives.
_SPACING, _LONGEST_GAP = SECOND // 20, 2 * SECOND


class _Point(NamedTuple):
    """Of the track along the compass's heading."""

    reading: Reading
    #: Only points of one run can be compared.
    run: int
    position: complex
    #: From the odometer's axes to the compass's.
    turn: complex
    sigma: float


class CompassTrack:
    def __init__(self, history: float) -> None:
        self._points: deque[_Point] = deque(maxlen=round(history * SECOND / _SPACING) + 1)

    def add(self, pose: PlanarPose, reading: Reading) -> None:
        assert pose.yaw is not None
        run, position = 0, 0j
        if self._points:
            last = self._points[-1]
            gap = reading.stamp - last.reading.stamp
            if gap < _SPACING:
                return
            run = last.run + (gap > _LONGEST_GAP or reading.run != last.reading.run)
            position = last.position + last.turn * (reading.position - last.reading.position)
        turn = cmath.rect(1.0, pose.yaw - reading.heading)
        self._points.append(_Point(reading, run, position, turn, pose.yaw_sigma))

    def at(self, reading: Reading) -> _Point | None:
        for point in reversed(self._points):
            if point.reading.stamp <= reading.stamp:
                if reading.stamp - point.reading.stamp > _LONGEST_GAP or (
                    reading.run != point.reading.run
                ):
                    break
                step = point.turn * (reading.position - point.reading.position)
                return point._replace(position=point.position + step)
        return None


class OffsetDetector:
    """Compares one compass with one source of positions, leg by leg. Two legs make a warning."""

    def __init__(self, track: CompassTrack) -> None:
        self._track = track
        self._start: tuple[_Point, PlanarPose] | None = None
        #: Of successive legs that disagree alike: how many, and a sum whose phase is the offset.
        self._legs, self._sum = 0, 0j

    def add(self, name: str, pose: PlanarPose, reading: Reading) -> Refusal | None:
        if (point := self._track.at(reading)) is None:
            return None
        if self._start is None or self._start[0].run != point.run or self._ends_leg(point, pose):
            self._start = point, pose
        if self._legs < 2:
            return None
        offset = cmath.phase(self._sum)
        return Refusal(
            'compass_offset',
            f"by the track of '{name}', its yaw needs {offset:+.2f} rad "
            f'({math.degrees(offset):+.0f} degrees) added',
        )

    def _ends_leg(self, point: _Point, pose: PlanarPose) -> bool:
        assert self._start is not None
        first_point, first = self._start
        assert pose.position is not None and first.position is not None
        reckoned, seen = point.position - first_point.position, pose.position - first.position
        blur = _SIGMAS * (pose.position_sigma + first.position_sigma) + 2 * pose.arm
        length = abs(reckoned)
        if length < max(_SHORTEST_LEG, 2 * blur):
            return False
        if abs(abs(seen) - length) > _SCALE_ERROR * length + blur:
            return True
        leg = seen * reckoned.conjugate()
        tolerance = math.asin(blur / length) + _SIGMAS * max(point.sigma, first_point.sigma) + _SLIP
        if abs(so3.wrap(cmath.phase(leg) - cmath.phase(self._sum))) > 2 * tolerance:
            self._legs, self._sum = 0, 0j
        if abs(cmath.phase(leg)) > tolerance:
            self._legs, self._sum = self._legs + 1, self._sum + leg
            return True
        if blur > _RESOLUTION * length:
            return False
        self._legs, self._sum = 0, 0j
        return True
