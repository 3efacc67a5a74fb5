"""Reading and writing bags, with no ROS installed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import BagError
from ._output_kinds import FileKind, FolderKind, begins_with, headed_configuration
from ._reader import BagReader
from ._records import Record, Topic
from ._staging import staged

if TYPE_CHECKING:
    from ._definitions import Definitions
    from ._player import Player
    from ._replay import NothingFusedError, replay
    from ._smoothing import smoothed, smoothing_engine, smoothing_remark
    from ._transforms import transform_topics
    from ._writer import BagWriter

# These load at their first use, since they need the engine, which `merge` does without, or
# rosbags, which a ROS installation lacks.
_MODULES = {
    'BagWriter': '._writer',
    'Definitions': '._definitions',
    'NothingFusedError': '._replay',
    'Player': '._player',
    'replay': '._replay',
    'smoothed': '._smoothing',
    'smoothing_engine': '._smoothing',
    'smoothing_remark': '._smoothing',
    'transform_topics': '._transforms',
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(import_module(_MODULES[name], __name__), name)
