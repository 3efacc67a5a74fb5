"""A start from the sources' estimates, at once or over time.

Two positions give a velocity, or with odometry a heading; and a source may vary its H.
"""

import math
from typing import Any

from ...config import Config
from ...core import MAX_ESTIMATES, FusionError
from ...geometry import SECOND, so3
from .._carrier import Carrier, Reference
from .._intersection import Fused, Intersection
from .._observation import Observation, Stream
from .._screening import Screening
from .._space import Belief, Point
from .._streams import Streams, record_of
from ..integrity import Referee, gate_of
from ..measurement import impose
from ._initialiser import Initialiser, Proposal, Start

#: Earlier observations kept of each kind, and of all kinds together. They bound the cost only.
_ANCHORS_EACH, _MOST_ANCHORS = 16, 128
#: A velocity is not taken over a longer time (ns), in which it would have changed.
_OLDEST_ANCHOR = 30 * SECOND
#: With a less certain orientation (rad), the linearisation would not hold.
_WIDEST_TURN = 0.3


class FromEstimates(Initialiser):
    """Its memory is the anchors: a few earlier observations of each kind."""

    def __init__(
        self, config: Config, carrier: Carrier, intersection: Intersection, referee: Referee
    ) -> None:
        self._config, self._carrier, self._space = config, carrier, carrier.space
        self._intersection, self._referee = intersection, referee
        self._screening = Screening(config, carrier, intersection, referee)
        if carrier.is_curved and self._space.position.columns:
            self.widest_angle = 0.5**2  # Beyond it, the gain would not be linear.

    def propose(
        self, memory: Any, observation: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        anchors, stamp = memory or (), observation.stamp
        hints = {each.stream: record_of({}, each) for each in self._hints(streams, stamp)}
        solution = self._screening.fuse({**streams, **hints}, stamp)
        if solution.belief is not None:
            fused = {key: solution.streams[key] for key in streams}
            return Proposal(None, Start(solution.belief), streams=fused)
        latest = [each.observation for each in (*streams.values(), *hints.values())]
        valid = [each for each in latest if self._referee.is_usable(each, stamp)]
        if found := self._fuse_with_anchors(anchors, observation, valid):
            return Proposal(None, Start(found.belief))
        return Proposal(_with_anchor(anchors, observation), missing=solution.missing)

    def _hints(self, streams: Streams, stamp: int) -> list[Observation]:
        """Weak observations that join the sources' only to find the first estimate."""
        return []

    def stamps(self, memory: Any) -> set[int]:
        return {each.stamp for each in memory or ()}

    def _fuse_with_anchors(
        self, anchors: tuple[Observation, ...], new: Observation, latest: list[Observation]
    ) -> Fused | None:
        """Fuse the latest observations with one anchor of each kind in their streams."""
        space, carrier, streams = self._space, self._carrier, {each.stream for each in latest}
        missing = space.missing([each.h for each in (*latest, *anchors)])
        if new not in latest or (missing and not carrier.moves):
            return None
        chosen = {}
        for each in reversed(anchors):
            age = new.stamp - each.stamp
            is_wanted = age <= _OLDEST_ANCHOR or _kind(each) not in chosen
            if is_wanted and each.stream in streams and age <= carrier.reach:
                chosen[_kind(each)] = each
        try:
            reference = carrier.reference([*chosen.values(), *latest], new.stamp)
            if 'yaw' in missing:
                if (found := self._heading_from_track(reference.point, anchors, new)) is None:
                    return None
                chosen[_kind(new)], reference = found[0], Reference(found[1], _WIDEST_TURN**2)
            observations = [*latest, *(each for each in chosen.values() if each not in latest)]
            if len(observations) == len(latest):
                return None
            del observations[MAX_ESTIMATES:]
            fused = self._intersection.fuse(observations, new.stamp, reference)
        except FusionError:
            return None
        agree = all(
            distance <= gate_of(self._config, each)
            for each, distance in zip(observations, fused.distances, strict=True)
        )
        # A slow robot's heading drifts while it is being found, and waiting longer would not help.
        certain = ('yaw' in missing and carrier.dead_reckons) or all(
            fused.belief.covariance[column, column] <= _WIDEST_TURN**2
            for column in space.orientation.columns
        )
        return fused if agree and certain else None

    def _heading_from_track(
        self, point: Point, anchors: tuple[Observation, ...], new: Observation
    ) -> tuple[Observation, Point] | None:
        """The latest anchor that is far enough away, and the point turned to drive from it."""
        space, layout = self._space, new.model.layout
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
            driven = way(self._carrier.move(point, new.stamp, old.stamp).point, point)
            measured = way(impose(space, old, point), impose(space, new, point))
            if abs(driven) > abs(measured) / 2:  # Otherwise one of the two is wild.
                turn = math.atan2((measured / driven).imag, (measured / driven).real)
                values = point.values.copy()
                values[space.yaw] += turn
                return old, space.point(values, so3.about_z(turn) @ space.rotation_of(point))
        return None


def _with_anchor(anchors: tuple[Observation, ...], new: Observation) -> tuple[Observation, ...]:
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
    return observation.stream, observation.h.tobytes()
