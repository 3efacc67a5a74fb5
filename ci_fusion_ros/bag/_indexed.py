"""Sound files, which rosbags reads by their index.

Its readers hold one file handle, and the one for ROS 1 an entry for every message. So they are
opened once, for the description of the file, and then read a chunk at a time.
"""

from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from copy import copy
from io import BytesIO
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from rosbags import rosbag1
from rosbags.interfaces import Connection, ConnectionExtRosbag1, QosDurability
from rosbags.rosbag2.storage_mcap import MAXSIZE, McapReader, msgsrc
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ._database import connect
from ._storage import Channel, RawMessage, Report, Storage, merged, time_of


class IndexedStorage(Storage):
    """Raises if the index is absent or unusable. `salvage` takes over at damage found later."""

    def __init__(self, path: Path, report: Report, salvage: Callable[[], Storage]) -> None:
        super().__init__(path, report)
        self._salvage = salvage
        self._salvaged: Storage | None = None
        self._connections: dict[int, Connection] = {}
        self._open()
        if not self.counts.keys() <= self.channels.keys():
            raise ValueError('the index lacks a channel')

    def messages(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        given = 0  # How many have been yielded whose time is `start`, which moves along.
        if self._salvaged is None:
            try:
                for message in self._read(channels, start, stop):
                    if not start <= message[0] <= stop:
                        raise ValueError('the index is out of order')
                    start, given = message[0], given + 1 if message[0] == start else 1
                    yield message
                return
            except Exception:  # Each format and codec fails on damaged data in a way of its own.
                self._salvaged = self._salvaged or self._salvage()
        yield from islice(self._salvaged.messages(channels, start, stop), given, None)

    def _describe(self, connections: Iterable[Connection]) -> None:
        for each in connections:
            if isinstance(each.ext, ConnectionExtRosbag1):
                encoding, latched = 'ros1', bool(each.ext.latching)
            else:
                durabilities = [qos.durability for qos in each.ext.offered_qos_profiles]
                encoding = each.ext.serialization_format
                latched = QosDurability.TRANSIENT_LOCAL in durabilities
            definition = each.msgdef.format.name.lower(), each.msgdef.data
            self.channels[each.id] = Channel(
                each.topic, each.msgtype, encoding, *definition, latched
            )
            self._connections[each.id] = each

    @abstractmethod
    def _open(self) -> None:
        """Fills in the channels, the counts and the times."""

    @abstractmethod
    def _read(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        """As `messages`, but raises at damage."""


class IndexedSqlite(IndexedStorage):
    def _open(self) -> None:
        # rosbags puts the path into a URI as it is.
        self._reader = Sqlite3Reader(Path(quote(bytes(self.path.resolve()))))
        self._reader.open()
        assert self._reader.dbconn
        with closing(self._reader.dbconn):
            self._describe(self._reader.connections)
        self.counts = Counter({key: each.msgcount for key, each in self._connections.items()})
        metadata = self._reader.metadata
        self.start, self.end = metadata.start_time, metadata.end_time - 1
        if self.counts.total() != metadata.message_count:
            raise ValueError('some messages have no topic')

    def _read(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        reader, connections = copy(self._reader), [self._connections[key] for key in channels]
        with connect(self.path) as reader.dbconn:
            for connection, time, payload in reader.messages(connections, start, stop + 1):
                yield time, connection.id, payload


class _Chunk(NamedTuple):
    start: int
    end: int
    counts: dict[int, int]
    info: Any


class _ChunkedStorage(IndexedStorage):
    def _set_chunks(self, chunks: Iterable[_Chunk]) -> None:
        self._chunks = [chunk for chunk in chunks if chunk.counts]
        for chunk in self._chunks:
            self.counts.update(chunk.counts)
        self.start = min((chunk.start for chunk in self._chunks), default=0)
        self.end = max((chunk.end for chunk in self._chunks), default=0)

    def _read(self, channels: Collection[int], start: int, stop: int) -> Iterator[RawMessage]:
        def checked(chunk: _Chunk) -> Iterator[RawMessage]:
            wanted = [key for key in channels if key in chunk.counts]
            messages = sorted(self._unpack(chunk.info, wanted), key=time_of)
            if len(messages) != sum(chunk.counts[key] for key in wanted) or (
                messages and not chunk.start <= messages[0][0] <= messages[-1][0] <= chunk.end
            ):
                raise ValueError('a chunk contradicts the index')
            yield from (message for message in messages if start <= message[0] <= stop)

        return merged(
            (chunk.start, checked(chunk))
            for chunk in self._chunks
            if chunk.start <= stop and start <= chunk.end and chunk.counts.keys() & channels
        )

    @abstractmethod
    def _unpack(self, info: Any, channels: list[int]) -> list[RawMessage]:
        """A chunk's messages. Those of equal time are in the order of writing."""


class IndexedMcap(_ChunkedStorage):
    def _open(self) -> None:
        reader = McapReader(self.path)
        reader.open()
        with closing(reader):
            self._describe(reader.connections)
            self._set_chunks(
                _Chunk(each.message_start_time, each.message_end_time, each.channel_count, each)
                for each in reader.chunks
            )
            if not self._chunks or self.counts.total() != reader.metadata.message_count:
                raise ValueError('not every message is indexed')

    def _unpack(self, info: Any, channels: list[int]) -> list[RawMessage]:
        connections = {key: self._connections[key] for key in channels}
        with self.path.open('rb') as file:
            return [
                (time, connection.id, payload)
                for time, _, connection, payload in msgsrc(info, connections, 0, MAXSIZE, file)
                if connection and payload is not None
            ]


class _Ros1Reader(rosbag1.Reader):
    def read_index_data(self, pos: int, indexes: Any) -> None:
        """Left until the chunk is read, or memory would grow with the bag."""


class IndexedRos1(_ChunkedStorage):
    def _open(self) -> None:
        self._reader = _Ros1Reader(self.path)
        self._reader.open()
        assert self._reader.bio
        self._reader.bio.close()
        self._describe(self._reader.connections)
        self._set_chunks(
            _Chunk(each.start_time, each.end_time - 1, each.connection_counts, each)
            for each in self._reader.chunk_infos
        )

    def _unpack(self, info: Any, channels: list[int]) -> list[RawMessage]:
        reader, indexes = copy(self._reader), defaultdict[int, list[Any]](list)
        reader.current_chunk = -1, BytesIO()
        with self.path.open('rb') as reader.bio:
            reader.bio.seek(info.pos)
            reader.read_chunk()
            for _ in info.connection_counts:
                rosbag1.Reader.read_index_data(reader, info.pos, indexes)
            # As one index: rosbags would put messages of equal time in the order of their topics.
            entries = (entry for key in channels for entry in indexes[key])
            reader.indexes = {channels[0]: sorted(entries, key=attrgetter('offset'))}
            rows = reader.messages([self._connections[channels[0]]])
            return [(time, connection.id, payload) for connection, time, payload in rows]
