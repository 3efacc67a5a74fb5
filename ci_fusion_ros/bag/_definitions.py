"""Message types from .msg files: those that the user names, and those of sourced workspaces."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import get_types_from_msg

from ..config import decode_text
from ._errors import BagError, cause_of
from ._types import Field, known_types, nested_types

#: No message nests deeper, and one that contains itself would never end.
_DEEPEST = 16


class Definitions:
    def __init__(self, paths: Sequence[Path | str]) -> None:
        self._files: list[Path] = []
        for path in (Path(each).expanduser() for each in paths):
            found = sorted(path.rglob('*.msg')) if path.is_dir() else [path] * path.is_file()
            if not found:
                raise BagError(f'there is no .msg file at {path}; name one, or a folder of them')
            self._files += found

    def of(self, name: str, encoding: str = 'cdr') -> Typesdict:
        """The type and those inside it, as far as they are found here and are not standard."""
        types: Typesdict = {}
        needed = [name] if encoding == 'cdr' else []
        while needed:
            if (current := needed.pop()) not in types and (file := self._file_of(current)):
                types[current] = _parsed(file, current)
                needed += nested_types(types[current][1])
        return types

    def sample(self, name: str) -> Any:
        """A message of ones in which every sequence has an element; None if the type is unknown."""
        types = {**known_types().fielddefs, **self.of(name)}

        def value(field: Field, depth: int) -> Any:
            kind, detail = field
            if kind == Nodetype.BASE:
                return '1' if 'string' in detail[0] else 1
            if kind != Nodetype.NAME:
                one = value(detail[0], depth)
                return [one] * detail[1] if kind == Nodetype.ARRAY else _AnyLength([one])
            if detail not in types or depth > _DEEPEST:
                raise LookupError(detail)
            return SimpleNamespace(**{key: value(x, depth + 1) for key, x in types[detail][1]})

        try:
            return value((Nodetype.NAME, name), 0)
        except LookupError:
            return None

    def _file_of(self, name: str) -> Path | None:
        if name in known_types().fielddefs or not re.fullmatch(r'\w+/msg/\w+', name):
            return None
        package, _, stem = name.split('/')
        given = [each for each in self._files if each.stem == stem]
        given.sort(key=lambda each: package not in each.resolve().parts)
        prefixes = filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep))
        installed = (Path(each, 'share', f'{name}.msg') for each in prefixes)
        return next((each for each in (*given, *installed) if each.is_file()), None)


class _AnyLength(list[Any]):
    """A sequence whose length only a real message tells, so that any index is in it."""

    def __len__(self) -> int:
        return 1 << 30

    def __getitem__(self, _: Any) -> Any:
        return super().__getitem__(0)


def _parsed(file: Path, name: str) -> Any:
    try:
        text = '\n'.join(decode_text(file.read_bytes()).splitlines())
        return get_types_from_msg(text + '\n', name)[name]
    except Exception as error:  # rosbags' parser raises many kinds.
        cause = cause_of(error).partition('\n')[0][:100]
        raise BagError(f'cannot read {file} ({cause}); give the .msg file of {name}') from None
