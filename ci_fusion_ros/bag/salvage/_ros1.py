"""ROS 1 bags, as specified at https://wiki.ros.org/Bags/Format/2.0."""

import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._compression import decompress
from .._storage import ROS1_MAGIC, Channel, RawMessage, Report, Storage
from ._blocks import SALVAGE_BYTES, Block, BlockStorage

_BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in range(3, 8))
_UINT32 = struct.Struct('<I')
_TIME = struct.Struct('<II')
# The fields of a message's header, each with its length in front. Writers differ in their order.
_CONNECTION_FIELD = _UINT32.pack(9) + b'conn='
_TIME_FIELD = _UINT32.pack(13) + b'time='

_Fields = dict[bytes, bytes]


def salvage_ros1(path: Path, report: Report) -> Storage:
    return _Ros1Storage(path, report).survey()


class _Ros1Storage(BlockStorage):
    """A block is a chunk."""

    def _find_blocks(self) -> Iterator[Block]:
        block = None
        # A bag that was closed ends with as many chunk infos as its header says.
        expected_infos, infos = None, 0
        with self.path.open('rb') as file, suppress(struct.error, KeyError, ValueError):
            for header, offset, size, length in _records(file, self.path.stat().st_size):
                op = header[b'op']
                if block and op == _INDEX:
                    _count_index(block, _number(header[b'conn']), file.read(length))
                    continue
                if block:
                    yield block
                block = Block(offset, size) if op == _CHUNK else None
                if op == _CONNECTION:
                    self._describe(header, file.read(length))
                elif op == _CHUNK_INFO:
                    infos += 1
                elif op == _BAG_HEADER:
                    if not header.get(b'encryptor', b'NoEncryptor').endswith(b'NoEncryptor'):
                        raise NotImplementedError('it is encrypted; run `rosbag decrypt` on it')
                    if _number(header[b'index_pos']):
                        expected_infos = _number(header[b'chunk_count'])
        if infos != expected_infos:
            self._report_cut()
        if block:
            yield Block(block.offset, block.size)  # Its index may be incomplete.

    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        data, whole = _unpack_chunk(self._bytes_of(block))
        position, size = 0, len(data)
        while position + 4 <= size:
            header = position + 4
            header_end = header + _UINT32.unpack_from(data, position)[0]
            content = header_end + 4
            if header_end == header or content > size:
                break
            end = content + _UINT32.unpack_from(data, header_end)[0]
            if end > size:
                break
            position = end
            # Searching for the two fields is several times faster than splitting the header.
            time_at = data.find(_TIME_FIELD, header, header_end)
            if time_at < 0:
                self._describe(_fields(data[header:header_end]), data[content:end])
                continue
            channel_at = data.index(_CONNECTION_FIELD, header, header_end)
            (channel,) = _UINT32.unpack_from(data, channel_at + len(_CONNECTION_FIELD))
            if channels is None or channel in channels:
                seconds, nanoseconds = _TIME.unpack_from(data, time_at + len(_TIME_FIELD))
                yield seconds * 10**9 + nanoseconds, channel, data[content:end]
        if whole and position != size:
            raise ValueError('a record does not fit its chunk')

    def _describe(self, header: _Fields, content: bytes) -> None:
        details = _fields(content)
        texts = header[b'topic'], details[b'type'], details.get(b'message_definition', b'')
        topic, name, definition = (text.decode(errors='replace') for text in texts)
        channel = Channel(
            topic, name, 'ros1', 'ros1msg', definition, details.get(b'latching') == b'1'
        )
        self.channels.setdefault(_number(header[b'conn']), channel)


def _records(file: BinaryIO, file_size: int) -> Iterator[tuple[_Fields, int, int, int]]:
    """Yields each outer record's header, offset, size and content length, with `file` there."""
    offset = len(ROS1_MAGIC)
    while offset < file_size:
        file.seek(offset)
        (header_length,) = _UINT32.unpack(file.read(4))
        header = _fields(file.read(min(header_length, SALVAGE_BYTES)))
        (length,) = _UINT32.unpack(file.read(4))
        size = 8 + header_length + length
        is_chunk = header[b'op'] == _CHUNK
        # The recorder fills in the length of a chunk only when it has finished it.
        if offset + size > file_size or (is_chunk and not length):
            if is_chunk:
                yield header, offset, min(file_size - offset, SALVAGE_BYTES), length
            return
        yield header, offset, size, length
        offset += size


def _count_index(block: Block, channel: int, content: bytes) -> None:
    entries = np.frombuffer(content, '<u4').reshape(-1, 3).astype(np.int64)
    if len(entries):
        times = entries[:, 0] * 10**9 + entries[:, 1]
        block.add(channel, len(times), int(times.min()), int(times.max()))


def _unpack_chunk(record: bytes) -> tuple[bytes, bool]:
    """The records inside a chunk, and whether they are all there."""
    header_end = 4 + _UINT32.unpack_from(record)[0]
    codec = _fields(record[4:header_end])[b'compression'].decode()
    content = record[header_end + 4 :]
    whole = len(content) == _UINT32.unpack_from(record, header_end)[0]
    return decompress(codec, content, whole=whole), whole


def _fields(header: bytes) -> _Fields:
    fields = {}
    position = 0
    while position < len(header):
        end = position + 4 + _UINT32.unpack_from(header, position)[0]
        name, value = header[position + 4 : end].split(b'=', 1)
        fields[name] = value
        position = end
    return fields


def _number(field: bytes) -> int:
    return int.from_bytes(field, 'little')
