"""How a command knows its own earlier output, which is all that --overwrite may replace.

It goes by content, so that the outputs of every release count, wherever they were copied to.
"""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

#: Characters at the top of a file that say what it is.
_HEAD = 1 << 16


class FileKind(NamedTuple):
    #: Completes "it is not ...".
    description: str
    is_own: Callable[[Path], object]


class FolderKind(NamedTuple):
    description: str
    #: The names, in an existing folder, of the files that an earlier run wrote.
    own_files: Callable[[Path], Collection[str]]


OutputKind = FileKind | FolderKind


def begins_with(pattern: str) -> Callable[[Path], bool]:
    """A test of whether a file's text begins with a match of this regular expression."""
    return lambda path: re.match(pattern, _head(path)) is not None


def headed_configuration(command: str, heading: str) -> FileKind:
    """A parameter file whose opening comment, however it is wrapped, matches `heading`."""

    def is_own(path: Path) -> bool:
        return re.match(f'# {heading}', _head(path).replace('\n# ', ' ')) is not None

    return FileKind(f'a file of `ci-fusion {command}`', is_own)


def _head(path: Path) -> str:
    with path.open(encoding='utf-8-sig', errors='replace') as stream:
        return stream.read(_HEAD)
