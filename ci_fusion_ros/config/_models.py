"""Finds the classes of the user's own models, by entry point or by their place in a module."""

from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points

from ._errors import ConfigError, suggestion


def find_model(kind: str, name: str, key: str, built_in: Iterable[str] = ()) -> object:
    """`kind` is measurement or motion, and `key` the parameter that gives the name."""
    group = f'ci_fusion_ros.{kind}_models'
    installed = entry_points(group=group)
    places = {name} if ':' in name else {each.value for each in installed.select(name=name)}
    if not places:
        known = [*built_in, *sorted(installed.names)]
        hint = f'{suggestion(name, known)} ' if known else ''
        raise ConfigError(
            f"'{name}' is not known; {hint}(a model of your own needs an entry point in {group}, "
            'with its package installed and sourced)',
            key,
        )
    if len(places) > 1:
        raise ConfigError(
            f"'{name}' is installed twice; write {' or '.join(sorted(places))} instead", key
        )
    place = places.pop()
    try:
        return EntryPoint(name, place, group).load()
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise ConfigError(
            f'cannot load {place} ({type(error).__name__}: {error}); correct or install it', key
        ) from None
