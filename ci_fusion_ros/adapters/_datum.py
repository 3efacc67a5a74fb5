"""An automatic datum is the first fix, unless the fixes after it outvote that one.

So an honest receiver costs no delay, and one that starts with a stored or wild position does not
leave the map's origin in another town.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..engine import Refusal
from ..geometry import SECOND, Array
from ._geodesy import LocalTangentPlane, datum_at

#: Two fixes are of one track within this many metres, plus this speed (m/s) times their interval,
#: plus so many of their added sigmas, which honest fixes exceed less than once in 1e5 times.
_JUMP, _SPEED, _SIGMAS = 50.0, 100.0, 5.0
#: m. A datum this far off distorts the map. It takes as much for one receiver to contest another.
_FAR = 10e3
#: Seconds of fixes that settle the datum against nearer tracks, and against all.
_SETTLED_NEAR, _SETTLED = 10.0, 120.0
#: Fewer fixes than this could be a glitch themselves.
_QUORUM = 3
#: After this many nearby fixes in a row that form no track, it is `_SPEED` that is wrong.
_MOST_STRAYS = 5


class DatumMoved(Refusal):
    """Every position so far is in a frame that no longer exists."""


@dataclass
class _Track:
    receiver: str
    first: int
    last: int
    position: Array
    sigma: float
    count: int = 1

    def reaches(self, fix: '_Track') -> bool:
        slack = _JUMP if fix.receiver == self.receiver else _FAR
        travel = _SPEED * abs(fix.last - self.last) / SECOND
        return self.distance(fix) <= slack + travel + _SIGMAS * (self.sigma + fix.sigma)

    def distance(self, fix: '_Track') -> float:
        return math.dist(self.position, fix.position)

    def extend(self, fix: '_Track') -> None:
        self.last, self.position, self.sigma = fix.last, fix.position, fix.sigma
        self.count += 1


class DatumVote:
    def __init__(self, plane: LocalTangentPlane) -> None:
        self._plane = plane
        self.is_open = not plane.datum
        self._holder: _Track | None = None
        self._rival: _Track | None = None
        self._strays = 0

    def add(self, receiver: str, fix: Any, stamp: int, sigma: float, *, use_altitude: bool) -> None:
        """Take a sound fix. Raise a Refusal if it contests the datum, DatumMoved if it wins."""
        plane, holder, rival = self._plane, self._holder, self._rival
        if not plane.datum:
            plane.move_to(datum_at(fix))
        altitude = fix.altitude if use_altitude else plane.datum[2]
        position = plane.to_local(fix.latitude, fix.longitude, altitude)
        new = _Track(receiver, stamp, stamp, position, sigma)
        if holder is None:
            self._holder = new
            return
        distance, seconds = holder.distance(new), abs(holder.last - holder.first) / SECOND
        if rival and rival.reaches(new) and rival.distance(new) < distance:
            rival.extend(new)
        elif holder.reaches(new) or (seconds >= _SETTLED_NEAR and distance < _FAR):
            holder.extend(new)
            self.is_open, self._strays = seconds < _SETTLED, 0
            if rival and rival.receiver == receiver:
                self._rival = None
            return
        else:
            rival = self._rival = new
            self._strays += 1
            if self._strays > _MOST_STRAYS and distance < _FAR:
                self.is_open = False
                return
        if rival.count < max(_QUORUM, holder.count + 1):
            raise Refusal('datum_conflict', f'it is {distance:.0f} m from the first fixes')
        plane.move_to(datum_at(fix))
        rival.position = position * 0.0
        self._holder, self._rival = rival, None
        raise DatumMoved(
            'datum_moved',
            f'the first {holder.count} fix(es) were {distance:.0f} m from the {rival.count} after '
            f'them, so the fusion restarts with its datum at {fix.latitude:.7f}, '
            f'{fix.longitude:.7f}',
        )
