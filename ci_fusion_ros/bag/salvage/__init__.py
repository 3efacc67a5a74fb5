"""Parsers for the files that rosbags refuses: cut off, damaged, or without a usable index.

They never depend on what a recorder writes last, and report what they had to skip.
"""

from ._mcap import salvage_mcap
from ._ros1 import salvage_ros1
from ._sqlite import salvage_sqlite
