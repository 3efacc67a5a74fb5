"""How two sensors are turned against each other, from the turns that both have measured."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Array
from ._samples import TURNED
from ._stream import Stream
from ._tracks import covers, poses_of, share_a_clock, spans_of

#: Seconds of one move: long enough to outgrow jitter, short enough for turns to add as vectors.
_SPAN = 0.5
#: Mounts come in right angles. A fit this near to one (rad) is taken to be it.
_SNAP = 0.2
#: The fit must explain all but this share of the moves, and rest on this many.
_MISFIT, _FEWEST = 0.5, 10
#: A typical move weighs as much as a turn of this many radians, and no turn as this share of all.
_TRAVEL_WEIGHT, _LEANING = 0.1, 0.05


def imu_mount(imu: Stream, poses: Stream) -> Array | None:
    """The IMU's rotation in the frame whose poses these are; None if the bag does not show it."""
    stamped = share_a_clock(imu, poses)
    times, _, attitudes = poses_of(poses, stamped=stamped)
    when, sums = imu.series(TURNED, stamped=stamped)
    if (known := covers(when, times)).sum() < _FEWEST:
        return None
    times, attitudes = times[known], attitudes[known]
    starts, ends = spans_of(times, _SPAN)
    if len(starts) < _FEWEST:
        return None
    sums = np.column_stack([np.interp(times, when, column) for column in sums.T])
    turns = (attitudes[starts].inv() * attitudes[ends]).as_rotvec()
    return _fitted(turns, sums[ends] - sums[starts])


def pose_mount(stream: Stream, lead: Stream) -> Array | None:
    """The rotation of the frame whose poses `stream` gives, in that of `lead`."""
    tracks = [poses_of(each, stamped=share_a_clock(stream, lead)) for each in (lead, stream)]
    times = min((own for own, _, _ in tracks), key=len)
    times = times[np.all([covers(own, times) for own, _, _ in tracks], axis=0)]
    starts, ends = spans_of(times, _SPAN)
    if len(starts) < _FEWEST:
        return None
    moves = []
    for own, positions, attitudes in tracks:
        first, last = (np.searchsorted(own, times[each]) for each in (starts, ends))
        back = attitudes[first].inv()
        travel = back.apply(positions[last] - positions[first])
        # The direction of travel settles what turns about one axis leave open.
        travel *= _TRAVEL_WEIGHT / max(np.sqrt(np.mean(travel**2)), 1e-9)
        moves.append(np.vstack([(back * attitudes[last]).as_rotvec(), travel]))
    return _fitted(*moves)


def _fitted(ours: Array, theirs: Array) -> Array | None:
    """The rotation that takes their vectors to ours. What they leave open stays unturned."""
    if not (size := math.sqrt(np.sum(ours**2))):
        return None
    leaning = _LEANING * size * np.eye(3)
    fit, _ = Rotation.align_vectors(np.vstack([ours, leaning]), np.vstack([theirs, leaning]))
    if np.linalg.norm(ours - fit.apply(theirs)) > _MISFIT * size:
        return None
    squares = Rotation.create_group('O')
    nearest = squares[int(np.argmin((squares.inv() * fit).magnitude()))]
    return (nearest if (nearest.inv() * fit).magnitude() < _SNAP else fit).as_matrix()
