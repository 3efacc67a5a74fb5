"""Which poses are absolute, and which drift in a frame of their own."""

import numpy as np

from ..config import names
from ._stream import XY, Stream
from ._tracks import align, covers, has_travelled, laid_on, paired, poses_of, share_a_clock
from ._tree import Tree

#: REP-105's frames that do not drift, and the usual name of a projection.
_FIXED_FRAMES = ('map', 'earth', 'utm')
#: Odometry is smooth. White noise of this many metres comes from positioning each message anew.
_JITTER, _WHITE_GROWTH = 0.02, 1.4
#: A variance has no bound if it ends this many times higher than it starts, and seldom falls.
_GROWN, _SELDOM = 4.0, 0.1
#: Metres from its frame's origin within which an odometry gives its first pose.
_NEAR_ORIGIN = 1.0
#: Tracks are in different frames if a rigid fit brings them this many times closer, and drift apart
#: if their distance grows by this factor; either only beyond this many metres and sigmas.
_CLEARLY, _APART, _APART_SIGMAS = 3.0, 0.1, 3.0
#: Moves are compared over this many seconds. Estimators of one robot agree to within this share.
_MOVE_SPAN, _MOVE_TOLERANCE = 2.0, 0.3


def find_drifting(locators: list[Stream], tree: Tree) -> dict[Stream, str]:
    """Those that drift, with the evidence. A lone one defines the world, and so cannot."""
    suspects = [each for each in locators if _may_drift(each)]
    if len(locators) < 2:
        return {}
    reasons = {each: _evidence(each, locators, suspects, tree) for each in suspects}
    return {each: reason for each, reason in reasons.items() if reason}


def has_whole_pose(stream: Stream) -> bool:
    is_pose = stream.type in names.POSE_TYPES
    return is_pose and stream.gives(*names.PLANAR_POSE) and stream.extent(XY) > 0


def _may_drift(stream: Stream) -> bool:
    if not has_whole_pose(stream):
        return False
    if stream.measures(*XY):
        return _has_growing_variance(stream)
    scatter = stream.scatter(XY)
    return not (scatter and scatter.growth < _WHITE_GROWTH and scatter.variance > _JITTER**2)


def _has_growing_variance(stream: Stream) -> bool:
    variances = stream.variances('x')
    if len(variances) < 20:
        return False
    levels = np.array([np.median(part) for part in np.array_split(variances, 10)])
    return bool(levels[-1] > _GROWN * levels[0] and (np.diff(levels) < 0).mean() <= 2 * _SELDOM)


def _evidence(stream: Stream, locators: list[Stream], suspects: list[Stream], tree: Tree) -> str:
    others = [each for each in locators if each is not stream]
    peers = [each for each in others if _share_a_frame(stream, each, tree)]
    anchors = [each for each in others if each not in suspects and each.gives(*XY)]
    is_map = any(each.rpartition('/')[2] in _FIXED_FRAMES for each in tree.ancestors(stream.frame))
    if stream.measures(*XY):
        return 'its covariance grows without bound'
    if not (is_map or peers):
        return f"nothing ties its frame '{stream.frame}' to another source"
    if not peers:
        turns = {each: each.type != names.FIX_TYPE for each in anchors if has_travelled(each)}
        if turns and not any(align(stream, each, turn=turn) for each, turn in turns.items()):
            return f'its track cannot be laid on that of {next(iter(turns)).name}'
        return ''
    references = [each for each in peers if each in anchors] or peers
    if not (is_map or references[0] in anchors) and _starts_at_origin(stream):
        return f"it starts at the origin of '{stream.frame}', as an odometry does"
    if is_map and references[0] not in anchors and not _starts_at_origin(stream):
        return ''
    partings = [_parting(stream, each) if each.frame == stream.frame else '' for each in references]
    return partings[0] if all(partings) else ''


def _share_a_frame(stream: Stream, other: Stream, tree: Tree) -> bool:
    return other.type != names.FIX_TYPE and tree.transform(stream.frame, other.frame) is not None


def _starts_at_origin(stream: Stream) -> bool:
    return bool(np.linalg.norm(stream.series(XY)[1][0]) < _NEAR_ORIGIN)


def _parting(stream: Stream, other: Stream) -> str:
    """How two tracks that name the same frame show that they are not in it."""
    _, ours, theirs = paired(stream, other)
    if len(ours) < 9:
        return ''
    noise = _APART_SIGMAS * np.hypot(stream.deviation('x'), other.deviation('x'))
    distances, least = np.abs(ours - theirs), max(_APART, noise)
    first, _, last = (np.median(part) for part in np.array_split(distances, 3))
    if last > max(_CLEARLY * first, least):
        return f'it moves ever further from {other.name}'
    misses, _ = laid_on(ours, theirs)
    if np.median(distances) > max(_CLEARLY * np.median(np.abs(misses - misses.mean())), least):
        return f"its '{stream.frame}' is not that of {other.name}"
    return ''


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
    starts, ends = _spans(times)
    if _agree(np.abs(ours[ends] - ours[starts]), np.abs(theirs[ends] - theirs[starts])):
        return True
    if not has_whole_pose(other):
        return False
    tracks = [poses_of(each, stamped=share_a_clock(stream, other)) for each in (stream, other)]
    times = times[np.all([covers(own, times) for own, _, _ in tracks], axis=0)]
    starts, ends = _spans(times)
    if not len(starts):
        return True
    attitudes = [rotations[np.searchsorted(own, times)] for own, _, rotations in tracks]
    return _agree(*((each[starts].inv() * each[ends]).magnitude() for each in attitudes))


def _spans(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends = np.searchsorted(times, times + _MOVE_SPAN)
    starts = np.flatnonzero(ends < len(times))
    return starts, ends[starts]


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Compare the larger half of the moves, since at rest there is only noise."""
    if not len(ours):
        return True
    sizes = np.minimum(ours, theirs)
    larger = sizes >= np.median(sizes)
    return bool(
        np.median(np.abs(ours - theirs)[larger]) <= _MOVE_TOLERANCE * np.median(sizes[larger])
    )
