"""Opening an SQLite recording without writing to it, or beside it."""

import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import apsw


def connect(path: Path) -> closing[apsw.Connection]:
    # Immutable: no lock, and no -shm or -wal file in the user's folder.
    flags = apsw.SQLITE_OPEN_READONLY | apsw.SQLITE_OPEN_URI
    return closing(apsw.Connection(f'{path.resolve().as_uri()}?immutable=1', flags=flags))


def with_journal_applied(path: Path, spare: Callable[[], Path]) -> Path:
    """`path`, or a `spare` copy of it that includes what an interrupted recorder left beside it.

    SQLite cannot read a journal without writing, and the recording must stay as it is.
    """
    journals = {suffix: Path(f'{path.resolve()}{suffix}') for suffix in ('-wal', '-journal')}
    journals = {s: file for s, file in journals.items() if file.is_file() and file.stat().st_size}
    if not journals:
        return path
    copy = shutil.copyfile(path, spare())
    for suffix, file in journals.items():
        shutil.copyfile(file, f'{copy}{suffix}')
    with closing(apsw.Connection(str(copy))) as database, suppress(apsw.CorruptError):
        database.execute('PRAGMA journal_mode=DELETE').fetchall()
    return copy
