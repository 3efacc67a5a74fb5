"""rosbag2's SQLite files, in every schema since 2018."""

import shutil
from collections.abc import Callable, Container, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import apsw

from ._storage import BLOCK_BYTES, Block, Channel, RawMessage, Storage

MAGIC = b'SQLite format 3\0'

_ROW_OVERHEAD_BYTES = 100
_LONGEST_SKIP = 2**32


def with_journal_applied(path: Path, spare: Callable[[], Path]) -> Path:
    """`path`, or a `spare` copy of it that includes what an interrupted recorder left beside it.

    SQLite cannot read a journal without writing, and the recording must stay as it is.
    """
    journals = {suffix: Path(f'{path.resolve()}{suffix}') for suffix in ('-wal', '-journal')}
    journals = {suffix: file for suffix, file in journals.items() if _has_content(file)}
    if not journals:
        return path
    copy = shutil.copyfile(path, spare())
    for suffix, file in journals.items():
        shutil.copyfile(file, f'{copy}{suffix}')
    with closing(apsw.Connection(str(copy))) as database, suppress(apsw.CorruptError):
        database.execute('PRAGMA journal_mode=DELETE').fetchall()
    return copy


class SqliteStorage(Storage):
    """A block is a range of rows, so neither a sort nor the index on time is needed."""

    def _find_blocks(self) -> Iterator[Block]:
        with self._connect() as database:
            self.channels = _channels(database)
            block, weight = None, 0
            for row, channel, time, length in self._intact_rows(database):
                if block and (weight > BLOCK_BYTES or row != block.offset + block.size):
                    yield block
                    block = None
                if not block:
                    block, weight = Block(row, 0), 0
                block.add(channel, 1, time, time)
                block.size += 1
                weight += length + _ROW_OVERHEAD_BYTES
            if block:
                yield block

    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        counts = {c: n for c, n in block.counts.items() if channels is None or c in channels}
        wanted = ','.join(map(str, counts))
        with self._connect() as database:
            yield from database.execute(
                'SELECT timestamp, topic_id, data FROM messages '
                f'WHERE id BETWEEN ? AND ? AND +topic_id IN ({wanted}) ORDER BY id LIMIT ?',
                # The limit keeps SQLite from stepping on into a damaged page after the last row.
                (block.offset, block.offset + block.size - 1, sum(counts.values())),
            )

    def _intact_rows(self, database: apsw.Connection) -> Iterator[Any]:
        """Yields the id, topic, time and size of the rows, leaping ever further over damage."""
        query = (
            'SELECT id, topic_id, timestamp, length(data) FROM messages WHERE id > ? '
            "AND typeof(topic_id) = 'integer' AND typeof(timestamp) = 'integer' "
            "AND typeof(data) = 'blob' ORDER BY id"
        )
        last, skip = -1, 0
        while skip < _LONGEST_SKIP:
            try:
                for row in database.execute(query, (last + skip,)):
                    if row[0] > last:  # A damaged page can hold rows out of order.
                        last, skip = row[0], 0
                        yield row
                return
            except apsw.CorruptError:
                self.report('is cut off or damaged; the messages on its intact pages were read')
                skip += 1 + skip // 4

    def _connect(self) -> closing[apsw.Connection]:
        # Immutable: no lock, and no -shm or -wal file in the user's folder.
        flags = apsw.SQLITE_OPEN_READONLY | apsw.SQLITE_OPEN_URI
        database = apsw.Connection(f'{self.path.resolve().as_uri()}?immutable=1', flags=flags)
        # Otherwise SQLite refuses a file that is shorter than its header says.
        database.execute('PRAGMA writable_schema=ON')
        return closing(database)


def _channels(database: apsw.Connection) -> dict[int, Channel]:
    definitions = {}
    # Humble and older have no such table, and the standard types stand in for a damaged one.
    with suppress(apsw.SQLError, apsw.CorruptError):
        query = 'SELECT topic_type, encoding, encoded_message_definition FROM message_definitions'
        for name, language, text in database.execute(query):
            definitions[name] = str(language), str(text)
    rows: Any = database.execute('SELECT id, name, type, serialization_format FROM topics')
    return {
        key: Channel(str(topic), str(name), str(encoding), *definitions.get(name, ('', '')))
        for key, topic, name, encoding in rows
    }


def _has_content(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0
