"""Readers for single values, which come as text from a file or typed from ROS.

Each raises ValueError with a phrase that follows the key's name.
"""

import math
import re
from collections.abc import Callable
from typing import Any

from ._errors import suggestion
from ._names import ANCHOR_TYPES, FIELDS_OF_TYPE

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]

#: No setting needs more, and squares and sums of such numbers stay finite.
_LARGEST = 1e100
NUMBER = re.compile(r'[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?', re.ASCII)
_TOKEN = '[A-Za-z_][A-Za-z0-9_]*'
_TYPOGRAPHIC_QUOTES = frozenset('\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb\u2039\u203a')
_ZERO_WIDTH = frozenset('\u200b\u2060\ufeff')
_TRUTH = dict.fromkeys(('true', 'yes', 'y', 'on'), True) | dict.fromkeys(
    ('false', 'no', 'n', 'off'), False
)


def _shown(value: Any) -> str:
    written = repr(value)
    return written if len(written) <= 60 else written[:57] + '...'


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f'{_shown(value)} is not text; write one value, in quotes')
    if not _TYPOGRAPHIC_QUOTES.isdisjoint(value):
        raise ValueError(
            f'{_shown(value)} has curly quotes, which YAML takes for letters; '
            'remove them, or write straight ones'
        )
    return value.strip()


def flag(value: Any) -> bool:
    if (truth := _TRUTH.get(str(value).strip().lower())) is None:
        raise ValueError(f'{_shown(value)} is not a switch; write true or false')
    return truth


def number(low: float = -_LARGEST, high: float = _LARGEST) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        written = str(value).strip()
        if not NUMBER.fullmatch(written) or not math.isfinite(float(written)):
            raise ValueError(f'{_shown(value)} is not a finite number; write one like 0.5 or 1e-3')
        result = float(written)
        if result < low:
            least = 'above 0' if 0 < low < 1e-30 else f'of at least {low:g}'
            raise ValueError(f'{written} is too small; give a number {least}')
        if result > high:
            raise ValueError(f'{written} is too large; give a number of at most {high:g}')
        return result

    return read


real = number()
non_negative = number(0.0)
positive = number(1 / _LARGEST)


def count(value: Any) -> int:
    result = number(1, 100_000)(value)
    if not result.is_integer():
        raise ValueError(f'{value} is not whole; give a whole number')
    return int(result)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.replace(',', ' ').split()
    if isinstance(value, list | tuple):
        return [part for item in value for part in _items(item)]
    return [value]


def numbers(each: Callable[[Any], float] = real) -> Callable[[Any], Vector]:
    def read(value: Any) -> Vector:
        if isinstance(value, str) and re.search(r'\d,\d', value):
            raise ValueError(
                f'a comma in {_shown(value)} could be a decimal mark; '
                'write decimals with a point and put spaces between numbers'
            )
        return tuple(each(item) for item in _items(value))

    return read


def matrix(value: Any) -> Matrix:
    """Read "1 0; 0 1" or a list of rows. A flat list gives one row, to be folded later."""
    if isinstance(value, str):
        rows: list[Any] = [row for row in re.split(r'[;\n]', value) if row.strip()]
    elif isinstance(value, list | tuple) and all(len(_items(row)) > 1 for row in value):
        rows = list(value)
    else:
        rows = [value]
    result = tuple(numbers()(row) for row in rows)
    if len({len(row) for row in result}) > 1:
        lengths = ', '.join(str(len(row)) for row in result[:10])
        raise ValueError(f'the rows have {lengths} entries; give each one for each state component')
    return result if result and result[0] else ()


def names(value: Any) -> tuple[str, ...]:
    items = _items(value)
    seen = set()
    for item in items:
        if isinstance(item, bool):
            raise ValueError('ROS read a bare y or n as a switch; quote it, as in "x y yaw"')
        if not isinstance(item, str) or not re.fullmatch(r'[^\W\d][\w./-]*', item):
            raise ValueError(f'{_shown(item)} is not a name; list names such as "x y yaw"')
        if item in seen:
            raise ValueError(f"'{item}' is listed twice; remove one")
        seen.add(item)
    return tuple(items)


def choice(*options: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        word = text(value).lower()
        if word not in options:
            raise ValueError(f'{_shown(value)} is not known; {suggestion(word, options)}')
        return word

    return read


def frame(value: Any) -> str:
    if not (name := text(value).lstrip('/')):
        raise ValueError('is empty; name a frame')
    if not _ZERO_WIDTH.isdisjoint(name):
        raise ValueError(f'{_shown(name)} has an invisible character; type the name again')
    return name


def topic(value: Any) -> str:
    name = text(value)
    if not re.fullmatch(f'(~?/)?{_TOKEN}(/{_TOKEN})*', name):
        raise ValueError(
            f'{_shown(value)} is not a ROS topic name; use letters, digits, _ and /, as in /odom'
        )
    return name


def message_type(value: Any) -> str:
    """Take the full name, the ROS 1 form without /msg/, or the bare class name."""
    written = text(value)
    for known in (*FIELDS_OF_TYPE, *ANCHOR_TYPES):
        if written in (known, known.replace('/msg/', '/'), known.rpartition('/')[2]):
            return known
    if match := re.fullmatch(f'({_TOKEN})(?:/msg)?/({_TOKEN})', written):
        return f'{match[1]}/msg/{match[2]}'
    raise ValueError(
        f'{_shown(value)} is not supported; use one of '
        f'{", ".join((*FIELDS_OF_TYPE, *ANCHOR_TYPES))}, or any package/msg/Name with value_field'
    )


def paths(value: Any) -> tuple[str, ...]:
    return tuple(map(text, value if isinstance(value, list | tuple) else [value]))
