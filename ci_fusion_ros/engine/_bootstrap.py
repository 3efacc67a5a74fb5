"""A first result from estimates that determine the state only over time.

Two positions give a velocity, or with odometry a heading; and a source may vary its H.
"""

import math

from ..core import MAX_ESTIMATES, FusionError
from ..geometry import SECOND, so3
from ._fusion import Fused, Fuser
from ._observation import Observation, Stream, stream_of
from ._space import Point
from .faults._gate import gate_of

_ANCHOR_SPACING = 5 * SECOND
_ANCHORS_EACH, _MOST_ANCHORS = 6, 64
#: With a less certain orientation (rad^2), the linearisation would not hold.
_WIDEST_TURN = 0.3**2


def with_anchor(anchors: tuple[Observation, ...], new: Observation) -> tuple[Observation, ...]:
    """Remember a few observations of each kind, oldest first."""
    alike = [each for each in anchors if _kind(each) == _kind(new)]
    if alike and new.stamp - alike[-1].stamp < _ANCHOR_SPACING:
        return anchors
    dropped = alike[0] if len(alike) >= _ANCHORS_EACH else None
    return (*(each for each in anchors if each is not dropped), new)[-_MOST_ANCHORS:]


def _kind(observation: Observation) -> tuple[Stream, bytes]:
    return stream_of(observation), observation.h.tobytes()


def fuse_with_anchors(
    fuser: Fuser, anchors: tuple[Observation, ...], new: Observation, latest: list[Observation]
) -> Fused | None:
    """Fuse the latest observations with the oldest anchor of each kind in their streams."""
    streams = set(map(stream_of, latest))
    oldest = {
        _kind(each): each
        for each in reversed(anchors)
        if stream_of(each) in streams and new.stamp - each.stamp <= fuser.motion.reach
    }
    observations = [*latest, *(each for each in oldest.values() if each not in latest)]
    if len(observations) == len(latest) or new not in latest:
        return None
    del observations[MAX_ESTIMATES:]
    space, lineariser = fuser.space, fuser.lineariser
    missing = space.missing([each.h for each in observations])
    if missing and not fuser.motion.moves:
        return None
    try:
        point, turn_variance = fuser.reference(observations, new.stamp)
        if 'yaw' in missing:
            picked = {space.names[column] for column in lineariser.layout(new).picked}
            if not {'x', 'y'} <= picked or (anchor := oldest.get(_kind(new))) is None:
                return None
            point, turn_variance = _headed_along_track(fuser, point, anchor, new), _WIDEST_TURN
        fused = fuser.fuse_jointly(observations, new.stamp, (point, turn_variance))
    except FusionError:
        return None
    agree = all(
        distance <= gate_of(fuser.config, each)
        for each, distance in zip(observations, fused.distances, strict=True)
    )
    certain = all(
        fused.belief.covariance[column, column] <= _WIDEST_TURN
        for column in space.orientation.columns
    )
    return fused if agree and certain else None


def _headed_along_track(fuser: Fuser, point: Point, old: Observation, new: Observation) -> Point:
    """Turn the point until the way that odometry has gone lies along the measured one."""
    space, impose = fuser.space, fuser.lineariser.impose

    def bearing(start: Point, end: Point) -> float:
        x, y, _ = space.take(end, space.position) - space.take(start, space.position)
        return math.atan2(y, x)

    driven = bearing(fuser.motion.move(point, new.stamp, old.stamp).point, point)
    turn = bearing(impose(old, point), impose(new, point)) - driven
    values = point.values.copy()
    values[space.yaw] += turn
    return space.point(values, so3.about_z(turn) @ space.rotation_of(point))
