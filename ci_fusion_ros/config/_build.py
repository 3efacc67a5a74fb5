"""From dotted parameter names and raw values to a validated `Config`."""

from collections.abc import Mapping
from dataclasses import MISSING
from typing import Any

from ._errors import ConfigError, suggestion
from ._names import ESTIMATE_TYPE
from ._rules import check_config, check_topics
from ._schema import NAMED_SECTIONS, SECTIONS, Config, keys_of

#: Parameters that rclpy declares on every node.
_ROS_OWN = ('qos_overrides', 'start_type_description_service')


def build_config(parameters: Mapping[str, Any], *, needs_topics: bool = False) -> Config:
    """Validate parameters given as nested mappings, dotted names, or a mix of both.

    With `needs_topics`, as for the node or a bag, every input must have a topic.
    """
    top: dict[str, Any] = {}
    single: dict[str, dict[str, Any]] = {name: {} for name in SECTIONS}
    named: dict[str, dict[str, dict[str, Any]]] = {name: {} for name in NAMED_SECTIONS}
    for key, value in flatten(parameters).items():
        head, _, rest = key.partition('.')
        if head in _ROS_OWN or (not rest and value is None and head in single | named):
            continue
        if head in single:
            if not rest:
                raise ConfigError('is a section; put its keys below it, indented', key)
            single[head][rest] = value
        elif head in named:
            name, _, leaf = rest.partition('.')
            if not name or (not leaf and value is not None):
                raise ConfigError(f'write {head}.<name> as a mapping of keys to values', key)
            named[head].setdefault(name, {}).update({leaf: value} if leaf else {})
        else:
            top[key] = value

    for source in named['sources'].values():
        if not (needs_topics or source.get('topic')):  # It is handed `Observation`s.
            source.setdefault('type', ESTIMATE_TYPE)

    values = _read_section(Config, top, '')
    for head, given in single.items():
        values[head] = SECTIONS[head](**_read_section(SECTIONS[head], given, f'{head}.'))
    for head, entries in named.items():
        section = NAMED_SECTIONS[head]
        values[head] = {
            name: section(**_read_section(section, entries[name], f'{head}.{name}.'))
            for name in sorted(entries)
        }
    config = Config(**values)
    if needs_topics:
        check_topics(config)
    check_config(config)
    return config


def flatten(parameters: Mapping[str, Any], prefix: str = '') -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f'{prefix}{key}.') or {f'{prefix}{key}': None})
        else:
            flat[f'{prefix}{key}'] = value
    return flat


def _read_section(section: type, given: dict[str, Any], prefix: str) -> dict[str, Any]:
    declared = keys_of(section)
    values = {}
    for name, value in given.items():
        if name not in declared:
            head = name.partition('.')[0]
            if head in declared:
                raise ConfigError('takes a value, not further keys', prefix + head)
            known = [*declared, *(() if prefix else SECTIONS | NAMED_SECTIONS)]
            raise ConfigError(f'unknown key; {suggestion(head, known)}', prefix + head)
        if value is None:
            raise ConfigError('has no value; give one or remove the key', prefix + name)
        if isinstance(value, str) and not value and not declared[name].default:
            continue  # This is how `ros2 param dump` writes what is unset.
        try:
            values[name] = declared[name].metadata['read'](value)
        except ValueError as error:
            raise ConfigError(str(error), prefix + name) from None
    for name, declaration in declared.items():
        if declaration.default is MISSING and name not in values:
            raise ConfigError(f'is missing; set it. {declaration.metadata["doc"]}', prefix + name)
    return values
