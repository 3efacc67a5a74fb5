"""A first result from estimates that determine the state only over time.

Two positions give a velocity, or with odometry a heading; and a source may vary its H.
"""

import math

from ..core import MAX_ESTIMATES, FusionError
from ..geometry import SECOND, so3
from ._fusion import Fused, Fuser
from ._observation import Observation, Stream, stream_of
from ._space import Point
from .faults import gate_of

#: Earlier observations kept of each kind, and of all kinds together. They bound the cost only.
_ANCHORS_EACH, _MOST_ANCHORS = 16, 128
#: A velocity is not taken over a longer time (ns), in which it would have changed.
_OLDEST_ANCHOR = 30 * SECOND
#: With a less certain orientation (rad), the linearisation would not hold.
_WIDEST_TURN = 0.3


def with_anchor(anchors: tuple[Observation, ...], new: Observation) -> tuple[Observation, ...]:
    """Remember a few observations of each kind, oldest first and ever denser towards the present.

    However slow the robot is, one of them is then far enough away to give a heading.
    """
    alike = [each for each in anchors if _kind(each) == _kind(new)]
    dropped = None
    if len(alike) >= _ANCHORS_EACH:
        triples = zip(alike, alike[1:], alike[2:], strict=False)
        _, dropped, _ = min(
            triples, key=lambda row: (row[2].stamp - row[0].stamp) / (new.stamp - row[1].stamp + 1)
        )
    return (*(each for each in anchors if each is not dropped), new)[-_MOST_ANCHORS:]


def _kind(observation: Observation) -> tuple[Stream, bytes]:
    return stream_of(observation), observation.h.tobytes()


def fuse_with_anchors(
    fuser: Fuser, anchors: tuple[Observation, ...], new: Observation, latest: list[Observation]
) -> Fused | None:
    """Fuse the latest observations with one anchor of each kind in their streams."""
    space, streams = fuser.space, set(map(stream_of, latest))
    missing = space.missing([each.h for each in (*latest, *anchors)])
    if new not in latest or (missing and not fuser.motion.moves):
        return None
    chosen = {}
    for each in reversed(anchors):
        age = new.stamp - each.stamp
        is_wanted = age <= _OLDEST_ANCHOR or _kind(each) not in chosen
        if is_wanted and stream_of(each) in streams and age <= fuser.motion.reach:
            chosen[_kind(each)] = each
    try:
        reference = fuser.reference([*chosen.values(), *latest], new.stamp)
        if 'yaw' in missing:
            if (found := _heading_from_track(fuser, reference[0], anchors, new)) is None:
                return None
            chosen[_kind(new)], reference = found[0], (found[1], _WIDEST_TURN**2)
        observations = [*latest, *(each for each in chosen.values() if each not in latest)]
        if len(observations) == len(latest):
            return None
        del observations[MAX_ESTIMATES:]
        fused = fuser.fuse_jointly(observations, new.stamp, reference)
    except FusionError:
        return None
    agree = all(
        distance <= gate_of(fuser.config, each)
        for each, distance in zip(observations, fused.distances, strict=True)
    )
    # A slow robot's heading drifts while it is being found, and waiting longer would not help.
    certain = ('yaw' in missing and fuser.motion.dead_reckons) or all(
        fused.belief.covariance[column, column] <= _WIDEST_TURN**2
        for column in space.orientation.columns
    )
    return fused if agree and certain else None


def _heading_from_track(
    fuser: Fuser, point: Point, anchors: tuple[Observation, ...], new: Observation
) -> tuple[Observation, Point] | None:
    """The latest anchor that is far enough away, and the point turned to drive from it to here."""
    space, lineariser = fuser.space, fuser.lineariser
    layout = lineariser.layout(new)
    rows = [
        row
        for row, column in zip(layout.picking_rows, layout.picked, strict=True)
        if space.names[column] in ('x', 'y')
    ]
    if len(rows) != 2:
        return None

    def way(start: Point, end: Point) -> complex:
        x, y, _ = space.take(end, space.position) - space.take(start, space.position)
        return complex(x, y)

    def deviation(observation: Observation) -> float:
        return math.sqrt(max(observation.covariance.item(row, row) for row in rows))

    for old in reversed(anchors):
        if _kind(old) != _kind(new):
            continue
        shortest = (deviation(old) + deviation(new)) / _WIDEST_TURN
        if math.dist(old.mean[rows], new.mean[rows]) < shortest:
            continue
        driven = way(fuser.motion.move(point, new.stamp, old.stamp).point, point)
        measured = way(lineariser.impose(old, point), lineariser.impose(new, point))
        if abs(driven) > abs(measured) / 2:  # Otherwise one of the two is wild.
            turn = math.atan2((measured / driven).imag, (measured / driven).real)
            values = point.values.copy()
            values[space.yaw] += turn
            return old, space.point(values, so3.about_z(turn) @ space.rotation_of(point))
    return None
