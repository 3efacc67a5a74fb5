"""One pass over a bag, which keeps a bounded sample of each topic and of the transform tree."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..adapters import LocalTangentPlane
from ..config import names
from ._range_log import RangeLog, may_hold_ranges
from ._sampler import CLOCK_TYPE, Sampler
from ._samples import GEODETIC
from ._stream import Stream
from ._tree import Tree

_CLOCK_TOPIC = '/clock'


class Survey:
    """Give it the type of each topic, then `add` the messages of `topics` in order of bag time.

    Args:
        tf, tf_static: The topics of the robot's transform tree.
    """

    def __init__(
        self, types: Mapping[str, str], tf: str = '/tf', tf_static: str = '/tf_static'
    ) -> None:
        self.types = types
        #: The node's full name, where its namespace matters.
        self.node: str | None = None
        #: Topics that must not be used, with the reason.
        self.excluded: dict[str, str] = {}
        #: All fixes are placed on one plane, so that they can be compared.
        self.plane = LocalTangentPlane(())
        self.tree = Tree(tf)
        self._samplers = {
            topic: Sampler(topic, kind)
            for topic, kind in types.items()
            if (kind in names.FIELDS_OF_TYPE and kind != names.TF_TYPE)
            or (topic, kind) == (_CLOCK_TOPIC, CLOCK_TYPE)
        }
        trees = [topic for topic in (tf, tf_static) if 'Message' in types.get(topic, '')]
        self.ranges = {
            topic: RangeLog(topic, kind)
            for topic, kind in types.items()
            if may_hold_ranges(topic, kind)
        }
        #: Where the user has put the definitions of their own types.
        self.definitions: list[str] = []
        self.topics = [*self._samplers, *self.ranges, *trees]

    def add(self, topic: str, time: int, message: Any) -> None:
        if message is None:
            return
        if topic in self._samplers:
            self._samplers[topic].add(time, message)
            return
        if topic in self.ranges:
            self.ranges[topic].add(time, message)
            return
        for each in message.transforms:
            self.tree.add(time, each, static=topic != self.tree.topic)

    def streams(self) -> list[Stream]:
        """The topics that carry estimates."""
        self._locate_fixes()
        streams = (each.stream() for each in self._samplers.values())
        return [each for each in streams if each and each.type != CLOCK_TYPE]

    def _locate_fixes(self) -> None:
        """The plane touches the earth at a median fix, since the first is often wild."""
        samplers = [each for each in self._samplers.values() if each.type == names.FIX_TYPE]
        contents = [sample.content for each in samplers for sample in each.samples]
        contents = [each for each in contents if math.isfinite(each.values[GEODETIC[0]])]
        if not contents:
            return
        places = np.array([[each.values[key] for key in GEODETIC] for each in contents])
        has_altitude = np.isfinite(places[:, 2])
        places[~has_altitude, 2] = np.median(places[has_altitude, 2]) if has_altitude.any() else 0.0
        nearest = np.abs(places - np.median(places, axis=0))[:, :2].sum(axis=1).argmin()
        self.plane.move_to(tuple(places[nearest].tolist()))
        local = self.plane.to_local(*places.T).T
        local[~has_altitude, 2] = math.nan
        for content, position in zip(contents, local, strict=True):
            content.put(names.POSITION, position)

    def clock(self) -> Stream | None:
        sampler = self._samplers.get(_CLOCK_TOPIC)
        return sampler.stream() if sampler and sampler.type == CLOCK_TYPE else None
