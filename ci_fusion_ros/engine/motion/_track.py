"""Twist samples that arrive in any order, integrated into a path."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...config import MotionConfig
from ...geometry import SECOND, Array
from ._paths import PlanarPath, SpatialPath

#: The noise sums are differenced, so they are kept small enough to leave the digits that matter.
_REBASE_ABOVE = 300.0


class Sample(NamedTuple):
    """A twist that is held from its stamp to the next sample of its channel, or to `expiry`."""

    stamp: int
    channel: int
    expiry: int
    twist: Sequence[float]
    #: Packed covariance of an error that is constant while the sample is held.
    covariance: Any
    #: Packed covariance gained a second, or None.
    density: Any = None


class _Node(NamedTuple):
    stamp: int
    path: Any
    held: tuple[Sample, ...]


class Track:
    """Channel 0 gives the twist; a second channel, if there is one, gives its turn rate."""

    def __init__(self, settings: MotionConfig, density: Array) -> None:
        size = len(density)
        self._kind: type[PlanarPath | SpatialPath] = PlanarPath if size == 3 else SpatialPath
        self.pack = self._kind.pack
        self._linear_size = 2 if size == 3 else 3
        linear = (np.arange(size) < self._linear_size).astype(float)
        self._each_linear, self._each_turn = map(self.pack, (np.diag(linear), np.diag(1 - linear)))
        self._density = self.pack(density)
        self._settings = settings
        self._still = (0.0,) * size
        self._channels = 2 if settings.imu_topic else 1
        self._keys: list[tuple[int, int]] = []
        self._samples: list[Sample] = []
        self._nodes: list[_Node] = []  # After each of the first samples; filled on demand.
        self._kept: dict[int, tuple[_Node | None, _Node | None]] = {}
        self._settled = 0  # Leading nodes whose predecessors are forgotten.

    def has(self, stamp: int, channel: int) -> bool:
        index = bisect_left(self._keys, (stamp, channel))
        return index < len(self._keys) and self._keys[index] == (stamp, channel)

    def put(self, sample: Sample) -> None:
        """Add a sample, or replace the one with its stamp and channel."""
        key = sample.stamp, sample.channel
        index = bisect_left(self._keys, key)
        end = index + (index < len(self._keys) and self._keys[index] == key)
        self._keys[index:end], self._samples[index:end] = [key], [sample]
        if index < self._settled:  # Only the oldest pose sample is ever revised.
            first = self._nodes[0]
            self._nodes[0] = first._replace(held=(sample, *first.held[1:]))
        del self._nodes[max(index, self._settled) :]

    def between(self, start: int, end: int) -> tuple[Any, Any]:
        """Paths at both times, whose noise differs by what is gained between them."""
        if end < start:
            earlier, later = self.between(end, start)
            return later, earlier
        if not self._samples:
            origin = self._kind()
            return origin, origin.extended(self._still, self._unknown((end - start) / SECOND))
        (before, after), last = self._around(start), self._around(end)
        if before is None:
            return self._path_at(start, before, after), self._path_at(end, *last)
        here = _Node(start, self._extend(before, start), before.held)
        if after is None or end <= after.stamp:
            return here.path, self._extend(here, end)
        # A stretch's noise is placed at its middle, so a part's cannot be had by subtraction.
        path = here.path
        if start > before.stamp:
            path = path.with_noise_before(self._extend(here, after.stamp), after.path)
        return path, self._path_at(end, *last)

    def held_at(self, stamp: int) -> list[Sample]:
        """The unexpired sample of every channel; empty if one has none."""
        index = bisect_right(self._keys, (stamp, self._channels)) - 1
        held = self._node(index).held if index >= 0 else ()
        return list(held) if all(stamp < sample.expiry for sample in held) else []

    def forget(self, horizon: int, keep: set[int]) -> None:
        index = bisect_left(self._keys, (horizon, 0)) - 1
        if index < 0:
            return
        first = self._node(index)
        self._kept = {stamp: self._around(stamp) for stamp in keep if stamp < first.stamp}
        del self._keys[:index], self._samples[:index], self._nodes[:index]
        self._settled = 1
        if first.path.magnitude() > _REBASE_ABOVE:

            def rebased(node: Any) -> Any:
                return node and node._replace(path=node.path.relative_to(first.path))

            self._kept = {key: (rebased(a), rebased(b)) for key, (a, b) in self._kept.items()}
            self._nodes = [rebased(first)]

    def _around(self, stamp: int) -> tuple[_Node | None, _Node | None]:
        """The last node at or before a stamp, and the first one after it."""
        index = bisect_right(self._keys, (stamp, self._channels))
        if not index and stamp in self._kept:
            return self._kept[stamp]
        after = self._node(index) if index < len(self._keys) else None
        return self._node(index - 1) if index else None, after

    def _path_at(self, stamp: int, before: _Node | None, after: _Node | None) -> Any:
        if before is not None:
            return self._extend(before, stamp)
        assert after is not None
        noises = self._unknown((after.stamp - stamp) / SECOND)
        return after.path.extended(self._still, [(-weight, noise) for weight, noise in noises])

    def _node(self, index: int) -> _Node:
        nodes = self._nodes
        if index < len(nodes):
            return nodes[index]
        for sample in self._samples[len(nodes) : index + 1]:
            if nodes:
                path, held = self._extend(nodes[-1], sample.stamp), list(nodes[-1].held)
            else:
                path = self._kind()
                held = [
                    Sample(sample.stamp, channel, sample.stamp, self._still, None)
                    for channel in range(self._channels)
                ]
            held[sample.channel] = sample
            nodes.append(_Node(sample.stamp, path, tuple(held)))
        return nodes[index]

    def _extend(self, node: _Node, end: int) -> Any:
        start, path = node.stamp, node.path
        while start < end:
            stop = end
            for sample in node.held:
                if start < sample.expiry < stop:
                    stop = sample.expiry
            seconds = (stop - start) / SECOND
            twist, noises = self._still, [(seconds, self._density)]
            for sample in node.held:
                # An error that is held grows with the square of the time since its sample.
                since, until = (start - sample.stamp) / SECOND, (stop - sample.stamp) / SECOND
                if start < sample.expiry:
                    twist = tuple(map(float.__add__, twist, sample.twist))
                    noises.append((until * until - since * since, sample.covariance))
                    if sample.density is not None:
                        noises.append((seconds, sample.density))
                else:  # On expiry, the time that it was held for comes into doubt as well.
                    counted = 0.0 if start == sample.expiry else since
                    noises += self._unknown_after(sample, until * until - counted * counted)
            path = path.extended([seconds * rate for rate in twist], noises)
            start = stop
        return path

    def _unknown(self, seconds: float) -> list[tuple[float, Any]]:
        return [
            (seconds, self._density),
            ((seconds * self._settings.unknown_speed) ** 2, self._each_linear),
            ((seconds * self._settings.unknown_turn_rate) ** 2, self._each_turn),
        ]

    def _unknown_after(self, last: Sample, seconds_squared: float) -> list[tuple[float, Any]]:
        noises = []
        if last.channel == 0:
            speed = max(self._settings.unknown_speed, math.hypot(*last.twist[: self._linear_size]))
            noises.append((seconds_squared * speed**2, self._each_linear))
        if last.channel == self._channels - 1:
            rate = math.hypot(*last.twist[self._linear_size :])
            rate = max(self._settings.unknown_turn_rate, rate)
            noises.append((seconds_squared * rate**2, self._each_turn))
        return noises
