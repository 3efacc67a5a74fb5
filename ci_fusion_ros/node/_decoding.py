"""Serialised messages as named tuples, which are several times cheaper than rclpy's classes."""

from collections import namedtuple
from collections.abc import Callable
from functools import cache
from struct import Struct
from struct import error as StructError
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from ._interfaces import message_class

#: Reads a value at an offset of the payload, and returns it with the offset of its end.
_Reader = Callable[[bytes, int], tuple[Any, int]]

#: The encapsulation identifier of plain little-endian CDR. Two option bytes follow it.
_LITTLE_ENDIAN_CDR = b'\x00\x01'
_CODES = {'double': 'd', 'int32': 'i', 'uint32': 'I', 'uint16': 'H', 'int8': 'b', 'uint8': 'B'}
_LENGTH = Struct('<I')


class _Unsupported(Exception):
    """The type has a kind of field that only rclpy decodes."""


@cache
def decoder(type_name: str) -> Callable[[bytes], Any]:
    """A function that gives the message, for reading only, or None if it is damaged."""
    kind = message_class(type_name)
    try:
        read = _message_reader(kind)
    except _Unsupported:
        read = None

    def decode(data: bytes) -> Any:
        try:
            if read is not None and data.startswith(_LITTLE_ENDIAN_CDR):
                return read(data[4:], 0)[0]
            return deserialize_message(data, kind)
        except (StructError, ValueError, RuntimeError, SystemError):
            return None

    return decode


def _message_reader(kind: Any) -> _Reader:
    fields = kind.get_fields_and_field_types()
    record: Any = namedtuple(kind.__name__, fields)  # type: ignore[misc]
    new, codes = tuple.__new__, [_CODES.get(each, '') for each in fields.values()]
    if all(codes) and len({code.lower() for code in codes}) == 1:  # No padding lies between them.
        layout, size = Struct(f'<{"".join(codes)}'), Struct(codes[0]).size

        def read_flat(data: bytes, at: int) -> tuple[Any, int]:
            at += -at % size
            return new(record, layout.unpack_from(data, at)), at + layout.size

        return read_flat
    readers = [_field_reader(each) for each in fields.values()]

    def read_nested(data: bytes, at: int) -> tuple[Any, int]:
        values = []
        for read in readers:
            value, at = read(data, at)
            values.append(value)
        return new(record, values), at

    return read_nested


def _field_reader(name: str) -> _Reader:
    """`name` is spelt as in `get_fields_and_field_types`."""
    if name == 'string':
        return _read_string
    if name in _CODES:
        return _number_reader(Struct(f'<{_CODES[name]}'))
    if name.startswith('double['):
        return _array_reader(int(name[7:-1]))
    if name.startswith('sequence<') and '/' in name and ',' not in name:
        return _list_reader(_field_reader(name[9:-1]))
    if '/' in name and name[-1].isalnum():
        return _message_reader(message_class(name.replace('/', '/msg/')))
    raise _Unsupported(name)


def _read_string(data: bytes, at: int) -> tuple[str, int]:
    start = at + -at % 4 + 4
    end = start + _LENGTH.unpack_from(data, start - 4)[0]
    if end > len(data):
        raise ValueError('the string is cut off')
    return data[start : end - 1].decode(errors='replace'), end


def _number_reader(layout: Struct) -> _Reader:
    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % layout.size
        return layout.unpack_from(data, at)[0], at + layout.size

    return read


def _array_reader(count: int) -> _Reader:
    double = np.dtype('<f8')

    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % 8
        return np.frombuffer(data, double, count, at), at + 8 * count

    return read


def _list_reader(read_item: _Reader) -> _Reader:
    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % 4 + 4
        items = []
        for _ in range(_LENGTH.unpack_from(data, at - 4)[0]):
            item, at = read_item(data, at)
            items.append(item)
        return items, at

    return read
