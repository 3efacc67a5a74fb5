"""Named tuples, for the code that runs for every sample."""

from typing import Any

#: `record(Kind, fields)` makes a NamedTuple of all its fields, in half the time of its constructor.
record: Any = tuple.__new__
