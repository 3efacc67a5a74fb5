"""The transform tree of a bag: where sensors sit, and the poses that exist only as transforms."""

from typing import Any

import numpy as np

from ..adapters import Frames
from ..config import Config, names
from ..engine import Refusal
from ..geometry import IDENTITY, Transform, so3
from ._sampler import Sampler
from ._samples import Content
from ._stream import Stream

#: Limits on memory. A robot has two or three transforms above its base.
_MOST_FRAMES, _MOST_SAMPLED = 10_000, 16
BASE_NAMES = ('base_link', 'base_footprint')


class Tree:
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.parents: dict[str, str] = {}
        self._frames = Frames(Config(state=()))
        # The rest is by child frame.
        self._first: dict[str, tuple[float, ...]] = {}
        self._moving: set[str] = set()
        self._samplers: dict[str, Sampler] = {}

    def add(self, time: int, transform: Any, *, static: bool) -> None:
        parent, child = transform.header.frame_id.lstrip('/'), transform.child_frame_id.lstrip('/')
        values = _values_of(transform.transform)
        if child not in self.parents and len(self.parents) < _MOST_FRAMES:
            self.parents[child], self._first[child] = parent, values
            self._frames.add(transform, 0, static=True)
        if static or self.parents.get(child) != parent:
            return
        if child not in self._moving and values != self._first[child]:
            self._moving.add(child)
            is_joint = not child.endswith(BASE_NAMES) and any(
                frame.endswith(BASE_NAMES) for frame in self.ancestors(child)
            )
            if not is_joint and len(self._samplers) < _MOST_SAMPLED:
                self._samplers[child] = Sampler(self.topic, names.TRANSFORM_TYPE)
        if child in self._samplers:
            self._samplers[child].add(time, transform)

    def ancestors(self, frame: str) -> list[str]:
        """The frame itself, and then those above it."""
        chain = {frame: None}
        while frame in self.parents and (frame := self.parents[frame]) not in chain:
            chain[frame] = None
        return list(chain)

    def transform(self, parent: str, child: str) -> Transform | None:
        """The first recorded pose of `child` in `parent`; None if no transforms join them."""
        try:
            return self._frames.lookup(parent, child or parent, 0) or IDENTITY
        except Refusal:
            return None

    def fixed_frames(self) -> list[str]:
        """Those that neither move nor hang below one that does."""
        return [each for each in self.parents if self._moving.isdisjoint(self.ancestors(each))]

    def is_on_robot(self, frame: str, base: str) -> bool:
        return base in self.ancestors(frame)

    def lowest_moving_frame(self) -> str | None:
        """The best guess at the robot's frame, where none has a telling name."""
        return max(self._samplers, key=lambda frame: len(self.ancestors(frame)), default=None)

    def streams(self, base: str, left_out: dict[str, str]) -> list[Stream]:
        """The pose of `base` in the parent of each moving transform above it, nearest first."""
        chain = self.ancestors(base)
        for child in self._moving.difference(chain):
            left_out[self._name(child)] = (
                'it is a joint of the robot'
                if self.is_on_robot(child, base)
                else f"it does not lead to '{base}'"
            )
        edges: dict[str, Stream] = {}
        streams = []
        for index, child in enumerate(chain[:-1]):
            if child in self._samplers and (edge := self._samplers[child].stream()):
                edges[child] = edge
                streams.append(self._composed(chain[: index + 2], edges))
            elif edges and child not in self._moving:
                left_out[self._name(child)] = 'it never changes, so it is no localizer'
        return streams

    def _name(self, child: str) -> str:
        return f'{self.topic} ({self.parents[child]} -> {child})'

    def _composed(self, chain: list[str], edges: dict[str, Stream]) -> Stream:
        """The pose of the first frame in the last, whenever the lowest moving edge was sampled."""
        lowest, top = next(iter(edges.values())), edges[chain[-2]]
        samples = [each for each in lowest.samples if each.time >= top.times[0]] or lowest.samples
        times = [each.time for each in samples]
        poses = [IDENTITY] * len(samples)
        for child in chain[:-1]:
            steps = [self.transform(self.parents[child], child) or IDENTITY] * len(samples)
            if edge := edges.get(child):
                rows = np.maximum(np.searchsorted(edge.times, times, side='right') - 1, 0)
                held = edge.values(names.POSE)[rows]
                steps = [Transform(row[:3], so3.from_euler(*row[3:])) for row in held]
            poses = [step @ pose for step, pose in zip(steps, poses, strict=True)]
        composed = []
        for sample, pose in zip(samples, poses, strict=True):
            content = Content({}, {})
            content.put(names.POSE, (*pose.translation, *so3.to_euler(pose.rotation)), [0.0] * 6)
            composed.append(sample._replace(frame=chain[-1], child=chain[0], content=content))
        stream = Stream(self.topic, names.TF_TYPE, top.count, composed)
        stream.name, stream.longest_gap = self._name(chain[-2]), top.longest_gap
        stream.period = top.period
        return stream


def _values_of(transform: Any) -> tuple[float, ...]:
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
