"""A file as a list of blocks, each of which is read on its own, so damage costs only its block."""

import re
from abc import abstractmethod
from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import cause_of
from .._storage import RawMessage, Report, Storage, merged, time_of

#: The size of a block where the format has no chunks: that of a recorder's usual chunk.
BLOCK_BYTES = 2**20
#: A chunk of unknown length is far smaller than this; what follows it may be the whole file.
SALVAGE_BYTES = 2**26


def is_latched(qos: str) -> bool:
    """Whether rosbag2's YAML for the offered profiles has a transient-local one, in any version."""
    return bool(re.search(r'durability: *(1|transient_local)\b', qos))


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


class BlockStorage(Storage):
    def __init__(self, path: Path, report: Report) -> None:
        super().__init__(path, report)
        self.blocks: list[Block] = []

    def survey(self) -> Storage:
        """Finds the channels and the blocks, reading as few messages as it can."""
        for block in self._find_blocks():
            if not block.counts:
                for time, channel, _ in self._salvage(block, None):
                    block.add(channel, 1, time, time)
            if block.counts:
                self.blocks.append(block)
                self.counts.update(block.counts)
        self.start = min((block.start for block in self.blocks), default=0)
        self.end = max((block.end for block in self.blocks), default=0)

        # Without the summary at the end of a file, channels are described only among the messages.
        for block in self.blocks:
            if self.counts.keys() <= self.channels.keys():
                break
            self._salvage(block, ())
        if lost := sum(n for channel, n in self.counts.items() if channel not in self.channels):
            self.report(f'{lost} messages belong to no known topic and were skipped')
        return self

    def messages(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        def read(block: Block) -> Iterator[RawMessage]:
            for message in sorted(self._salvage(block, channels), key=time_of):
                if not block.start <= message[0] <= block.end:
                    self.report(
                        'is damaged, so messages were skipped (their times contradict the index)'
                    )
                elif start <= message[0] <= stop:
                    yield message

        return merged(
            (block.start, read(block))
            for block in self.blocks
            if block.start <= stop and start <= block.end and block.counts.keys() & channels
        )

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
