"""MCAP files, as specified at https://mcap.dev/spec."""

import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from .._compression import decompress
from .._storage import MCAP_MAGIC, Channel, RawMessage, Report, Storage
from ._blocks import BLOCK_BYTES, SALVAGE_BYTES, Block, BlockStorage, is_latched

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = range(2, 8)
_RECORD = struct.Struct('<BQ')  # opcode, length of the content
_MESSAGE_HEAD = struct.Struct('<H4xQ8x')  # channel, log time
_CHUNK_HEAD = struct.Struct('<QQQII')  # start, end, unpacked size, CRC, length of the codec's name
_INDEX_HEAD = struct.Struct('<HI')  # channel, length of the entries
_INDEX_ENTRY_BYTES = 16


def salvage_mcap(path: Path, report: Report) -> Storage:
    return _McapStorage(path, report).survey()


class _McapStorage(BlockStorage):
    """A block is a chunk, or a run of messages outside any chunk."""

    def __init__(self, path: Path, report: Report) -> None:
        super().__init__(path, report)
        self._schemas = {0: ['', '', '']}  # 0 stands for "no schema"
        self._awaiting_schema: dict[int, tuple[int, str, str, bool]] = {}

    def _find_blocks(self) -> Iterator[Block]:
        block = None
        previous = None
        with self.path.open('rb') as file, suppress(struct.error):
            for opcode, offset, size in _records(file, self.path.stat().st_size):
                if block and opcode == _MESSAGE_INDEX:
                    channel, length = _INDEX_HEAD.unpack(file.read(_INDEX_HEAD.size))
                    if length:
                        block.counts[channel] = length // _INDEX_ENTRY_BYTES
                elif block and opcode == previous == _MESSAGE and block.size < BLOCK_BYTES:
                    block.size += size
                else:
                    if block:
                        yield block
                    block = None
                    if opcode == _FOOTER:
                        return
                    if opcode == _CHUNK:
                        start, end, *_ = _CHUNK_HEAD.unpack(file.read(_CHUNK_HEAD.size))
                        block = Block(offset, size, start, end)
                    elif opcode == _MESSAGE:
                        block = Block(offset, size)
                    elif opcode in (_SCHEMA, _CHANNEL):
                        self._describe(opcode, file.read(size - _RECORD.size))
                previous = opcode
        self._report_cut()
        if block:
            yield Block(block.offset, block.size)  # Its index may be incomplete.

    def _messages(self, block: Block, channels: Container[int] | None) -> Iterator[RawMessage]:
        data, whole = self._bytes_of(block), True
        if data[0] == _CHUNK:
            data, whole = _unpack_chunk(data)
        position, size = 0, len(data)
        while position + _RECORD.size <= size:
            opcode, length = _RECORD.unpack_from(data, position)
            content = position + _RECORD.size
            if not opcode or content + length > size:
                break
            position = content + length
            if opcode == _MESSAGE:
                channel, time = _MESSAGE_HEAD.unpack_from(data, content)
                if channels is None or channel in channels:
                    yield time, channel, data[content + _MESSAGE_HEAD.size : position]
            elif opcode in (_SCHEMA, _CHANNEL):
                self._describe(opcode, data[content:position])
        if whole and position != size:
            raise ValueError('a record does not fit its chunk')

    def _describe(self, opcode: int, content: bytes) -> None:
        if opcode == _SCHEMA:
            (schema,) = struct.unpack_from('<H', content)
            self._schemas.setdefault(schema, _strings(content, 2, count=3))
        else:
            channel, schema = struct.unpack_from('<HH', content)
            topic, encoding = _strings(content, 4, count=2)
            latched = is_latched(content.decode(errors='replace'))
            self._awaiting_schema[channel] = schema, topic, encoding, latched
        # Chunks are not read in file order, so a channel can turn up before its schema.
        for channel, (schema, topic, encoding, latched) in list(self._awaiting_schema.items()):
            if schema in self._schemas:
                name, language, text = self._schemas[schema]
                described = Channel(topic, name, encoding, language, text, latched)
                self.channels.setdefault(channel, described)
                del self._awaiting_schema[channel]


def _records(file: BinaryIO, file_size: int) -> Iterator[tuple[int, int, int]]:
    """Yields the opcode, offset and size of each outer record, with `file` at its content."""
    offset = len(MCAP_MAGIC)
    while offset + _RECORD.size <= file_size:
        file.seek(offset)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        size = _RECORD.size + length
        if not opcode or offset + size > file_size:
            if opcode == _CHUNK:
                yield opcode, offset, min(file_size - offset, SALVAGE_BYTES)
            return
        yield opcode, offset, size
        offset += size


def _unpack_chunk(record: bytes) -> tuple[bytes, bool]:
    """The records inside a chunk, and whether they are all there."""
    _, _, size, crc, name_length = _CHUNK_HEAD.unpack_from(record, _RECORD.size)
    position = _RECORD.size + _CHUNK_HEAD.size
    codec, length = struct.unpack_from(f'<{name_length}sQ', record, position)
    position += name_length + 8
    whole = position + length <= len(record)
    data = decompress(codec.decode(), record[position : position + length], whole=whole)
    if whole and (len(data) != size or (crc and crc32(data) != crc)):
        raise ValueError('a chunk fails its checksum')
    return data, whole


def _strings(content: bytes, position: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from('<I', content, position)
        (text,) = struct.unpack_from(f'{length}s', content, position + 4)
        strings.append(text.decode(errors='replace'))
        position += 4 + length
    return strings
