"""Writes a ROS 2 bag, in MCAP or SQLite, that carries the definitions of its messages."""

import sqlite3
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer
from rosbags.serde import SerdeError

from . import _types
from ._errors import BagError, cause_of

_DISK_ERRORS = OSError, sqlite3.Error
_ENCODING_ERRORS = SerdeError, struct.error, AttributeError, OverflowError, TypeError, ValueError


class _SqliteWriter(Sqlite3Writer):
    def __init__(self, path: Path, compression: CompressionMode) -> None:
        # rosbags puts the path into a URI as it is, where '?', '#' and '%' would name another file.
        super().__init__(Path(quote(bytes(path.absolute()))), compression)
        self.path = path / f'{path.name}.db3'


_PLUGINS = {**Writer.STORAGE_PLUGINS, StoragePlugin.SQLITE3: _SqliteWriter}


class BagWriter:
    """A context manager that makes `folder`. After an exception the bag is left unfinished.

    `storage` is 'mcap' or 'sqlite3', as rosbag2 names its plugins.
    """

    def __init__(self, folder: Path | str, storage: str = 'mcap') -> None:
        self.folder = Path(folder)
        self._plugin = StoragePlugin[storage.upper()]
        self._topics: dict[str, Connection] = {}

    def __enter__(self) -> 'BagWriter':
        try:
            # Jazzy and Kilted read version 8 too, and Humble cannot parse the QoS of version 9.
            self._writer = Writer(self.folder, version=8, storage_plugin=self._plugin)
            self._writer.STORAGE_PLUGINS = _PLUGINS
            self._writer.open()
        except WriterError as error:
            raise BagError(f'{self.folder} exists; choose another folder for the bag') from error
        except _DISK_ERRORS as error:
            raise self._disk_error(error) from error
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            self._writer.__exit__(*exception)
        except _DISK_ERRORS as error:
            raise self._disk_error(error) from error

    @staticmethod
    def blank(type_name: str) -> Any:
        """A new message of a standard type, or one of ours, with every field zero or empty."""
        return _types.blank(type_name)

    def write(self, topic: str, time_ns: int, message: Any) -> None:
        """Appends a rosbags message, which the caller is then free to change and write again."""
        connection = self._topics.get(topic) or self._add_topic(topic, message.__msgtype__)
        if message.__msgtype__ != connection.msgtype:
            raise BagError(
                f'{topic} is {connection.msgtype}; give {message.__msgtype__} a topic of its own'
            )
        if not 0 <= time_ns < 2**63:
            raise BagError(f'a bag cannot hold the time {time_ns} ns on {topic}; check the clock')
        try:
            payload = _types.known_types().serialize_cdr(
                _types.with_arrays(message), connection.msgtype
            )
            self._writer.write(connection, int(time_ns), payload)
        except _ENCODING_ERRORS as error:
            raise BagError(
                f'cannot write to {topic}: {cause_of(error)}; fill it as {connection.msgtype} says'
            ) from error
        except _DISK_ERRORS as error:
            raise self._disk_error(error) from error

    def _add_topic(self, topic: str, name: str) -> Connection:
        _types.fields_of(name)  # Refuses an unknown type.
        connection = self._writer.add_connection(topic, name, typestore=_types.known_types())
        self._topics[topic] = connection
        return connection

    def _disk_error(self, error: Exception) -> BagError:
        return BagError(
            f'cannot write {self.folder}: {cause_of(error)}; check the permissions and free space'
        )
