"""A sample of one topic whose size does not grow with the bag."""

import zlib
from typing import Any

import numpy as np

from ..adapters import nanoseconds, stamp_of, vector_of
from ..config import names
from ..geometry import SECOND
from ._samples import DRIVEN, TURNED, content_of, signature_of, twist_of
from ._scatter import SHORTEST_LAG
from ._stream import Sample, Stream

CLOCK_TYPE = 'rosgraph_msgs/msg/Clock'
#: Limits for one topic, which bound its memory to some 6 MB.
_MOST_SAMPLES, _MOST_HASHES, _MOST_READINGS = 3500, 256, 24_000
#: Seconds of one densely sampled window: several times the longest lag that noise is measured at.
_WINDOW = 30.0
#: No robot is this fast, in m/s or rad/s, and one such value would spoil a running sum.
_ABSURD_RATE = 1e3


class Sampler:
    """Keeps every message at first. With too many, it thins them to every n-th.

    Noise shows only between close messages, so every n-th window of time stays dense. The windows
    are the same for all topics, which can therefore be compared in a bag of any length.
    """

    def __init__(self, topic: str, type_name: str) -> None:
        self.type, self._topic = type_name, topic
        self.samples: list[Sample] = []
        self._stride = self._count = 0
        self._time = self._stamp = self._longest_gap = 0
        #: The twist summed over time, from every message.
        self._sums = np.zeros(6)
        #: The smallest hashes of the values: a fair sample that a copy of the topic would share.
        self._hashes: set[int] = set()
        self._readings: list[tuple[float, ...]] = []

    def add(self, time: int, message: Any) -> None:
        is_clock = self.type == CLOCK_TYPE
        stamp = nanoseconds(message.clock) if is_clock else stamp_of(message)
        gap, step = (time - self._time, stamp - self._stamp) if self._count else (0, 0)
        self._time, self._stamp = time, stamp
        self._longest_gap = max(self._longest_gap, gap)
        self._count += 1
        if not is_clock:
            self._summarise(message, (step if 0 < step < SECOND else gap) / SECOND)
        if self._is_due(time / SECOND, gap / SECOND):
            self._keep(message, gap, step)

    def _summarise(self, message: Any, seconds: float) -> None:
        twist = twist_of(self.type, message)
        if twist is not None and np.abs(twist).max() < _ABSURD_RATE:
            self._sums += twist * seconds
        if self.type == names.IMU_TYPE and len(self._readings) < _MOST_READINGS:
            vectors = message.linear_acceleration, message.angular_velocity
            self._readings.append(
                (self._stamp / SECOND, *(value for each in vectors for value in vector_of(each)))
            )
        self._hashes.add(zlib.crc32(signature_of(self.type, message)))
        if len(self._hashes) > 2 * _MOST_HASHES:
            self._hashes = set(sorted(self._hashes)[:_MOST_HASHES])

    def _is_due(self, time: float, gap: float) -> bool:
        """`gap` is the time since the message before, whether that was kept or not."""
        if not (self._stride and self.samples):
            return True
        is_dense = (time // _WINDOW) % self._stride == 0
        spacing = SHORTEST_LAG if is_dense else self._stride * max(gap, SHORTEST_LAG)
        return abs(time - self.samples[-1].time) >= spacing

    def _keep(self, message: Any, gap: int, step: int) -> None:
        content = content_of(self.type, message)
        content.put(DRIVEN + TURNED, self._sums)
        frame = '' if self.type == CLOCK_TYPE else message.header.frame_id.lstrip('/')
        child = getattr(message, 'child_frame_id', '').lstrip('/')
        seconds = (each / SECOND for each in (self._time, self._stamp, gap, step))
        self.samples.append(Sample(frame, child, content, *seconds))
        while len(self.samples) > _MOST_SAMPLES:
            self._stride = 2 * self._stride or 1
            samples, self.samples = self.samples, []
            for sample in samples:
                if self._is_due(sample.time, sample.gap):
                    self.samples.append(sample)

    def stream(self) -> Stream | None:
        if not self._count:
            return None
        stream = Stream(self._topic, self.type, self._count, self.samples)
        stream.longest_gap = self._longest_gap / SECOND
        stream.hashes = sorted(self._hashes)[:_MOST_HASHES]
        stream.readings = np.reshape(self._readings, (-1, 7))
        return stream
