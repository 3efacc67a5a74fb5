"""Message classes by name."""

import importlib
from array import array
from functools import cache
from typing import Any

from ..engine._rotations import Array


@cache
def message_class(type_name: str) -> Any:
    """None if it is not built: after `pip install` ours are not, and tf2_msgs may not be."""
    package, _, name = type_name.split('/')
    try:
        return getattr(importlib.import_module(f'{package}.msg'), name)
    except (ImportError, AttributeError):
        return None


def blank(type_name: str) -> Any:
    return message_class(type_name)()


def sequence(values: Array) -> Any:
    """A float64[] in the form that rclpy takes without checking each element."""
    return array('d', values.tobytes())
