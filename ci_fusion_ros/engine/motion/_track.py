"""Segments of motion that arrive in any order, integrated into a path."""

import math
from bisect import bisect_left, bisect_right
from operator import itemgetter
from typing import Any, NamedTuple

from ...config import MotionConfig
from ...geometry import SECOND, Array
from ._paths import Noises, path_type
from ._segment import Segment

#: The noise sums are differenced, so they are kept below this (m, m^2) to leave enough digits.
_REBASE_ABOVE = 300.0
#: Makes a NamedTuple of all its fields, in half the time of its constructor.
_new: Any = tuple.__new__

_key_of = itemgetter(0, 1)


class Totals(NamedTuple):
    """Running sums along the track."""

    #: Seconds of measured motion, and those of them in which the turn rate was measured.
    driven: float = 0.0
    turning: float = 0.0
    #: Metres along the path.
    length: float = 0.0
    #: Seconds of standstill, and the turn that the gyro has reported during them.
    parked: float = 0.0
    parked_turn: tuple[float, ...] = (0.0, 0.0, 0.0)


class Node(NamedTuple):
    stamp: int
    path: Any
    totals: Totals
    held: tuple[Segment, ...]


class Track:
    def __init__(self, settings: MotionConfig, density: Array) -> None:
        size = len(density)
        self._kind = kind = path_type(size)
        self._linear_size = 2 if size == 3 else 3
        linear = [float(axis < self._linear_size) for axis in range(size)]
        self._each_linear = kind.pack_diagonal(linear)
        self._each_turn = kind.pack_diagonal([1 - each for each in linear])
        self._density = kind.pack(density)
        self._settings = settings
        self._no_motion = (0.0,) * size
        self._channels = 2 if settings.imu_topic else 1
        self._keys: list[tuple[int, int]] = []
        self._segments: list[Segment] = []
        self._nodes: list[Node] = []  # At each of the first segments; filled on demand.
        self._kept: dict[int, tuple[Node | None, Node | None]] = {}
        self._last_start: tuple[Node, Node, Node] | None = None
        self._settled = 0  # Leading nodes whose predecessors are forgotten.

    def replace_tail(self, segments: list[Segment]) -> None:
        """Put segments of one channel in place of all of its own from the first of them on."""
        channel, keys = segments[0].channel, self._keys
        index = max(bisect_left(keys, _key_of(segments[0])), self._settled)
        while self._settled and segments and _key_of(segments[0]) <= keys[0]:
            held = list(self._nodes[0].held)  # The first node holds what began before it.
            held[channel], *segments = segments
            self._nodes[0] = self._nodes[0]._replace(held=tuple(held))
        others = [each for each in self._segments[index:] if each.channel != channel]
        self._segments[index:] = tail = sorted(others + segments, key=_key_of)
        keys[index:] = map(_key_of, tail)
        del self._nodes[index:]

    def between(self, start: int, end: int) -> tuple[Node, Node]:
        """The track at both times, so that its sums differ by what is gained between them."""
        if end < start:
            earlier, later = self.between(end, start)
            return later, earlier
        if not self._segments:
            origin = Node(start, self._kind(), Totals(), ())
            return origin, self._before_any(origin, end)
        (before, after), last = self._around(start), self._around(end)
        if before is None:
            return self._at(start, before, after), self._at(end, *last)
        if after is None or end <= after.stamp:
            here = self._extend(before, start)
            return here, self._extend(here, end)
        # Results are predicted from one start until the next observation.
        known = self._last_start
        if known is None or known[0] is not before or known[1] is not after or known[2][0] != start:
            here = self._extend(before, start)
            # A stretch's noise is placed at its middle, so a part's cannot be had by subtraction.
            if start > before.stamp:
                onward = self._extend(here, after.stamp)
                here = here._replace(path=here.path.with_noise_before(onward.path, after.path))
            known = self._last_start = before, after, here
        return known[2], self._at(end, *last)

    def held_at(self, stamp: int) -> list[Segment]:
        """The unexpired segment of every channel; empty if one has none."""
        index = bisect_right(self._keys, (stamp, self._channels)) - 1
        held = self._node(index).held if index >= 0 else ()
        return list(held) if all(stamp < segment.expiry for segment in held) else []

    def forget(self, horizon: int, keep: set[int]) -> None:
        index = bisect_left(self._keys, (horizon, 0)) - 1
        if index < 0:
            return
        first = self._node(index)
        self._kept = {stamp: self._around(stamp) for stamp in keep if stamp < first.stamp}
        del self._keys[:index], self._segments[:index], self._nodes[:index]
        self._settled = 1
        if first.path.magnitude() > _REBASE_ABOVE:

            def rebased(node: Any) -> Any:
                return node and node._replace(path=node.path.relative_to(first.path))

            self._kept = {key: (rebased(a), rebased(b)) for key, (a, b) in self._kept.items()}
            self._nodes = [rebased(first)]

    def _around(self, stamp: int) -> tuple[Node | None, Node | None]:
        """The last node at or before a stamp, and the first one after it."""
        index = bisect_right(self._keys, (stamp, self._channels))
        if not index and stamp in self._kept:
            return self._kept[stamp]
        after = self._node(index) if index < len(self._keys) else None
        return self._node(index - 1) if index else None, after

    def _at(self, stamp: int, before: Node | None, after: Node | None) -> Node:
        if before is not None:
            return self._extend(before, stamp)
        assert after is not None
        return self._before_any(after, stamp)

    def _before_any(self, node: Node, stamp: int) -> Node:
        """Go from a node to a stamp, forwards or backwards, while the motion is unknown."""
        seconds, settings = (stamp - node.stamp) / SECOND, self._settings
        square = seconds * abs(seconds)
        noises = [
            (seconds, self._density),
            (square * settings.unknown_speed**2, self._each_linear),
            (square * settings.unknown_turn_rate**2, self._each_turn),
        ]
        return node._replace(stamp=stamp, path=node.path.extended(self._no_motion, noises, []))

    def _node(self, index: int) -> Node:
        nodes = self._nodes
        if index < len(nodes):
            return nodes[index]
        for segment in self._segments[len(nodes) : index + 1]:
            stamp = segment.stamp
            if nodes:
                _, path, totals, before = self._extend(nodes[-1], stamp)
                held = list(before)
            else:
                path, totals = self._kind(), Totals()
                held = [
                    Segment(stamp, channel, stamp, self._no_motion)
                    for channel in range(self._channels)
                ]
            held[segment.channel] = segment
            nodes.append(_new(Node, (stamp, path, totals, tuple(held))))
        return nodes[index]

    def _extend(self, node: Node, end: int) -> Node:
        start, path, totals, held = node
        while start < end:
            stop, still = end, True
            for segment in held:
                if start < segment.expiry < stop:
                    stop = segment.expiry
                still = still and segment.still and start < segment.expiry
            if still:
                totals = self._parked(totals, held[-1], (stop - start) / SECOND)
            else:
                path, totals = self._driven(path, totals, held, start, stop)
            start = stop
        return _new(Node, (end, path, totals, held))

    def _parked(self, totals: Totals, gyro: Segment, seconds: float) -> Totals:
        rates = gyro.twist[self._linear_size :]
        turn = [each + seconds * rate for each, rate in zip(totals[4], rates, strict=False)]
        return Totals(*totals[:3], totals.parked + seconds, tuple(turn))

    def _driven(
        self, path: Any, totals: Totals, held: tuple[Segment, ...], start: int, stop: int
    ) -> tuple[Any, Totals]:
        seconds, moved = (stop - start) / SECOND, self._kind.moved
        move: Any = self._no_motion
        white: Noises = [(seconds, self._density)]
        persistent: Noises = []
        driven = turning = 0.0
        for segment in held:
            stamp, _, expiry, twist, covariances, slope, density, lasting, _ = segment
            # An error that is held grows with the square of the time since its sample.
            since, until = (start - stamp) / SECOND, (stop - stamp) / SECOND
            square = until * until - since * since
            if start >= expiry:  # On expiry, the time that it was held is in doubt too.
                white += self._unknown(segment, until * until if start == expiry else square)
                turning = 0.0
                continue
            driven = turning = seconds
            move = moved(move, seconds, twist)
            if slope is not None:
                move = moved(move, square * 0.5, slope)
            for weight, covariance in covariances:
                white.append((weight * square, covariance))
            if density is not None:
                white.append((seconds, density))
            if lasting is not None:
                persistent.append((seconds, lasting))
        all_driven, all_turning, length, parked, parked_turn = totals
        length += math.hypot(*move[: self._linear_size])
        sums = all_driven + driven, all_turning + turning, length, parked, parked_turn
        return path.extended(move, white, persistent), _new(Totals, sums)

    def _unknown(self, last: Segment, seconds_squared: float) -> Noises:
        noises = []
        if last.channel == 0:
            speed = max(self._settings.unknown_speed, math.hypot(*last.twist[: self._linear_size]))
            noises.append((seconds_squared * speed**2, self._each_linear))
        if last.channel == self._channels - 1:
            rate = math.hypot(*last.twist[self._linear_size :])
            rate = max(self._settings.unknown_turn_rate, rate)
            noises.append((seconds_squared * rate**2, self._each_turn))
        return noises
