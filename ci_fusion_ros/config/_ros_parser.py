"""What the parameter parser of ROS (rcl_yaml_param_parser) would refuse or misread in a file."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ._file import leaves, parameter_blocks
from ._values import NUMBER
from ._yaml import YamlNode, parse_yaml, read_bytes

_SWITCHES = re.compile(
    'y|Y|yes|Yes|YES|n|N|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF'
)
_TEXT_KEYS = ('state', 'fields', 'world_frame', 'base_frame', 'odom_frame', 'topic', 'sender')


def ros_parser_objections(path: Path) -> list[str]:
    """Reasons why the file cannot be given with --params-file; empty if it can."""
    data = read_bytes(path)
    root = parse_yaml(data, str(path))
    objections = []
    is_utf16 = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) and data[2:4] != b'\0\0'
    if not is_utf16 and not _is_utf8(data):
        objections.append('the file is not UTF-8')
    blocks = parameter_blocks(root, path)
    if not blocks or 'ros__parameters' in root.value:
        objections.append('the parameters are not below "/**:" and "ros__parameters:"')
    objections += [
        f"'{name}' is not a node name; use letters, digits and _, or /**"
        for name, _ in blocks
        if not re.fullmatch(r'(/([A-Za-z_][A-Za-z0-9_]*|\*\*?))+', name)
    ]
    for block in [block for _, block in blocks] or [root]:
        for key, node in leaves(block):
            objections.extend(f'line {node.line}: {key} {why}' for why in _faults(key, node))
    return objections


def _is_utf8(data: bytes) -> bool:
    return 0 not in data and data.decode(errors='replace').encode() == data


def _faults(key: str, node: YamlNode) -> Iterator[str]:
    items = node.value if isinstance(node.value, list) else []
    if node.aliased or any(item.aliased for item in items):
        yield 'uses an alias; write the value out'
    elif node.value is None or node.value == {}:
        yield 'is empty; remove it'
    elif any(isinstance(item.value, list | dict) for item in items):
        yield 'is a nested list; write rows as "1 0; 0 1"'
    elif key.rpartition('.')[2] in _TEXT_KEYS and 'switch' in map(_kind, items or [node]):
        yield 'has a bare word that ROS reads as a switch, such as y; write it as "x y yaw"'
    elif len(kinds := sorted({_kind(item) for item in items})) > 1:
        yield f'mixes {" and ".join(kinds)} values; write every number with a decimal point'


def _kind(node: YamlNode) -> str:
    if node.quoted or not isinstance(node.value, str):
        return 'text'
    if _SWITCHES.fullmatch(node.value):
        return 'switch'
    if re.fullmatch(r'[+-]?\d+', node.value):
        return 'integer'
    return 'float' if NUMBER.fullmatch(node.value) else 'text'
