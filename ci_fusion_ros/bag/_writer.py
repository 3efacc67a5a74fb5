"""Writes a ROS 2 bag, in MCAP, that carries the definitions of its messages."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

from . import _types
from ._encoding import make_encoder
from ._errors import BagError, cause_of


class BagWriter:
    """A context manager that makes `folder`. After an exception the bag is left unfinished."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._topics: dict[str, tuple[Connection, Callable[[Any], bytearray]]] = {}

    def __enter__(self) -> 'BagWriter':
        try:
            # Jazzy and Kilted read version 8 too, and Humble cannot parse the QoS of version 9.
            self._writer = Writer(self.folder, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except WriterError as error:
            raise BagError(f'{self.folder} exists; choose another folder for the bag') from error
        except OSError as error:
            raise self._disk_error(error) from error
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            self._writer.__exit__(*exception)
        except OSError as error:
            raise self._disk_error(error) from error

    @staticmethod
    def blank(type_name: str) -> Any:
        """A new message of a standard type, or one of ours, with every field zero or empty."""
        return _types.blank(type_name)

    def write(self, topic: str, time_ns: int, message: Any) -> None:
        """Appends a rosbags message, which the caller is then free to change and write again."""
        connection, encode = self._topics.get(topic) or self._add_topic(topic, message.__msgtype__)
        if message.__msgtype__ != connection.msgtype:
            raise BagError(
                f'{topic} is {connection.msgtype}; give {message.__msgtype__} a topic of its own'
            )
        if not 0 <= time_ns < 2**63:
            raise BagError(f'a bag cannot hold the time {time_ns} ns on {topic}; check the clock')
        try:
            self._writer.write(connection, int(time_ns), memoryview(encode(message)))
        except (struct.error, AttributeError, OverflowError, TypeError, ValueError) as error:
            raise BagError(
                f'cannot write to {topic}: {cause_of(error)}; fill it as {connection.msgtype} says'
            ) from error
        except OSError as error:
            raise self._disk_error(error) from error

    def _add_topic(self, topic: str, name: str) -> tuple[Connection, Callable[[Any], bytearray]]:
        encode = make_encoder(name)
        connection = self._writer.add_connection(topic, name, typestore=_types.known_types())
        self._topics[topic] = connection, encode
        return connection, encode

    def _disk_error(self, error: OSError) -> BagError:
        return BagError(
            f'cannot write {self.folder}: {cause_of(error)}; check the permissions and free space'
        )
