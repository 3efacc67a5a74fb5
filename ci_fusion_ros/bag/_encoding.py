"""Little-endian CDR. It gives rosbags' bytes several times faster, and takes lists for arrays.

A type is flattened once into a few steps: each run of numbers, however nested, is a single `pack`.
"""

import struct
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from ._types import Field, fields_of, number_code

# Values are aligned to their size, counted from the end of this.
_PREAMBLE = b'\x00\x01\x00\x00'
_PADDING = [bytes(size) for size in range(8)]
_pack_length = struct.Struct('<I').pack

_Append = Callable[[bytearray, Any], None]


def make_encoder(type_name: str) -> Callable[[Any], bytearray]:
    append_message = _message(type_name)

    def encode(message: Any) -> bytearray:
        out = bytearray(_PREAMBLE)
        append_message(out, message)
        return out

    return encode


@cache
def _message(type_name: str) -> _Append:
    steps: list[tuple[Callable[[Any], Any], _Append]] = []
    for is_number, group in groupby(_leaves(type_name), lambda leaf: bool(number_code(leaf[1]))):
        leaves = dict(group)
        if is_number:
            codes = ''.join(number_code(field) or '' for field in leaves.values())
            steps.append((attrgetter(*leaves), _numbers(codes)))
        else:
            steps += [(attrgetter(path), _value(field)) for path, field in leaves.items()]

    def append(out: bytearray, message: Any) -> None:
        for get, append_part in steps:
            append_part(out, get(message))

    return append


def _leaves(type_name: str, prefix: str = '') -> Iterator[tuple[str, Field]]:
    """The dotted path of every field that is not itself a message."""
    for name, (kind, detail) in fields_of(type_name):
        if kind == Nodetype.NAME:
            yield from _leaves(detail, f'{prefix}{name}.')
        else:
            yield prefix + name, (kind, detail)


def _value(field: Field) -> _Append:
    kind, detail = field
    if kind == Nodetype.NAME:
        return _message(detail)
    if kind == Nodetype.BASE:
        return _append_string
    element, bound = detail
    length = bound if kind == Nodetype.ARRAY else None
    code = number_code(element)
    return _array(code, length) if code else _list(_value(element), length)


def _numbers(codes: str) -> _Append:
    # The padding inside a run depends on where it starts, which follows from strings before it.
    packers = [struct.Struct(_padded(codes, start - len(_PREAMBLE))).pack for start in range(8)]

    def append_one(out: bytearray, value: Any) -> None:
        out += packers[len(out) % 8](value)

    def append_many(out: bytearray, values: Any) -> None:
        out += packers[len(out) % 8](*values)

    return append_one if len(codes) == 1 else append_many


def _padded(codes: str, position: int) -> str:
    layout = '<'
    for code in codes:
        size = struct.calcsize(f'<{code}')
        padding = -position % size
        layout += 'x' * padding + code
        position += padding + size
    return layout


def _append_string(out: bytearray, text: str) -> None:
    data = text.encode()
    out += _PADDING[-len(out) % 4] + _pack_length(len(data) + 1) + data + b'\0'


def _array(code: str, length: int | None) -> _Append:
    dtype = np.dtype(f'<{code}')
    size = dtype.itemsize

    def append(out: bytearray, values: Any) -> None:
        data = np.asarray(values, dtype).tobytes()
        _append_length(out, len(data) // size, length)
        if data:
            out += _PADDING[(len(_PREAMBLE) - len(out)) % size] + data

    return append


def _list(append_item: _Append, length: int | None) -> _Append:
    def append(out: bytearray, items: Any) -> None:
        _append_length(out, len(items), length)
        for item in items:
            append_item(out, item)

    return append


def _append_length(out: bytearray, length: int, fixed: int | None) -> None:
    if fixed is None:
        out += _PADDING[-len(out) % 4] + _pack_length(length)
    elif length != fixed:
        raise ValueError(f'an array has {length} values in place of {fixed}')
