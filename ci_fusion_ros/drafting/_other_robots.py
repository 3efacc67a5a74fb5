"""Which drifting tracks are those of another robot."""

import numpy as np

from ..geometry import Array
from ._classification import has_whole_pose
from ._stream import XY, Stream
from ._tracks import covers, paired, poses_of, share_a_clock, spans_of

#: Moves are compared over this many seconds. Estimators of one robot agree to within this share.
_MOVE_SPAN, _MOVE_TOLERANCE = 2.0, 0.3


def other_robots(drifting: list[Stream], absolute: list[Stream]) -> dict[Stream, str]:
    """Tracks in frames of their own cannot be compared by place, but they can by their moves."""
    everything = [*(each for each in absolute if each.gives(*XY)), *drifting]
    alike = {
        each: [other for other in everything if other is each or _move_alike(each, other)]
        for each in drifting
    }
    anchored = [each for each in drifting if not set(alike[each]).isdisjoint(absolute)]
    lead = max(anchored or drifting, key=lambda each: len(alike[each]))
    return {
        each: f'it neither travels nor turns as {lead.name} does: another robot, or another scale?'
        for each in drifting
        if each not in anchored and set(alike[each]).isdisjoint(alike[lead])
    }


def _move_alike(stream: Stream, other: Stream) -> bool:
    """False only if both distances and turns differ: one that diverges still turns rightly."""
    times, ours, theirs = paired(stream, other)
    starts, ends = spans_of(times, _MOVE_SPAN)
    if _agree(np.abs(ours[ends] - ours[starts]), np.abs(theirs[ends] - theirs[starts])):
        return True
    if not has_whole_pose(other):
        return False
    tracks = [poses_of(each, stamped=share_a_clock(stream, other)) for each in (stream, other)]
    times = times[np.all([covers(own, times) for own, _, _ in tracks], axis=0)]
    starts, ends = spans_of(times, _MOVE_SPAN)
    if not len(starts):
        return True
    attitudes = [rotations[np.searchsorted(own, times)] for own, _, rotations in tracks]
    return _agree(*((each[starts].inv() * each[ends]).magnitude() for each in attitudes))


def _agree(ours: Array, theirs: Array) -> bool:
    """Compare the larger half of the moves, since at rest there is only noise."""
    if not len(ours):
        return True
    sizes = np.minimum(ours, theirs)
    larger = sizes >= np.median(sizes)
    return bool(
        np.median(np.abs(ours - theirs)[larger]) <= _MOVE_TOLERANCE * np.median(sizes[larger])
    )
