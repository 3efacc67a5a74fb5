"""ROS parameter files: which block is meant, and on which line each key stands."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ._build import build_config
from ._errors import ConfigError
from ._schema import Config
from ._yaml import YamlNode, parse_yaml, read_bytes

_BLOCK = 'ros__parameters'


@dataclass(frozen=True)
class ParameterFile:
    """The raw values of one node, and their lines, by dotted name."""

    path: Path
    values: dict[str, Any]
    lines: dict[str, int]

    def build(
        self, overrides: Mapping[str, Any] | None = None, *, needs_topics: bool = False
    ) -> Config:
        """Validate the values; errors give the file and the line."""
        overrides = overrides or {}
        try:
            return build_config(self.values | dict(overrides), needs_topics=needs_topics)
        except ConfigError as error:
            if error.key in overrides:
                raise
            key = error.key
            while key and key not in self.lines:
                key = key.rpartition('.')[0]
            located = ConfigError(f'{self.path}{f":{self.lines[key]}" if key else ""}: {error}')
            located.key = error.key
            raise located from None


def load_config(
    path: str | PathLike[str], node: str | None = None, *, needs_topics: bool = False
) -> Config:
    """Read and validate a parameter file. See `read_parameters` for `node`."""
    return read_parameters(path, node).build(needs_topics=needs_topics)


def read_parameters(path: str | PathLike[str], node: str | None = None) -> ParameterFile:
    """Read the blocks that apply to `node`, a full ROS name.

    Without one, the file must configure a single fusion node, under whatever name.
    """
    path = Path(path)
    root = parse_yaml(read_bytes(path), str(path))
    blocks = parameter_blocks(root, path)
    if not blocks:
        chosen = [root]
    else:
        name = '/' + node.lstrip('/') if node else _only_fusion_node(blocks, path)
        chosen = [block for key, block in blocks if key == name or _matches(key, name)]
        if not chosen:
            raise ConfigError(
                f'{path}: no sources for the node {name}, because the top key is '
                f"{', '.join(key for key, _ in blocks)}; write /** there, or the node's name"
            )
    result = ParameterFile(path, {}, {})
    for block in chosen:
        _collect(block, result)
    if 'state' in result.values:  # `ros2 param dump` also notes the file that it all came from.
        result.values.pop('config', None)
    return result


def parameter_blocks(root: YamlNode, path: Path) -> list[tuple[str, YamlNode]]:
    """Each `ros__parameters` mapping with the node name above it."""
    blocks: list[tuple[str, YamlNode]] = []
    strays: list[tuple[str, int]] = []

    def visit(node: YamlNode, name: str) -> None:
        for key, child in node.value.items():
            if key == _BLOCK and isinstance(child.value, dict):
                blocks.append((name or '/**', child))
            elif isinstance(child.value, dict) and not key.endswith('parameters'):
                visit(child, f'{name}/{key.strip("/")}')
            else:
                strays.append((key, child.line))

    visit(root, '')
    for key, line in strays:
        if blocks or key.endswith('parameters'):
            raise ConfigError(
                f"{path}:{line}: '{key}' is not inside a block named {_BLOCK} (two underscores); "
                'check its spelling and indentation'
            )
    return blocks


def leaves(node: YamlNode, prefix: str = '') -> Iterator[tuple[str, YamlNode]]:
    """Every key below a mapping, sections included, by dotted name."""
    for key, child in node.value.items():
        yield prefix + key, child
        if isinstance(child.value, dict):
            yield from leaves(child, f'{prefix}{key}.')


def _collect(block: YamlNode, into: ParameterFile) -> None:
    seen: dict[str, int] = {}
    for key, node in leaves(block):
        into.lines[key] = node.line
        if isinstance(node.value, dict) and node.value:
            continue
        if key in seen:
            raise ConfigError(
                f"{into.path}:{node.line}: duplicate key '{key}' (also on line {seen[key]}); "
                'remove one'
            )
        seen[key] = node.line
        into.values[key] = node.plain()


def _only_fusion_node(blocks: list[tuple[str, YamlNode]], path: Path) -> str:
    ours = [
        key
        for key, block in blocks
        if any(name.partition('.')[0] in ('state', 'sources') for name in block.value)
    ] or [key for key, _ in blocks]
    named = sorted({key for key in ours if key != '/**'})
    if len(named) > 1:
        raise ConfigError(f'{path}: configures {", ".join(named)}; choose one with --node')
    return named[0] if named else '/**'


def _matches(pattern: str, name: str) -> bool:
    """As in rcl, * stands for one part of a name and ** for any number."""
    collapsed = re.sub(r'(/\*\*)+', '/**', pattern)
    wildcards = {'*': '/[^/]+', '**': '(/[^/]+)*'}
    parts = (wildcards.get(part, re.escape(f'/{part}')) for part in collapsed.split('/')[1:])
    return re.fullmatch(''.join(parts), name) is not None
