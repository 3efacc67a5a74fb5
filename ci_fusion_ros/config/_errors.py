"""The error of a configuration that cannot be used."""

from collections.abc import Iterable
from difflib import get_close_matches

from ..core import FusionError


class ConfigError(FusionError):
    """One line with the cause and the remedy. `key` is the dotted name at fault, if any."""

    def __init__(self, message: str, key: str = '') -> None:
        super().__init__(' '.join((f'{key}: {message}' if key else message).splitlines()))
        self.key = key


def suggestion(word: str, known: Iterable[str]) -> str:
    """Offer the nearest known word, or else all of them."""
    known = list(known)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f'use one of {", ".join(known)}'
