"""The transform tree, from /tf, /tf_static and the configuration. tf2 is not there offline."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import Config, published_child
from ..engine import Refusal
from ..geometry import IDENTITY, SECOND, Transform, so3
from ._message_fields import rotation_of, stamp_of, vector_of

#: Bounds the memory where a publisher keeps making up frames.
_MOST_FRAMES = 10_000
#: ns. Localizers date their transform a second or so ahead; far more is a clock fault.
_LONGEST_LEAD = 30 * SECOND


class TransformPending(Refusal):
    """The transform may yet arrive."""


@dataclass
class _Edge:
    parent: str
    fixed: Transform | None = None
    stamps: list[int] = field(default_factory=list)
    #: Most transforms are never looked up, so they stay messages.
    messages: list[Any] = field(default_factory=list)


class Frames:
    def __init__(self, config: Config) -> None:
        self._edges = {
            each.child or name: _Edge(
                each.parent or config.base_frame,
                Transform(np.array(each.xyz), so3.from_euler(*each.rpy)),
            )
            for name, each in config.transforms.items()
        }
        # Our own transform must not come back as an input.
        self._ignored = set(self._edges) | (
            {published_child(config)} if config.publish_tf else set()
        )
        self._span = round((config.history + config.transform_timeout + 1) * SECOND)
        self._tolerance = round(config.transform_timeout * SECOND)
        self._fixed: dict[tuple[str, str], Transform] = {}
        #: While set, a look-up waits for a transform that is newer than its stamp.
        self.patient = True

    def add(self, message: Any, now: int, *, static: bool) -> None:
        """Take a TransformStamped; one that makes no sense is left out."""
        parent, child = message.header.frame_id.lstrip('/'), message.child_frame_id.lstrip('/')
        if child in self._ignored or child == parent or not _is_sound(message.transform):
            return
        edge = self._edges.get(child)
        if static or edge is None or edge.parent != parent or edge.fixed is not None:
            if edge is None and len(self._edges) >= _MOST_FRAMES:
                return
            edge = self._edges[child] = _Edge(parent)
            self._fixed.clear()
        if static:
            edge.fixed = _transform_of(message.transform)
        elif (stamp := stamp_of(message)) <= now + _LONGEST_LEAD:
            index = bisect_left(edge.stamps, stamp)
            end = index + (edge.stamps[index : index + 1] == [stamp])
            edge.stamps[index:end], edge.messages[index:end] = [stamp], [message.transform]
            old = max(bisect_left(edge.stamps, now - self._span) - 1, 0)
            del edge.stamps[:old], edge.messages[:old]

    def forget_moving(self) -> None:
        self._edges = {name: edge for name, edge in self._edges.items() if edge.fixed is not None}

    def lookup(self, target: str, source: str, stamp: int) -> Transform | None:
        """The pose of `source` in `target`, or None if that is the identity."""
        if target == source:
            return None
        if (result := self._fixed.get((target, source))) is None:
            result, is_fixed = self._compose(target, source, stamp)
            if is_fixed:
                self._fixed[target, source] = result
        return None if result is IDENTITY else result

    def latest(self, target: str, source: str, stamp: int) -> tuple[int, Transform]:
        """The transform at `stamp`, or at the latest time before it that is known."""
        stamp = self.latest_stamp(target, source, stamp)
        return stamp, self._compose(target, source, stamp)[0]

    def latest_stamp(self, target: str, source: str, stamp: int) -> int:
        down, up = self._paths(target, source)
        return min([stamp, *(edge.stamps[-1] for edge in down + up if edge.stamps)])

    def is_rigid(self, one: str, other: str) -> bool:
        """Whether the two frames are linked by fixed transforms alone."""
        try:
            down, up = self._paths(one, other)
        except Refusal:
            return False
        return all(edge.fixed is not None for edge in down + up)

    def is_above(self, ancestor: str, frame: str) -> bool:
        """Whether `ancestor` is the frame itself, or above it in the tree."""
        return ancestor in self._ancestors(frame)

    def _compose(self, target: str, source: str, stamp: int) -> tuple[Transform, bool]:
        ends, paths = [], self._paths(target, source)
        for path in paths:
            pose = IDENTITY
            for edge in path:
                if (step := edge.fixed or self._at(edge, stamp)) is None:
                    raise self._unknown(target, source, f' at {stamp / SECOND:.3f}')
                pose = step @ pose
            ends.append(pose)
        result = ends[0].inverse() @ ends[1]
        if not result.translation.any() and (result.rotation == so3.IDENTITY).all():
            result = IDENTITY
        return result, all(edge.fixed is not None for path in paths for edge in path)

    def _paths(self, target: str, source: str) -> tuple[list[_Edge], list[_Edge]]:
        """The edges from each frame up to their nearest common ancestor."""
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        for frame, length in above_source.items():
            if frame in above_target:
                down, up = list(above_target)[: above_target[frame]], list(above_source)[:length]
                return [self._edges[name] for name in down], [self._edges[name] for name in up]
        raise self._unknown(target, source, '')

    def _ancestors(self, frame: str) -> dict[str, int]:
        chain = {frame: 0}
        while frame in self._edges and (frame := self._edges[frame].parent) not in chain:
            chain[frame] = len(chain)
        return chain

    def _at(self, edge: _Edge, stamp: int) -> Transform | None:
        stamps, messages = edge.stamps, edge.messages
        index = bisect_left(stamps, stamp)
        if not stamps or (index == len(stamps) and self.patient):
            return None
        if 0 < index < len(stamps) and stamps[index] != stamp:
            share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
            return _transform_of(messages[index - 1]).towards(_transform_of(messages[index]), share)
        index = min(index, len(stamps) - 1)
        near = abs(stamps[index] - stamp) <= self._tolerance
        return _transform_of(messages[index]) if near else None

    def _unknown(self, target: str, source: str, when: str) -> Refusal:
        kind = TransformPending if self.patient else Refusal
        return kind('unknown_frame', f"there is no transform from '{source}' to '{target}'{when}")


def _is_sound(transform: Any) -> bool:
    shift, turn = transform.translation, transform.rotation
    length = abs(turn.x) + abs(turn.y) + abs(turn.z) + abs(turn.w)
    return bool(1e-6 < length < 1e6 and abs(shift.x) + abs(shift.y) + abs(shift.z) < 1e9)


def _transform_of(transform: Any) -> Transform:
    return Transform(vector_of(transform.translation), rotation_of(transform.rotation))
