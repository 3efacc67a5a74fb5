"""What the storage formats share: a file is a list of blocks, each of which is read on its own.

rosbags decodes the messages, but its file readers refuse a file that was cut off, and index every
message of a ROS 1 bag. These keep one entry for each block, about a megabyte, and never depend on
what a recorder writes last.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ._errors import cause_of

BLOCK_BYTES = 2**20
# A chunk of unknown length is far smaller than this; what follows it may be the whole file.
SALVAGE_BYTES = 2**26

RawMessage = tuple[int, int, bytes]  # bag time, channel id, payload


class Channel(NamedTuple):
    """One recorded stream, as its file describes it."""

    topic: str
    type: str
    encoding: str
    definition_format: str
    definition: str


@dataclass(slots=True)
class Block:
    """Neighbouring messages: where they are (in bytes, rows or pages), and their bag times."""

    offset: int
    size: int
    start: int = 2**64
    end: int = -(2**64)
    counts: dict[int, int] = field(default_factory=dict)

    def add(self, channel: int, count: int, start: int, end: int) -> None:
        self.counts[channel] = self.counts.get(channel, 0) + count
        if start < self.start:
            self.start = start
        if end > self.end:
            self.end = end


class Storage(ABC):
    """One file of a bag. It is open only while a block is read."""

    def __init__(self, path: Path, report: Callable[[str], None]) -> None:
        self.path = path
        self.report = report
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.blocks: list[Block] = []

    def survey(self) -> 'Storage':
        """Finds the channels and the blocks, reading as few messages as it can."""
        for block in self._find_blocks():
            if not block.counts:
                for time, channel, _ in self._salvage(block, None):
                    block.add(channel, 1, time, time)
            if block.counts:
                self.blocks.append(block)
                self.counts.update(block.counts)

        # Without the summary at the end of a file, channels are described only among the messages.
        for block in self.blocks:
            if self.counts.keys() <= self.channels.keys():
                break
            self._salvage(block, ())
        if lost := sum(n for channel, n in self.counts.items() if channel not in self.channels):
            self.report(f'{lost} messages belong to no known topic and were skipped')
        return self

    def read(self, block: Block, channels: Container[int]) -> list[RawMessage]:
        """The block's messages on `channels`, in the order in which they were written."""
        messages = self._salvage(block, channels)
        start, end = block.start, block.end
        in_range = [message for message in messages if start <= message[0] <= end]
        if len(in_range) < len(messages):
            self.report('is damaged, so messages were skipped (their times contradict the index)')
        return in_range

    def _salvage(self, block: Block, channels: Container[int] | None) -> list[RawMessage]:
        messages: list[RawMessage] = []
        try:
            messages.extend(self._messages(block, channels))
        except Exception as error:  # Each codec fails on damaged data in a way of its own.
            self.report(f'is damaged, so messages were skipped ({cause_of(error)})')
        return messages

    def _bytes_of(self, block: Block) -> bytes:
        with self.path.open('rb') as file:
            file.seek(block.offset)
            return file.read(block.size)

    def _report_cut(self) -> None:
        self.report('is cut off, as after a power loss; it was read as far as it goes')

    @abstractmethod
    def _find_blocks(self) -> Iterator[Block]:
        """Yields the blocks in file order, with no counts where the file has no index for them."""

    @abstractmethod
    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        """Yields the messages on `channels`, or all, and notes any channel described among them."""
