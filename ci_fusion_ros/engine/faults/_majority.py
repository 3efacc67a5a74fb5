"""The engine's one majority rule."""

from collections.abc import Iterable
from typing import NamedTuple

from .._observation import Observation
from ._copies import Copies


class Tally(NamedTuple):
    """The votes on a contested observation. Its own is one of those `in_favour`."""

    in_favour: int
    against: int

    @property
    def margin(self) -> int:
        """Positive where it is right, negative where it is wrong, 0 where nobody can tell."""
        return self.in_favour - self.against


def tally(
    copies: Copies,
    contested: Observation,
    allies: Iterable[Observation],
    opponents: Iterable[Observation],
) -> Tally:
    """Each stream has a vote, and streams that repeat one another share it."""
    return Tally(len(copies.distinct([contested, *allies])), len(copies.distinct([*opponents])))
