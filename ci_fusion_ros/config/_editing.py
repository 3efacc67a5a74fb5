"""Changing values in a user's parameter file, while the rest of its text stays as it is."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from typing import NamedTuple

import yaml

from ._file import ParameterFile
from ._writer import Value, comment_lines, printable, written
from ._yaml import decode_text, read_bytes


class _Entry(NamedTuple):
    name: str
    key: yaml.Node
    value: yaml.Node
    in_flow: bool


def edited(
    file: ParameterFile,
    changes: Mapping[str, tuple[Value, str]],
    heading: list[str],
    table: str = '',
) -> str:
    """The file's text with a new value and a comment for each dotted name in `changes`.

    It begins with the paragraphs of `heading` and the `table`, whose lines are not wrapped.
    """
    text = re.sub(r'\r*\n|\r', '\n', decode_text(read_bytes(file.path))).rstrip('\n') + '\n'
    text = text.replace('\ufffd', '?')  # What is left of a legacy code page in a comment.
    # The C parser, which read the file, takes tabs between the words of a line.
    text = re.sub(r'(?m)^(.*?)(#.*)?$', lambda m: m[1].replace('\t', ' ') + (m[2] or ''), text)
    root, has_aliases = _document(text), _has_aliases(text)
    # The file's lines say which of several blocks has the last word on a name.
    chosen = {
        entry.name: number
        for number, entry in enumerate(_entries(root))
        if entry.name in file.values
        if entry.key.start_mark.line + 1 == file.lines[entry.name]
    }
    if has_aliases:  # A value that is shared cannot be changed in one place only.
        text = yaml.serialize(_expanded(root), allow_unicode=True, width=1 << 30)
        heading = [*heading, '', 'Aliases were written out, and the comments were lost with that.']
    entries = list(_entries(_document(text)))
    own = {name: entries[number] for name, number in chosen.items()}
    edits = [edit for name in changes for edit in _edits(text, own, name, *changes[name])]
    for start, end, new in sorted(edits, key=lambda edit: edit[:2])[::-1]:
        text = text[:start] + new + text[end:]
    lines = [line for paragraph in heading for line in comment_lines(paragraph, '') or ['#']]
    lines += [f'# {printable(line)}' for line in table.splitlines()]
    return '\n'.join([*lines, '', text])


def _document(text: str) -> yaml.Node:
    documents = yaml.compose_all(text, Loader=yaml.BaseLoader)
    return next(each for each in documents if isinstance(each, yaml.MappingNode))


def _has_aliases(text: str) -> bool:
    return any(isinstance(each, yaml.AliasEvent) for each in yaml.parse(text))


def _pairs(mapping: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    """Its keys and values, with those that `<<` merges."""
    pairs = {key.value: (key, value) for key, value in mapping.value if key.value != '<<'}
    for key, value in mapping.value:
        if key.value == '<<':
            for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                pairs |= {k.value: (key, v) for k, v in _pairs(base) if k.value not in pairs}
    return [(_named(key, name), value) for name, (key, value) in pairs.items()]


def _named(key: yaml.Node, name: str) -> yaml.Node:
    key = copy(key)
    key.value = name
    return key


def _entries(mapping: yaml.Node, prefix: str = '') -> Iterator[_Entry]:
    for key, value in _pairs(mapping):
        if key.value == 'ros__parameters':
            yield from _entries(value)
        elif isinstance(value, yaml.MappingNode):
            yield from _entries(value, f'{prefix}{key.value}.')
        else:
            yield _Entry(prefix + key.value, key, value, getattr(mapping, 'flow_style', False))


def _expanded(node: yaml.Node) -> yaml.Node:
    node = copy(node)
    if isinstance(node, yaml.MappingNode):
        node.value = [(_expanded(key), _expanded(value)) for key, value in _pairs(node)]
    elif isinstance(node, yaml.SequenceNode):
        node.value = [_expanded(each) for each in node.value]
    elif isinstance(node, yaml.ScalarNode) and node.style is None:
        node.tag = yaml.resolver.Resolver().resolve(yaml.ScalarNode, node.value, (True, False))
    return node


def _edits(
    text: str, own: Mapping[str, _Entry], name: str, value: Value, comment: str
) -> Iterator[tuple[int, int, str]]:
    """Each replaces the text between two places."""
    section, _, leaf = name.rpartition('.')
    entry = own.get(name) or [e for e in own.values() if e.name.rpartition('.')[0] == section][-1]
    key = entry.key.start_mark
    line_start = key.index - key.column
    indent = re.split(r'[^ ]', text[line_start : key.index])[0]
    comments = ''.join(f'{line}\n' for line in comment_lines(comment, indent))
    end = _end(text, entry.value)
    if entry.name == name:
        yield line_start, line_start, comments
        yield entry.key.end_mark.index, end, f': {written(value)}'
        return
    # A new key goes after the last of its section, and is spelt with as many dots as that.
    stem, dot, _ = entry.key.value.rpartition('.')
    assignment = f'{stem}{dot}{leaf}: {written(value)}'
    if entry.in_flow:
        yield line_start, line_start, comments
        yield end, end, f', {assignment}'
    else:
        next_line = text.index('\n', end) + 1
        yield next_line, next_line, f'{comments}{indent}{assignment}\n'


def _end(text: str, value: yaml.Node) -> int:
    """The mark of a block lies beyond the comments and blank lines that follow it."""
    if isinstance(value, yaml.SequenceNode) and not value.flow_style:
        return _end(text, value.value[-1])
    return len(text[: value.end_mark.index].rstrip())
