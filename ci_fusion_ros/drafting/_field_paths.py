"""Trying a configuration's field paths on the definitions of its message types."""

from collections.abc import Iterator
from typing import Any

from ..adapters import check_path, stamp_in
from ..config import Config, ConfigError, SourceConfig
from ..engine import Refusal


def check_field_paths(config: Config) -> Iterator[str]:
    """Raise a ConfigError for a wrong one, and yield a warning for those that cannot be tried."""
    sources = {name: each for name, each in config.sources.items() if each.value_field}
    if not sources:
        return
    try:
        from ..bag import Definitions
    except ImportError:
        yield 'WARNING: the field paths are not checked; install rosbags.'
        return
    definitions = Definitions(config.message_definitions)
    for name, source in sources.items():
        if (sample := definitions.sample(source.type)) is not None:
            _check_source(sample, source, f'sources.{name}')
        else:
            yield (
                f'WARNING: the field paths of {name} are not checked, since {source.type} or a '
                'type in it is unknown. Source its workspace, or set `message_definitions`.'
            )


def _check_source(sample: Any, source: SourceConfig, prefix: str) -> None:
    paths = {
        'value_field': source.value_field,
        'variance_field': source.variance_field,
        'id_field': [source.id_field] * bool(source.id_field),
    }
    try:
        for key, listed in paths.items():
            for path in listed:
                check_path(sample, path, is_id=key == 'id_field')
        key = 'stamp_field' if source.stamp_field else 'stamp'
        if source.stamp == 'header':
            stamp_in(sample, source)
    except Refusal as refusal:
        remedy = '; set it to receipt' if key == 'stamp' else ''
        raise ConfigError(refusal.detail + remedy, f'{prefix}.{key}') from None
