"""How a parameter is declared."""

from collections.abc import Callable
from dataclasses import field
from typing import Any

from . import _values as read

read_variances = read.numbers(read.non_negative)
read_seconds = read.number(0.0, 1e6)
read_offset = read.number(-1e6, 1e6)


def declare(reader: Callable[[Any], Any], default: Any, doc: str, *, live: bool = False) -> Any:
    """Declare a parameter. A `live` one can be changed while the node runs."""
    return field(default=default, metadata={'read': reader, 'doc': doc, 'live': live})
