"""Small checks that raise a ConfigError for a key."""

from collections.abc import Sized

from ._errors import ConfigError
from ._source_keys import InputConfig
from ._values import Matrix


def require(holds: object, key: str, message: str) -> None:
    if not holds:
        raise ConfigError(message, key)


def check_length(values: Sized, key: str, of: tuple[str, ...], *, or_one: bool = False) -> None:
    require(
        len(values) in (0, len(of), 1 if or_one else 0),
        key,
        f'has {len(values)} values; give {"one, or " if or_one else ""}one for each of '
        f'{" ".join(of[:15])}{" ..." if len(of) > 15 else ""}',
    )


def check_variances(settings: InputConfig, key: str, fields: tuple[str, ...]) -> None:
    check_length(settings.variance, f'{key}.variance', fields, or_one=True)
    check_length(settings.min_variance, f'{key}.min_variance', fields, or_one=True)


def check_matrix(matrix: Matrix, key: str, rows: int, state: tuple[str, ...]) -> int:
    """Return the number of rows; `rows` is 0 if any number will do."""
    height, width = len(matrix), len(matrix[0])
    if height == 1 and width % len(state) == 0:
        height, width = width // len(state), len(state)
    require(
        width == len(state) and rows in (0, height),
        key,
        f'is {height} x {width}; give {rows or "some"} row(s) of {len(state)} columns, one for '
        'each state component, with ; between rows',
    )
    return height
