"""Paths to the fields of a message, such as nodes[].dis. They are data, and never evaluated."""

import re
from typing import Any

#: A field's name, an index, or None for every element of an array.
Step = str | int | None
_PART = re.compile(r'([A-Za-z][A-Za-z0-9_]*)(\[(\d{0,6})\])?', re.ASCII)


def steps_of(path: str) -> tuple[Step, ...]:
    steps: list[Step] = []
    for part in path.split('.'):
        if not (match := _PART.fullmatch(part)):
            raise ValueError(
                f'{path[:60]!r} is not a field path; write names with dots, as in point.z, '
                'data[2], or nodes[].dis for every element'
            )
        steps += [match[1], int(match[3]) if match[3] else None] if match[2] else [match[1]]
    if steps.count(None) > 1:
        raise ValueError(f'{path[:60]!r} runs through two arrays; give an index for one')
    return tuple(steps)


def read_paths(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str) for each in items):
        raise ValueError('is not text; write field paths, in quotes')
    paths = tuple(path for each in items for path in each.replace(',', ' ').split())
    for path in paths:
        steps_of(path)
    return paths


def read_path(value: Any) -> str:
    if len(paths := read_paths(value)) != 1:
        raise ValueError('takes one field path')
    return paths[0]
