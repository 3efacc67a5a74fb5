"""Reading and writing bags, with no ROS installed."""

from ._player import Player
from ._reader import BagReader
from ._replay import NothingFusedError, replay
from ._staging import staged
from ._writer import BagWriter
