"""Writes a commented parameter file that both our reader and the ROS parser take."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import yaml

from ._build import build_config
from ._schema import Config
from ._yaml import parse_yaml

_WIDTH = 100
_INDENT = '  '
_PLAIN = re.compile(r'[A-Za-z_/][\w/]*( \w+)*', re.ASCII)
#: Bare words that one parser or another reads as a switch, a number or nothing.
_SPECIAL = re.compile('y|n|yes|no|on|off|true|false|null|nan|inf|infinity', re.IGNORECASE)

Value = bool | int | float | str | Sequence[float] | Sequence[str]


class _Entry(NamedTuple):
    value: Any
    comment: str


class Section:
    """A mapping whose keys keep their order, each with its comment."""

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}

    def set(self, key: str, value: Value, comment: str = '') -> None:
        self._entries[key] = _Entry(value, comment)

    def guess(self, key: str, value: Value, why: str) -> None:
        self.set(key, value, f'GUESS: {why}')

    def section(self, key: str, comment: str = '') -> 'Section':
        """The section of that key, which is made if need be."""
        return self._entries.setdefault(key, _Entry(Section(), comment)).value

    def add(self, name: str, comment: str = '') -> 'Section':
        """A new section, under a key that is made from `name`."""
        return self.section(unique_name(name, [*self._entries, 'motion', 'initial']), comment)

    def guesses(self) -> Iterator[str]:
        """The dotted names of the guessed values."""
        for key, (value, comment) in self._entries.items():
            if isinstance(value, Section):
                yield from (f'{key}.{name}' for name in value.guesses())
            elif comment.startswith('GUESS'):
                yield key

    def lines(self, indent: str) -> Iterator[str]:
        for key, (value, comment) in self._entries.items():
            is_section = isinstance(value, Section)
            line = f'{indent}{key}:' if is_section else f'{indent}{key}: {written(value)}'
            beside = f'{line}  # {printable(comment)}'
            if comment and not is_section and len(beside) <= _WIDTH:
                yield beside
            else:
                yield from comment_lines(comment, indent)
                yield line
            if is_section:
                yield from value.lines(indent + _INDENT)


class ParameterText(NamedTuple):
    text: str
    config: Config


def render(heading: Iterable[str], parameters: Section) -> ParameterText:
    """The file, and the configuration that results from reading that very text."""
    lines = [line for paragraph in heading for line in comment_lines(paragraph, '') or ['#']]
    lines += ['/**:', f'{_INDENT}ros__parameters:', *parameters.lines(2 * _INDENT)]
    text = '\n'.join(lines) + '\n'
    read = parse_yaml(text.encode(), 'the new file').plain()
    return ParameterText(text, build_config(read['/**']['ros__parameters'], needs_topics=True))


def printable(text: str) -> str:
    """Escape line breaks and control codes, which would end a comment or steer a terminal."""
    return ''.join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def unique_name(name: str, taken: Sequence[str]) -> str:
    """A name of letters, digits and underscores that is like `name` and not among `taken`."""
    stem = '_'.join(re.findall('[A-Za-z0-9]+', name))[:60] or 'unnamed'
    if stem[0].isdigit() or _SPECIAL.fullmatch(stem):
        stem = f'_{stem}'
    candidates = (stem, *(f'{stem}_{number + 2}' for number in range(len(taken))))
    return next(each for each in candidates if each not in taken)


def comment_lines(text: str, indent: str) -> list[str]:
    hanging = '  ' * text.startswith('- ') + '    ' * text.startswith(' ')
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=f'{indent}# ',
        subsequent_indent=f'{indent}# {hanging}',
        break_on_hyphens=False,
    )


def written(value: Value) -> str:
    if isinstance(value, bool | int):
        return str(value).lower()
    if isinstance(value, float):
        # With a point, every YAML parser reads a float, and ROS sees no mixed list.
        return re.sub(r'^(-?\d+)e', r'\1.0e', repr(float(value) + 0.0))
    if not isinstance(value, str):
        return f'[{", ".join(written(x if isinstance(x, str) else float(x)) for x in value)}]'
    if _PLAIN.fullmatch(value) and not _SPECIAL.fullmatch(value):
        return value
    return yaml.safe_dump(value, default_style='"', width=1 << 30).rstrip('\n')
