"""Little-endian CDR: the bytes that rosbags gives, in less time, and from lists as well as arrays.

Each type is compiled once into one flat function, in which a run of numbers, however nested, is a
single `pack`. Only the known types are compiled, never text from a bag.
"""

import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from ._types import Field, fields_of, number_code

# Values are aligned to their size, counted from the end of this.
_PREAMBLE = b'\x00\x01\x00\x00'
_PADDING = [bytes(size) for size in range(8)]
_APPEND_LENGTH = 'out += padding[-len(out) % 4] + pack_length({})'


def make_encoder(type_name: str) -> Callable[[Any], bytearray]:
    packers: list[Any] = []
    body = _statements(_leaves('message', (Nodetype.NAME, type_name)), packers)
    lines = [f'out = bytearray({_PREAMBLE!r})', *body, 'return out']
    scope: dict[str, Any] = {
        'asarray': np.asarray,
        'pack_length': struct.Struct('<I').pack,
        'packers': packers,
        'padding': _PADDING,
        'wrong_length': _wrong_length,
    }
    exec('\n    '.join(['def encode(message):', *lines]), scope)
    return scope['encode']


def _leaves(value: str, field: Field) -> Iterator[tuple[str, Field]]:
    """An expression for each part of `value` that is not itself a message."""
    kind, detail = field
    if kind != Nodetype.NAME:
        yield value, field
        return
    for name, inner in fields_of(detail):
        yield from _leaves(f'{value}.{name}', inner)


def _statements(leaves: Iterable[tuple[str, Field]], packers: list[Any]) -> Iterator[str]:
    for are_numbers, group in groupby(leaves, lambda leaf: bool(number_code(leaf[1]))):
        if are_numbers:
            yield _numbers(dict(group), packers)
            continue
        for value, field in group:
            yield from (
                _string(value) if field[0] == Nodetype.BASE else _array(value, field, packers)
            )


def _numbers(leaves: dict[str, Field], packers: list[Any]) -> str:
    # The padding inside a run depends on where it starts, which follows from strings before it.
    layouts = [_layout(leaves.values(), start - len(_PREAMBLE)) for start in range(8)]
    packers.append([struct.Struct(layout).pack for layout in layouts])
    return f'out += packers[{len(packers) - 1}][len(out) % 8]({", ".join(leaves)})'


def _layout(fields: Iterable[Field], position: int) -> str:
    layout = '<'
    for code in map(number_code, fields):
        size = struct.calcsize(f'<{code}')
        padding = -position % size
        layout += f'{padding}x{code}'
        position += padding + size
    return layout


def _string(value: str) -> Iterator[str]:
    yield f"data = {value}.encode() + b'\\0'"
    yield _APPEND_LENGTH.format('len(data)') + ' + data'


def _array(value: str, field: Field, packers: list[Any]) -> Iterator[str]:
    kind, (element, bound) = field
    code = number_code(element)
    yield f"items = asarray({value}, '<{code}')" if code else f'items = {value}'
    length = 'items.size' if code else 'len(items)'
    if kind == Nodetype.ARRAY:
        yield f'if {length} != {bound}: wrong_length({value!r}, {length}, {bound})'
    else:
        yield _APPEND_LENGTH.format(length)
    if code:
        misalignment = f'({len(_PREAMBLE)} - len(out)) % {struct.calcsize(f"<{code}")}'
        yield f'if items.size: out += padding[{misalignment}] + items.tobytes()'
    else:
        item = value.replace('.', '_') + '_item'
        yield f'for {item} in items:'
        yield from (f'    {line}' for line in _statements(_leaves(item, element), packers))


def _wrong_length(name: str, length: int, bound: int) -> None:
    raise ValueError(f'{name} has {length} values in place of {bound}')
