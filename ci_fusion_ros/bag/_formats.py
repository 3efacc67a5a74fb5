"""Opens one file of a bag in the format that its first bytes name, whatever its suffix."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ._compression import ZSTD_MAGIC, unpack_zstd_file
from ._database import with_journal_applied
from ._indexed import IndexedMcap, IndexedRos1, IndexedSqlite, IndexedStorage
from ._storage import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC, Report, Storage
from .salvage import salvage_mcap, salvage_ros1, salvage_sqlite

_FORMATS: dict[bytes, tuple[type[IndexedStorage], Callable[[Path, Report], Storage]]] = {
    MCAP_MAGIC: (IndexedMcap, salvage_mcap),
    ROS1_MAGIC: (IndexedRos1, salvage_ros1),
    SQLITE_MAGIC: (IndexedSqlite, salvage_sqlite),
}


def open_storage(path: Path, spare: Callable[[], Path], report: Report) -> Storage:
    """`spare` gives a temporary path for a copy, should reading need one."""
    magic = _first_bytes(path)
    if magic.startswith(ZSTD_MAGIC):
        packed, path = path, spare()
        if not unpack_zstd_file(packed, path):
            if not path.stat().st_size:
                raise ValueError('it is cut off or damaged before its first compressed block ends')
            report('is cut off or damaged; it was decompressed as far as it goes')
        magic = _first_bytes(path)

    if magic.startswith(SQLITE_MAGIC):
        path = with_journal_applied(path, spare)
    for start, (indexed, salvage) in _FORMATS.items():
        if magic.startswith(start):
            try:
                return indexed(path, report, partial(salvage, path, report))
            except Exception:  # rosbags refuses a file with many kinds of exception.
                return salvage(path, report)
    raise ValueError('it is not an MCAP, SQLite or ROS 1 bag file' if magic else 'it is empty')


def _first_bytes(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(16)
