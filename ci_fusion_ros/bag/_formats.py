"""Opens one file of a bag in the format that its first bytes name, whatever its suffix."""

from collections.abc import Callable
from pathlib import Path

from . import _mcap, _ros1, _sqlite
from ._compression import ZSTD_MAGIC, unpack_zstd_file
from ._storage import Storage


def open_storage(path: Path, spare: Callable[[], Path], report: Callable[[str], None]) -> Storage:
    """Surveys the file. `spare` gives a temporary path for a copy, should reading need one."""
    magic = _first_bytes(path)
    if magic.startswith(ZSTD_MAGIC):
        packed, path = path, spare()
        if not unpack_zstd_file(packed, path):
            if not path.stat().st_size:
                raise ValueError('it is cut off or damaged before its first compressed block ends')
            report('is cut off or damaged; it was decompressed as far as it goes')
        magic = _first_bytes(path)

    if magic.startswith(_mcap.MAGIC):
        return _mcap.McapStorage(path, report).survey()
    if magic.startswith(_ros1.MAGIC):
        return _ros1.Ros1Storage(path, report).survey()
    if magic.startswith(_sqlite.MAGIC):
        return _sqlite.open_sqlite(path, spare, report)
    raise ValueError('it is not an MCAP, SQLite or ROS 1 bag file' if magic else 'it is empty')


def _first_bytes(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(16)
