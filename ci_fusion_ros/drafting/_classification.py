"""Which poses are absolute, and which drift in a frame of their own."""

import math

import numpy as np

from ..config import names
from ..geometry import Array
from ._stream import XY, Stream
from ._tracks import align, has_travelled, laid_on, paired
from ._tree import Tree

#: REP-105's frames that do not drift, and the usual name of a projection.
_FIXED_FRAMES = ('map', 'earth', 'utm')
#: Odometry is smooth. White noise of this many metres comes from positioning each message anew.
_JITTER, _WHITE_GROWTH = 0.02, 1.4
#: A variance has no bound if it ends this many times higher, and falls in at most this share of
#: the tenths of the run.
_GROWN, _SELDOM = 4.0, 0.25
#: Metres from its frame's origin within which an odometry gives its first pose.
_NEAR_ORIGIN = 1.0
#: Tracks are in different frames if a rigid fit brings them this many times closer, and drift apart
#: if their distance grows by this factor; either only beyond this many metres and sigmas.
_CLEARLY, _APART, _APART_SIGMAS = 3.0, 0.1, 3.0


def find_drifting(locators: list[Stream], tree: Tree) -> dict[Stream, str]:
    """Those that drift, with the evidence. A lone one defines the world, and so cannot."""
    if len(locators) < 2:
        return {}
    bounded = [each for each in locators if not _may_drift(each)]
    reasons = {each: _belied_bound(each, bounded, tree) for each in bounded}
    anchors = [each for each in bounded if not reasons[each] and each.gives(*XY)]
    reasons |= {
        each: _evidence(each, locators, anchors, tree) for each in locators if each not in bounded
    }
    return {each: reasons[each] for each in locators if reasons[each]}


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
    return bool(levels[-1] > _GROWN * levels[0] and (np.diff(levels) < 0).mean() <= _SELDOM)


def _belied_bound(stream: Stream, bounded: list[Stream], tree: Tree) -> str:
    """Many odometries state a constant covariance, or jitter. Their frames give them away."""
    others = [each for each in bounded if each is not stream and each.gives(*XY)]
    is_tied = _is_in_map(stream, tree) or any(_share_a_frame(stream, each, tree) for each in others)
    if is_tied or not (others and has_whole_pose(stream)):
        return ''
    if _starts_at_origin(stream):
        return f"it starts at the origin of '{stream.frame}', a frame of its own"
    for other in others:
        _, ours, theirs = paired(stream, other)
        if len(ours) < 3 or _rigid_misfit(ours, theirs) <= _tolerance(stream, other):
            return ''
    return f"no fixed transform from '{stream.frame}' lays its track on that of {others[0].name}"


def _evidence(stream: Stream, locators: list[Stream], anchors: list[Stream], tree: Tree) -> str:
    peers = [each for each in locators if each is not stream and _share_a_frame(stream, each, tree)]
    is_map = _is_in_map(stream, tree)
    if stream.measures(*XY) and not is_map:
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


def _is_in_map(stream: Stream, tree: Tree) -> bool:
    return any(each.rpartition('/')[2] in _FIXED_FRAMES for each in tree.ancestors(stream.frame))


def _share_a_frame(stream: Stream, other: Stream, tree: Tree) -> bool:
    return other.type != names.FIX_TYPE and tree.transform(stream.frame, other.frame) is not None


def _starts_at_origin(stream: Stream) -> bool:
    return bool(np.linalg.norm(stream.series(XY)[1][0]) < _NEAR_ORIGIN)


def _parting(stream: Stream, other: Stream) -> str:
    """How two tracks that name the same frame show that they are not in it."""
    _, ours, theirs = paired(stream, other)
    if len(ours) < 9:
        return ''
    distances, least = np.abs(ours - theirs), _tolerance(stream, other)
    first, _, last = (np.median(part) for part in np.array_split(distances, 3))
    if last > max(_CLEARLY * first, least):
        return f'it moves ever further from {other.name}'
    if np.median(distances) > max(_CLEARLY * _rigid_misfit(ours, theirs), least):
        return f"its '{stream.frame}' is not that of {other.name}"
    return ''


def _rigid_misfit(ours: Array, theirs: Array) -> float:
    misses, _ = laid_on(ours, theirs)
    return float(np.median(np.abs(misses - misses.mean())))


def _tolerance(stream: Stream, other: Stream) -> float:
    return max(_APART, _APART_SIGMAS * math.hypot(stream.deviation('x'), other.deviation('x')))
