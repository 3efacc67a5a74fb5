"""The message types that are known without a bag's help: the standard ones and ours."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ._errors import BagError

# rosbags describes a field as (kind, detail), nested for arrays.
Field = tuple[Nodetype, Any]

# NumPy's letters for the types of numbers.
NUMBER_CODES = {
    'bool': '?',
    'byte': 'b',
    'char': 'B',
    'int8': 'b',
    'uint8': 'B',
    'int16': 'h',
    'uint16': 'H',
    'int32': 'i',
    'uint32': 'I',
    'int64': 'q',
    'uint64': 'Q',
    'float32': 'f',
    'float64': 'd',
}


@cache
def known_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for file in _definitions_folder().glob('*.msg'):
        name = f'ci_fusion_ros/msg/{file.stem}'
        store.register(get_types_from_msg(file.read_text(encoding='utf-8'), name))
    return with_quick_lookup(store)


def with_quick_lookup(store: Typestore) -> Typestore:
    """rosbags looks up a type for each nested message, in a Python call that a cache saves."""
    store.get_msgdef = cache(store.get_msgdef)  # type: ignore[assignment, method-assign]
    return store


def fields_of(type_name: str) -> list[tuple[str, Field]]:
    if type_name not in known_types().fielddefs:
        raise BagError(f'{type_name} is not a known message type; use a standard one, or ours')
    return list(known_types().fielddefs[type_name][1])


def nested_types(fields: list[tuple[str, Any]]) -> Iterator[str]:
    """The names of the message types that `fields` refer to directly."""
    for _, (kind, detail) in fields:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail


def blank(type_name: str) -> Any:
    """A new message of zeros, empty strings and empty sequences."""
    values = [_zero(field) for _, field in fields_of(type_name)]
    return known_types().types[type_name](*values)


def _zero(field: Field) -> Any:
    kind, detail = field
    if kind == Nodetype.NAME:
        return blank(detail)
    if kind == Nodetype.BASE:
        return '' if detail[0] == 'string' else np.zeros((), NUMBER_CODES[detail[0]]).item()
    element, bound = detail
    length = bound if kind == Nodetype.ARRAY else 0
    if code := number_code(element):
        return np.zeros(length, code)
    return [_zero(element) for _ in range(length)]


def with_arrays(message: Any) -> Any:
    """`message`, or a copy of it whose lists of numbers are the arrays that rosbags can encode."""
    changes = {}
    for name, convert in _converters(message.__msgtype__):
        value = getattr(message, name)
        if (converted := convert(value)) is not value:
            changes[name] = converted
    return replace(message, **changes) if changes else message


@cache
def _converters(type_name: str) -> list[tuple[str, Callable[[Any], Any]]]:
    """For each field that has arrays of numbers somewhere inside it."""
    converters: list[tuple[str, Callable[[Any], Any]]] = []
    for name, (kind, detail) in fields_of(type_name):
        if kind == Nodetype.NAME:
            converters += [(name, with_arrays)] if _converters(detail) else []
        elif kind != Nodetype.BASE:
            element = detail[0]
            if code := number_code(element):
                converters.append((name, partial(_flat_array, code)))
            elif element[0] == Nodetype.NAME and _converters(element[1]):
                converters.append((name, lambda items: [with_arrays(item) for item in items]))
    return converters


def _flat_array(code: str, values: Any) -> Any:
    array = np.ascontiguousarray(values, code)
    return array if array.ndim == 1 else array.ravel()


def number_code(field: Field) -> str | None:
    """The field's letter in NUMBER_CODES, if it is a single number."""
    kind, detail = field
    return NUMBER_CODES.get(detail[0]) if kind == Nodetype.BASE else None


def _definitions_folder() -> Path:
    """pip and colcon install msg/ as `definitions`; a checkout has it at the top."""
    installed = Path(__file__).with_name('definitions')
    return installed if installed.is_dir() else Path(__file__).resolve().parents[2] / 'msg'
