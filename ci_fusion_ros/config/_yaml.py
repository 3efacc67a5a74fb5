"""A forgiving, bounded YAML reader that keeps scalars as text and remembers their lines.

PyYAML's own constructor would turn `y` or `on` into a switch, let a duplicate key win
silently, and expand aliases without limit.
"""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from ._errors import ConfigError

MAX_BYTES = 1 << 20
MAX_VALUES = 100_000
#: Of all values and of all dotted keys, with aliases expanded. One text may hold many numbers.
MAX_CHARACTERS = 2 * MAX_BYTES
MAX_DEPTH = 20

_LOADER = getattr(yaml, 'CSafeLoader', yaml.SafeLoader)
_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)


@dataclass
class YamlNode:
    """`value` is None, text, a list of nodes or a dict of nodes."""

    value: Any
    line: int
    quoted: bool = False
    aliased: bool = False
    #: Of all that it holds: the values, the levels, the keys and the characters.
    size: int = 1
    height: int = 0
    keys: int = 0
    characters: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value


def read_bytes(path: Path) -> bytes:
    try:
        with path.open('rb') as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f'{path}: {error.strerror}; give the path of a YAML file') from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f'{path}: is larger than 1 MiB; give a parameter file of at most that')
    return data


def parse_yaml(data: bytes, origin: str) -> YamlNode:
    """Parse one document. Errors begin with `origin` and the line."""
    try:
        events = yaml.parse(decode_text(data), Loader=_LOADER)
        composer = _Composer(events, origin)
        documents = [
            composer.node(next(events), 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ConfigError(
            f'{origin}:{line}: not valid YAML ({error.problem}); '
            'check the brackets and quotes, and indent with spaces'
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, ConfigError):
            raise
        raise ConfigError(f'{origin}: is not a text file; save it as UTF-8 YAML') from None
    documents = [document for document in documents if document.value is not None]
    if len(documents) > 1:
        raise ConfigError(f'{origin}:{documents[1].line}: a second document; remove the --- line')
    if not documents or not isinstance(documents[0].value, dict):
        raise ConfigError(f'{origin}: holds no parameters; write "key: value" lines')
    return documents[0]


def decode_text(data: bytes) -> str:
    """Text in any Unicode encoding; what is not becomes U+FFFD."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), 'utf-8-sig')
    if encoding == 'utf-8-sig' and 0 in data[:2]:
        encoding = 'utf-16-le' if data[0] else 'utf-16-be'
    # A legacy code page is harmless in comments; the composer refuses it in values.
    text = data.decode(encoding, errors='replace')
    return text.replace('\u00a0', ' ').replace('\u2212', '-').rstrip('\x1a')


class _Composer:
    def __init__(self, events: Iterator[Any], origin: str) -> None:
        self._events = events
        self._origin = origin
        self._anchors: dict[str, YamlNode] = {}
        self._values = 0

    def node(self, event: Any, depth: int) -> YamlNode:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if (named := self._anchors.get(str(event.anchor))) is None:
                raise self._error(line, f'*{event.anchor} is not defined above; add the anchor')
            self._admit(line, named.size, depth + named.height)
            return replace(named, line=line, aliased=True)
        before = self._values
        self._admit(line, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, line)
        else:
            children = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                children.append(self.node(inner, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = YamlNode(children if is_list else self._mapping(children), line)
            node.height = 1 + max((child.height for child in children), default=0)
            node.size = self._values - before
            self._count_text(node, children)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any, line: int) -> YamlNode:
        if '\ufffd' in event.value:
            raise self._error(line, f'{event.value!r} is not UTF-8; save the file as UTF-8')
        quoted = bool(event.style)
        empty = not quoted and event.value.lower() in ('', '~', 'null')
        return YamlNode(None if empty else event.value, line, quoted, characters=len(event.value))

    def _count_text(self, node: YamlNode, children: list[YamlNode]) -> None:
        node.keys = sum(child.keys for child in children)
        node.characters = sum(child.characters for child in children)
        if isinstance(node.value, dict):
            node.keys += len(children) // 2
            # A key is repeated in the dotted name of each key below it.
            pairs = zip(children[::2], children[1::2], strict=True)
            node.characters += sum(key.characters * value.keys for key, value in pairs)
        if node.characters > MAX_CHARACTERS:
            raise self._error(
                node.line, f'more than {MAX_CHARACTERS} characters, aliases expanded; use fewer'
            )

    def _mapping(self, children: list[YamlNode]) -> dict[str, YamlNode]:
        own: dict[str, YamlNode] = {}
        merged: dict[str, YamlNode] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._error(key.line, 'a key must be a name; write "name: value"')
            if key.value in own:
                raise self._error(
                    key.line,
                    f"duplicate key '{key.value}' (also on line {own[key.value].line}); remove one",
                )
            node.line = key.line
            if key.value != '<<':
                own[key.value] = node
                continue
            for base in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(base.value, dict):
                    raise self._error(key.line, '<< merges mappings only; point it at one')
                for name, entry in base.value.items():
                    merged.setdefault(name, YamlNode(entry.value, key.line, entry.quoted, True))
        return merged | own

    def _admit(self, line: int, values: int, depth: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(line, f'more than {MAX_VALUES} values, aliases expanded; use fewer')
        if depth > MAX_DEPTH:
            raise self._error(line, f'nested more than {MAX_DEPTH} deep; flatten it')

    def _error(self, line: int, message: str) -> ConfigError:
        return ConfigError(f'{self._origin}:{line}: {message}')
