"""Message rows straight from the leaf pages of a damaged SQLite file.

SQLite reaches rows through inner pages, which are written after their leaves. A cut can therefore
hide every row from it. The format is at https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from .._storage import RawMessage

_TABLE_LEAF = b'\x0d'
# By serial type. 8 and 9 stand for the values 0 and 1, and even types from 12 on are blobs.
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


class Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        size, reserved = struct.unpack_from('>H2xB', file.read(100), 16)
        self.size = 65536 if size == 1 else size
        self._usable = self.size - reserved
        self.count = file.seek(0, 2) // self.size

    def messages(self, number: int) -> Iterator[RawMessage]:
        """The intact rows of a page that have the shape of a message: (NULL, int, int, blob)."""
        page = self._page(number)
        if not page.startswith(_TABLE_LEAF):
            return
        cells = min(int.from_bytes(page[3:5], 'big'), len(page) // 2 - 4)
        for cell in struct.unpack_from(f'>{cells}H', page, 8):
            with suppress(LookupError, ValueError):
                yield _message(self._record(page, cell))

    def _page(self, number: int) -> bytes:
        self._file.seek((number - 1) * self.size)
        return self._file.read(self._usable)

    def _record(self, page: bytes, cell: int) -> bytes:
        length, position = _varint(page, cell)
        _, position = _varint(page, position)  # The row id.
        if length > self.count * self.size:
            raise ValueError('the row is longer than the file')
        local = self._local_bytes(length)
        record = bytearray(page[position : position + local])
        link = page[position + local : position + local + 4]
        while len(record) < length:
            number = int.from_bytes(link, 'big')
            if not 1 < number <= self.count:
                raise ValueError('an overflow page is lost')
            overflow = self._page(number)
            link = overflow[:4]
            record += overflow[4:]
        return bytes(record[:length])

    def _local_bytes(self, length: int) -> int:
        """How much of a record is on its leaf page; the rest is on a chain of overflow pages."""
        most = self._usable - 35
        if length <= most:
            return length
        least = (self._usable - 12) * 32 // 255 - 23
        local = least + (length - least) % (self._usable - 4)
        return local if local <= most else least


def _message(record: bytes) -> RawMessage:
    header_end, position = _varint(record, 0)
    types = []
    while position < header_end:
        serial_type, position = _varint(record, position)
        types.append(serial_type)
    key, topic_type, time_type, data_type = types
    topic, position = _integer(record, position, topic_type)
    time, position = _integer(record, position, time_type)
    if key or data_type != 12 + 2 * (len(record) - position):
        raise ValueError('the row is not a message')
    return time, topic, record[position:]


def _integer(record: bytes, position: int, serial_type: int) -> tuple[int, int]:
    end = position + _INTEGER_BYTES[serial_type]
    return int.from_bytes(record[position:end], 'big', signed=True) + (serial_type == 9), end


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = (value << 7) | (data[index] & 0x7F)
        if data[index] < 0x80:
            return value, index + 1
    return (value << 8) | data[position + 8], position + 9
