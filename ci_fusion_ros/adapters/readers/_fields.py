"""Reading any message by the field paths of its source."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...config import SourceConfig, reading_keys, steps_of
from ...engine import Refusal
from ...geometry import SECOND, Array
from .._message_fields import nanoseconds


class Reading(NamedTuple):
    """One value for each of the source's fields, in SI units."""

    #: What the message calls the anchor, or else its index in the array; '' for neither.
    name: str | int
    values: Array
    #: Zeros where the message gives none.
    covariance: Array


def pick(message: Any, path: str) -> list[Any]:
    """The value at a path, or one for each element of the array that it runs through."""
    found = [message]
    for step in steps_of(path):
        if isinstance(step, str):
            for each in found:
                if step not in (known := fields_in(each)):
                    listed = (
                        f'there are: {" ".join(known)}' if known else 'what leads there has none'
                    )
                    raise Refusal('unknown_field', f"{path}: there is no field '{step}'; {listed}")
            found = [getattr(each, step) for each in found]
        elif any(isinstance(x, str) or fields_in(x) or not hasattr(x, '__len__') for x in found):
            raise Refusal('unknown_field', f'{path}: what has brackets is no array')
        elif step is None:
            found = [*iter(found[0])]
        elif any(len(each) <= step for each in found):
            raise Refusal('bad_shape', f'{path}: the array has {min(map(len, found))} elements')
        else:
            found = [each[step] for each in found]
    return found


def check_path(message: Any, path: str, *, is_id: bool) -> None:
    """Raise a Refusal unless it leads to numbers, or to ids."""
    for each in pick(message, path):
        (_name if is_id else _number)(each, path)


def fields_in(message: Any) -> list[str]:
    """Of a message of rclpy, of rosbags or of the node's decoder; none for anything else."""
    if hasattr(message, 'get_fields_and_field_types'):
        return list(message.get_fields_and_field_types())
    names = getattr(message, '_fields', None) or getattr(message, '__dict__', ())
    return [name for name in names if name[0].islower()]


def stamp_in(message: Any, settings: Any) -> int:
    path = getattr(settings, 'stamp_field', '')
    if not path and not hasattr(message, 'header'):
        raise Refusal('zero_stamp', 'the message has no header, and there is no `stamp_field`')
    time = next(iter(pick(message, path)), 0) if path else message.header.stamp
    if hasattr(time, 'nanosec'):
        return nanoseconds(time)
    count, unit = _number(time, path), settings.stamp_unit * SECOND
    if not math.isfinite(count):
        raise Refusal('bad_value', f'{path} is {count}')
    # Nanoseconds since 1970 have more digits than a float.
    return int(time) * round(unit) if count.is_integer() and unit >= 1 else round(count * unit)


def readings_in(
    message: Any, settings: SourceConfig, size: int, *, each_anchor: bool
) -> list[Reading]:
    """With `each_anchor` an array holds one reading an element, and otherwise one in all."""
    keys = reading_keys(settings)
    values = _table(message, keys.value_field)
    has_variances = keys.variance_field and not settings.variance
    # Range has had a variance only since Iron.
    if has_variances and (settings.variance_field or hasattr(message, 'variance')):
        variances = _table(message, keys.variance_field)
    else:
        variances = np.zeros((1, 1))
    names: list[str | int] = [''] * len(values)
    if not each_anchor:
        values, variances, names = values.reshape(1, -1), variances.reshape(1, -1), ['']
    elif keys.id_field:
        names = [_name(each, keys.id_field) for each in pick(message, keys.id_field)]
    elif '[]' in keys.value_field[0]:
        names = list(range(len(values)))
    if values.shape != (len(names), size) or variances.size not in (1, size, values.size):
        counts = f'{values.size} values, {variances.size} variances and {len(names)} ids'
        raise Refusal('bad_shape', f'{counts} do not fit {size} field(s)')
    unit = np.array(settings.unit or 1.0)
    with np.errstate(over='ignore', invalid='ignore'):
        values, variances = values * unit + (settings.offset or 0.0), variances * unit**2
    variances = np.broadcast_to(variances, values.shape)
    return [
        Reading(*each[:2], np.diag(each[2])) for each in zip(names, values, variances, strict=True)
    ]


def _table(message: Any, paths: tuple[str, ...]) -> Array:
    """A column for each path."""
    columns = [[_number(each, path) for each in pick(message, path)] for path in paths]
    if len({len(each) for each in columns}) > 1:
        raise Refusal('bad_shape', f'{" and ".join(paths)} differ in length')
    return np.array(columns, dtype=float).T


def _number(value: Any, path: str) -> float:
    if isinstance(value, bytes) and len(value) == 1:  # As rclpy gives a `byte`.
        return float(value[0])
    if not isinstance(value, Real):
        inside = f'; it has {" ".join(known)}' if (known := fields_in(value)) else ''
        is_array = not (known or isinstance(value, str)) and hasattr(value, '__len__')
        inside += '; add [0] for one element, or [] for all' * is_array
        raise Refusal('unknown_field', f'{path} is not one number{inside}')
    return float(value)


def _name(value: Any, path: str) -> str | int:
    if isinstance(value, str):
        return value.strip().lstrip('/')
    if not (number := _number(value, path)).is_integer():
        raise Refusal('bad_value', f'{path} is {number:g}, which is no id')
    return value if isinstance(value, int) else int(number)
