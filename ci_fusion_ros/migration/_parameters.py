"""The nodes of a robot_localization file, each with an account of what became of its keys."""

from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from ..config import ConfigError, YamlNode, leaves, parameter_blocks, parse_yaml, read_bytes

_T = TypeVar('_T')
_Default = TypeVar('_Default')
_EVERY_NODE = '/**'


class Parameters:
    """One node's parameters. A key that nobody accounts for is reported as unknown."""

    def __init__(self, path: Path, node: str, entries: dict[str, YamlNode]) -> None:
        self.path, self.node, self.entries = path, node, entries
        self._fates: dict[str, list[str]] = {}
        self._known: set[str] = set()
        #: Why a key is not converted, if nothing else accounts for it.
        self.reasons: dict[str, str] = {}
        #: Where the new file does not, or may not, mean what the old one did.
        self.differences: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def get(self, key: str, read: Callable[[Any], _T], default: _Default) -> _T | _Default:
        self._known.add(key)
        if key not in self.entries:
            return default
        if (value := self.entries[key].plain()) is None:
            raise self.error(key, 'has no value; give one or remove the key')
        try:
            return read(value)
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def error(self, key: str, message: str) -> ConfigError:
        return ConfigError(f'{self.path}:{self.entries[key].line}: {key}: {message}')

    def converted(self, key: str, target: str) -> None:
        self._record(key, f'-> {target}')

    def dropped(self, key: str, reason: str, part: str = '') -> None:
        self._record(key, f'{part} not converted: {reason}'.lstrip())

    def differs(self, key: str, how: str) -> None:
        if (line := f'{key}: {how}') not in self.differences:
            self.differences.append(line)

    def _record(self, key: str, fate: str) -> None:
        if fate not in (fates := self._fates.setdefault(key, [])):
            fates.append(fate)

    def account(self, reasons: Mapping[str, str]) -> Iterator[str]:
        """A line for each key. `reasons` are for the keys that never have a counterpart."""
        for key in self.entries:
            if key not in self._fates:
                reason = self.reasons.get(key) or reasons.get(key)
                self.dropped(key, reason or self._unknown(key, reasons))
            yield f'{key} {"; ".join(self._fates[key])}'

    def _unknown(self, key: str, reasons: Mapping[str, str]) -> str:
        near = get_close_matches(key, sorted({*self._known, *reasons} - {key}), 1, 0.8)
        return 'the key is unknown' + (f' (did you mean {near[0]}?)' if near else '')


def read_nodes(path: Path) -> list[Parameters]:
    """Every node of a ROS 2 file, or of a ROS 1 file with or without node names."""
    root = parse_yaml(read_bytes(path), str(path))
    blocks = parameter_blocks(root, path)
    if not blocks:
        named = all(isinstance(child.value, dict) for child in root.value.values())
        blocks = list(root.value.items()) if named else [(_EVERY_NODE, root)]
    nodes: dict[str, dict[str, YamlNode]] = {}
    for name, block in blocks:
        nodes.setdefault(name, {}).update(
            (key, node) for key, node in leaves(block) if not _is_section(node)
        )
    # What is set for every node belongs to each named one, unless it is a filter by itself.
    shared = nodes.get(_EVERY_NODE, {})
    if len(nodes) > 1 and shared and not is_filter(shared):
        del nodes[_EVERY_NODE]
        nodes = {name: shared | entries for name, entries in nodes.items()}
    return [Parameters(path, name, entries) for name, entries in nodes.items()]


def is_filter(entries: Mapping[str, YamlNode]) -> bool:
    return any(key in entries for key in ('odom0', 'pose0', 'twist0', 'imu0'))


def _is_section(node: YamlNode) -> bool:
    return isinstance(node.value, dict) and bool(node.value)
