"""Message and service classes by name."""

import importlib
from array import array
from functools import cache
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path

from ..config import ESTIMATE_TYPE
from ..core import FusionError
from ..geometry import Array


@cache
def message_class(type_name: str) -> Any:
    """None if it is not built: after `pip install` ours are not, and tf2_msgs may not be."""
    package, kind, name = type_name.split('/')
    try:
        return getattr(importlib.import_module(f'{package}.{kind}'), name)
    except (ImportError, AttributeError):
        return None


def require_own_messages() -> None:
    if message_class(ESTIMATE_TYPE) is None:
        raise FusionError(
            "this needs the package's messages; build it with colcon, or use scripts/with-ros"
        )


def share_folder() -> Path:
    """Where colcon has put config/ and launch/."""
    require_own_messages()
    return get_package_share_path('ci_fusion_ros')


def blank(type_name: str) -> Any:
    return message_class(type_name)()


def sequence(values: Array) -> Any:
    """A float64[] in the form that rclpy takes without checking each element."""
    return array('d', values.tobytes())
