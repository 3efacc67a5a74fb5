"""Outputs that appear whole or not at all, and never at the cost of other files."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ._errors import BagError, cause_of
from ._layout import METADATA, read_metadata


@contextmanager
def staged(target: Path, *, overwrite: bool, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yields a path at which to make a file or folder, and moves that to `target` on success.

    Any exception leaves everything as it was. An existing target needs `overwrite`, unless it is
    an empty folder. Even so the target may not overlap `inputs`, and a folder is replaced only if
    it holds nothing but a bag and what the new output has too.
    """
    place = Path(os.path.realpath(target))
    try:
        _refuse_inputs(target, place, inputs)
        _refuse_existing(target, place, overwrite)
        with _staging_folder(place.parent) as folder:
            new = folder / 'new' / (target.name if target.is_symlink() else place.name)
            new.parent.mkdir()
            yield new
            _refuse_existing(target, place, overwrite)  # It may have been made in the meantime.
            _refuse_loss(target, place, new)
            _swap(place, new, folder / 'old')
    except OSError as error:
        raise BagError(
            f'cannot write {target}: {cause_of(error)}; check the path, permissions and free space'
        ) from error


def _refuse_inputs(target: Path, place: Path, inputs: Sequence[Path]) -> None:
    for given in inputs:
        source = Path(os.path.realpath(given.parent if given.name == METADATA else given))
        if place.is_relative_to(source) or source.is_relative_to(place):
            raise BagError(f'{target} overlaps the input {given}; write somewhere else')


def _refuse_existing(target: Path, place: Path, overwrite: bool) -> None:
    if not place.exists():
        return
    if not (place.is_dir() or place.is_file()):
        raise BagError(f'{target} is a device or a pipe; name an ordinary file or folder')
    if not overwrite and (place.is_file() or any(place.iterdir())):
        raise BagError(f'{target} exists; choose another name, or pass --overwrite')


def _refuse_loss(target: Path, place: Path, new: Path) -> None:
    if not place.is_dir():
        return
    if not new.is_dir():
        raise BagError(f'{target} is a folder; name a file')
    if foreign := next(_foreign_entries(place, new), None):
        raise BagError(
            f'{target} holds {foreign.relative_to(place)}, which is no part of this output; '
            'move it away, or choose another folder'
        )


def _foreign_entries(old: Path, new: Path) -> Iterator[Path]:
    """What is in the folder `old` that is neither part of a bag nor has its like in `new`."""
    bag_files = set()
    with suppress(BagError):
        suffixes = ('', '.zstd', '-shm', '-wal')
        bag_files = {METADATA} | {name + s for name in read_metadata(old)[0] for s in suffixes}
    for entry in sorted(old.iterdir()):
        twin = new / entry.name
        if entry.is_dir() and not entry.is_symlink():
            yield from _foreign_entries(entry, twin) if twin.is_dir() else [entry]
        elif entry.name not in bag_files and not twin.exists():
            yield entry


@contextmanager
def _staging_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in `parent`, so on the same file system. Parents made for nothing go too."""
    missing = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.ci-fusion-', dir=parent) as folder:
            yield Path(folder)
    finally:
        for made in missing:
            with suppress(OSError):
                made.rmdir()


def _swap(place: Path, new: Path, backup: Path) -> None:
    """Puts `new` at `place`, undoing every move if one fails."""
    if place.is_dir():
        # The folder itself stays: it may be a shell's working directory, or a mount point.
        backup.mkdir()
        moves = [(entry, backup / entry.name) for entry in place.iterdir()]
        moves += [(entry, place / entry.name) for entry in new.iterdir()]
    elif place.exists() and new.is_dir():
        moves = [(place, backup), (new, place)]
    else:
        new.replace(place)
        return
    with ExitStack() as undo:
        for source, destination in moves:
            undo.callback(_move_back, source, destination)  # First: Ctrl-C can come at any line.
            shutil.move(source, destination)
        undo.pop_all()


def _move_back(source: Path, destination: Path) -> None:
    if os.path.lexists(destination) and not os.path.lexists(source):
        shutil.move(destination, source)
