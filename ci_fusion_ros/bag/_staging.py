"""Outputs that appear all together or not at all, and never at the cost of other files."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import permutations
from pathlib import Path

from ..core import FusionError
from ._errors import BagError, cause_of
from ._layout import METADATA
from ._output_kinds import FileKind, FolderKind, OutputKind

_HIDDEN = '.ci-fusion-'


@contextmanager
def staged(
    *outputs: tuple[Path, OutputKind], overwrite: bool, inputs: Sequence[Path] = ()
) -> Iterator[list[Path]]:
    """Yields a path at which to make each output, and moves them all into place on success.

    Every destination is checked first, and any exception leaves everything as it was. Only an
    earlier output of the same kind is replaced, only with `overwrite`, and never one of `inputs`.
    """
    destinations = [_Destination(*each) for each in outputs]
    places = [each.place for each in destinations]
    _refuse_overlaps(destinations, inputs)
    try:
        with ExitStack() as cleanup:
            for each in destinations:
                each.check(overwrite, places)
            yield [cleanup.enter_context(each.staging()) for each in destinations]
            # Again, since a file may have been made in the meantime.
            earlier = [each.check(overwrite, places) for each in destinations]
            with ExitStack() as undo:
                for each, files in zip(destinations, earlier, strict=True):
                    each.replace(files, undo)
                undo.pop_all()
            for each in destinations:
                each.is_done = True
    except OSError as error:
        path = Path(str(error.filename))
        concerned = [each for each in destinations if each.concerns(path)] or destinations
        raise BagError(
            f'cannot write {", ".join(str(each.target) for each in concerned)}: '
            f'{cause_of(error)}; check the path, permissions and free space'
        ) from error
    except FusionError as error:
        for each in destinations:
            error.args = (str(error).replace(str(each.new), str(each.target)),)
        raise


class _Destination:
    def __init__(self, target: Path, kind: OutputKind) -> None:
        self.target, self.kind = target, kind
        self.place = self.new = Path(os.path.realpath(target))
        self.is_done = False

    def concerns(self, path: Path) -> bool:
        return path.is_relative_to(self.place) or path.is_relative_to(self.new)

    def check(self, overwrite: bool, places: Sequence[Path]) -> list[Path]:
        """The files to be replaced. Those at the `places` of other outputs are left to them."""
        target, place, kind = self.target, self.place, self.kind
        if not place.exists():
            return []
        if not (place.is_dir() or place.is_file()):
            raise BagError(f'{target} is a device or a pipe; name an ordinary file or folder')
        if isinstance(kind, FileKind):
            if place.is_dir():
                raise BagError(f'{target} is a folder; name a file')
            if place.stat().st_size and not kind.is_own(place):
                raise BagError(
                    f'{target} exists and is not {kind.description}, so even --overwrite keeps '
                    'it; choose another name, or remove it yourself'
                )
            earlier = [place]
        else:
            earlier = self._earlier_files(kind, places)
        if earlier and not overwrite:
            raise BagError(f'{target} exists; choose another name, or pass --overwrite')
        return earlier

    def _earlier_files(self, kind: FolderKind, places: Sequence[Path]) -> list[Path]:
        if self.place.is_file():
            raise BagError(f'{self.target} is a file; name a folder')
        entries = [
            entry
            for entry in sorted(self.place.iterdir())
            if not entry.name.startswith(_HIDDEN)
            and not any(place.is_relative_to(entry) for place in places)
        ]
        own = kind.own_files(self.place) if entries else ()
        for entry in entries:
            if entry.name not in own or not entry.is_file():
                raise BagError(
                    f'{self.target} holds {entry.name}, which is no part of {kind.description}, '
                    'so even --overwrite keeps it; choose another folder, or move that away'
                )
        return entries

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A hidden folder on the destination's file system, which also proves it writable."""
        nearest = self.place if self.place.is_dir() else _existing_parent(self.place)
        try:
            folder = Path(tempfile.mkdtemp(prefix=_HIDDEN, dir=nearest))
        except OSError as error:
            error.filename = self.place
            raise
        self.new = folder / 'new' / (self.target if self.target.is_symlink() else self.place).name
        self._backup = folder / 'old'
        try:
            self.new.parent.mkdir()
            yield self.new
        finally:
            # If even moving them back has failed, the earlier files exist nowhere else.
            holds_originals = not self.is_done and any(self._backup.glob('*'))
            shutil.rmtree(self.new.parent if holds_originals else folder, ignore_errors=True)

    def replace(self, earlier: list[Path], undo: ExitStack) -> None:
        moves = [(file, self._backup / file.name) for file in earlier]
        if isinstance(self.kind, FolderKind):
            # The folder itself stays: it may be a shell's working directory, or a mount point.
            moves += [(file, self.place / file.name) for file in self.new.iterdir()]
        else:
            moves.append((self.new, self.place))
        for source, destination in moves:
            if os.path.lexists(destination):
                raise BagError(f'two outputs would be {destination}; give each its own path')
            # Each step's undoing is noted before it, since Ctrl-C can come at any line.
            for folder in reversed(destination.parents):
                if not folder.exists():
                    undo.callback(_remove_if_empty, folder)
                    folder.mkdir()
            undo.callback(_move_back, source, destination)
            source.rename(destination)


def _refuse_overlaps(destinations: Sequence[_Destination], inputs: Sequence[Path]) -> None:
    for given in inputs:
        source = Path(os.path.realpath(given.parent if given.name == METADATA else given))
        for each in destinations:
            if each.place.is_relative_to(source) or source.is_relative_to(each.place):
                raise BagError(f'{each.target} overlaps the input {given}; write somewhere else')
    for outer, inner in permutations(destinations, 2):
        if inner.place == outer.place:
            raise BagError('two outputs have the same path; give each its own')
        if isinstance(outer.kind, FileKind) and inner.place.is_relative_to(outer.place):
            raise BagError(f'{inner.target} lies in the file {outer.target}; choose another path')


def _existing_parent(path: Path) -> Path:
    return next(each for each in path.parents if each.exists())


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _move_back(source: Path, destination: Path) -> None:
    if os.path.lexists(destination) and not os.path.lexists(source):
        destination.rename(source)
