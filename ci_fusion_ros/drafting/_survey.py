"""One pass over a bag, which keeps a bounded sample of each topic."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..adapters import Frames, LocalTangentPlane, nanoseconds, stamp_of, vector_of
from ..config import Config, names
from ..engine import Refusal
from ..geometry import SECOND, Transform
from ._samples import TURNED, content_of, signature_of
from ._stream import Sample, Stream

_CLOCK_TOPIC, _CLOCK_TYPE = '/clock', 'rosgraph_msgs/msg/Clock'
_MOST_SAMPLES = 2048
_MOST_HASHES = 256
_MOST_FRAMES = 10_000


class Survey:
    """Give it the type of each topic, then `add` the messages of `topics` in order of bag time."""

    def __init__(self, types: Mapping[str, str]) -> None:
        self.types = types
        #: All fixes are placed on one plane, so that they can be compared.
        self.plane = LocalTangentPlane(())
        #: The parent of each frame in /tf and /tf_static.
        self.parents: dict[str, str] = {}
        self._frames = Frames(Config(state=()))
        self._samplers = {
            topic: _Sampler(topic, kind, self.plane)
            for topic, kind in types.items()
            if kind in names.FIELDS_OF_TYPE or (topic, kind) == (_CLOCK_TOPIC, _CLOCK_TYPE)
        }
        trees = [topic for topic in ('/tf', '/tf_static') if 'Message' in types.get(topic, '')]
        self.topics = [*self._samplers, *trees]

    def add(self, topic: str, time: int, message: Any) -> None:
        if message is None:
            return
        if topic in self._samplers:
            self._samplers[topic].add(time, message)
            return
        for each in message.transforms:
            child = each.child_frame_id.lstrip('/')
            if child not in self.parents and len(self.parents) < _MOST_FRAMES:
                self.parents[child] = each.header.frame_id.lstrip('/')
                self._frames.add(each, 0, static=True)

    def streams(self) -> list[Stream]:
        """The topics that carry estimates."""
        streams = (each.stream() for each in self._samplers.values())
        return [each for each in streams if each and each.type != _CLOCK_TYPE]

    def clock(self) -> Stream | None:
        sampler = self._samplers.get(_CLOCK_TOPIC)
        return sampler.stream() if sampler and sampler.type == _CLOCK_TYPE else None

    def transform(self, parent: str, child: str) -> Transform | None:
        """The first recorded pose of `child` in `parent`; None if no transforms join them."""
        try:
            found = self._frames.lookup(parent, child or parent, 0)
        except Refusal:
            return None
        return found or Transform(np.zeros(3), np.eye(3))


class _Sampler:
    """Keeps every n-th message, and doubles n whenever it has too many."""

    def __init__(self, topic: str, type_name: str, plane: LocalTangentPlane) -> None:
        self.type, self._topic, self._plane = type_name, topic, plane
        self._samples: list[Sample] = []
        self._stride, self._count = 1, 0
        self._time = self._stamp = self._longest_gap = 0
        self._turned = np.zeros(3)
        #: The smallest hashes of the values: a fair sample that a copy of the topic would share.
        self._hashes: set[int] = set()

    def add(self, time: int, message: Any) -> None:
        is_clock = self.type == _CLOCK_TYPE
        stamp = nanoseconds(message.clock) if is_clock else stamp_of(message)
        gap, step = (time - self._time, stamp - self._stamp) if self._count else (0, 0)
        self._time, self._stamp = time, stamp
        self._longest_gap = max(self._longest_gap, gap)
        if self.type == names.IMU_TYPE:
            rate = vector_of(message.angular_velocity)
            if np.abs(rate).max() < 1e3:
                self._turned += rate * ((step if 0 < step < SECOND else gap) / SECOND)
        if not is_clock:
            self._hashes.add(zlib.crc32(signature_of(self.type, message)))
            if len(self._hashes) > 2 * _MOST_HASHES:
                self._hashes = set(sorted(self._hashes)[:_MOST_HASHES])
        if self._count % self._stride == 0:
            self._keep(message, gap, step)
        self._count += 1

    def _keep(self, message: Any, gap: int, step: int) -> None:
        content = content_of(self.type, message, self._plane)
        if self.type == names.IMU_TYPE:
            content.put(TURNED, self._turned)
        frame = '' if self.type == _CLOCK_TYPE else message.header.frame_id.lstrip('/')
        child = getattr(message, 'child_frame_id', '').lstrip('/')
        seconds = (each / SECOND for each in (self._time, self._stamp, gap, step))
        self._samples.append(Sample(frame, child, content, *seconds))
        if len(self._samples) > _MOST_SAMPLES:
            self._samples, self._stride = self._samples[::2], 2 * self._stride

    def stream(self) -> Stream | None:
        if not self._count:
            return None
        hashes = sorted(self._hashes)[:_MOST_HASHES]
        longest = self._longest_gap / SECOND
        return Stream(self._topic, self.type, self._count, self._samples, longest, hashes)
