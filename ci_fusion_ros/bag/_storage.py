"""What the reader needs of one file of a bag, whoever parses it."""

import heapq
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC = b'\x89MCAP0\r\n', b'#ROSBAG V2.0\n', b'SQLite format 3\0'

RawMessage = tuple[int, int, bytes]  # bag time, channel id, payload
Report = Callable[[str], None]

_Timed = TypeVar('_Timed', bound=tuple[Any, ...])
time_of = itemgetter(0)


class Channel(NamedTuple):
    """One recorded stream, as its file describes it."""

    topic: str
    type: str
    encoding: str
    definition_format: str
    definition: str
    latched: bool = False


class Storage(ABC):
    """One file of a bag. It is open only while it is read, since a bag may have thousands.

    `start` and `end` are the bag times of its first and last message, if `counts` has any.
    """

    def __init__(self, path: Path, report: Report) -> None:
        self.path = path
        self.report = report
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.start = self.end = 0

    @abstractmethod
    def messages(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        """Those with start <= bag time <= stop, by bag time and then in the order of writing."""


def merged(parts: Iterable[tuple[int, Iterable[_Timed]]]) -> Iterator[_Timed]:
    """Merges parts that are each in time order, and come with the time at which they start.

    A part is first touched when its start is reached, so only overlapping ones are in memory.
    """
    announced = (chain([(start,)], part) for start, part in sorted(parts, key=time_of))
    items: Iterable[Any] = heapq.merge(*announced, key=time_of)
    return (item for item in items if len(item) > 1)
