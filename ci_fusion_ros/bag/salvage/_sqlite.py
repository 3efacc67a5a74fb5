"""rosbag2's SQLite files, in every schema since 2018."""

from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import apsw

from .._database import connect
from .._storage import Channel, RawMessage, Report, Storage
from ._blocks import BLOCK_BYTES, Block, BlockStorage, is_latched
from ._sqlite_pages import Pages

#: Bytes that a row takes in memory besides its payload.
_ROW_OVERHEAD_BYTES = 100


def salvage_sqlite(path: Path, report: Report) -> Storage:
    """By rows if the table of messages is whole, and else page by page."""
    try:
        return _RowStorage(path, report).survey()
    # A damaged page can also give NULL, or text, in place of a number.
    except (apsw.CorruptError, TypeError):
        report('is cut off or damaged; the messages on its intact pages were read')
        return _PageStorage(path, report).survey()


class _RowStorage(BlockStorage):
    """A block is a range of rows, so neither a sort nor the index on time is needed."""

    def _find_blocks(self) -> Iterator[Block]:
        with connect(self.path) as database:
            self.channels = _channels(database)
            rows: Any = database.execute(
                'SELECT id, topic_id, timestamp, length(data) FROM messages ORDER BY id'
            )
            block, weight = None, 0
            for row, channel, time, length in rows:
                block = block or Block(row, 0)
                block.add(channel, 1, time, time)
                block.size = row - block.offset + 1
                weight += length + _ROW_OVERHEAD_BYTES
                if weight > BLOCK_BYTES:
                    yield block
                    block, weight = None, 0
            if block:
                yield block

    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        wanted = ','.join(str(c) for c in block.counts if channels is None or c in channels)
        with connect(self.path) as database:
            yield from database.execute(
                'SELECT timestamp, topic_id, data FROM messages NOT INDEXED '
                f'WHERE id >= ? AND id < ? AND topic_id IN ({wanted}) ORDER BY id',
                (block.offset, block.offset + block.size),
            )


class _PageStorage(BlockStorage):
    """A block is a range of pages."""

    def _find_blocks(self) -> Iterator[Block]:
        with connect(self.path) as database:
            # Otherwise SQLite refuses a file that is shorter than its header says.
            database.execute('PRAGMA writable_schema=ON')
            self.channels = _channels(database)
        with self.path.open('rb') as file:
            pages = Pages(file)
        step = BLOCK_BYTES // pages.size
        for first in range(2, pages.count + 1, step):
            yield Block(first, min(step, pages.count + 1 - first))

    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        with self.path.open('rb') as file:
            pages = Pages(file)
            for number in range(block.offset, block.offset + block.size):
                for message in pages.messages(number):
                    if channels is None or message[1] in channels:
                        yield message


def _channels(database: apsw.Connection) -> dict[int, Channel]:
    definitions = {}
    # Humble and older have no such table, and the standard types stand in for a damaged one.
    with suppress(apsw.SQLError, apsw.CorruptError):
        query = 'SELECT topic_type, encoding, encoded_message_definition FROM message_definitions'
        for name, language, text in database.execute(query):
            definitions[name] = str(language), str(text)
    # The profiles, where the schema has them, are in one of the further columns.
    rows: Any = database.execute('SELECT id, name, type, serialization_format, * FROM topics')
    channels = {}
    for key, topic, name, encoding, *columns in rows:
        language, text = definitions.get(name, ('', ''))
        latched = any(is_latched(str(column)) for column in columns)
        channels[key] = Channel(str(topic), str(name), str(encoding), language, text, latched)
    return channels
