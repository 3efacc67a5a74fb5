"""One sentence of the verdict."""

from typing import Literal, NamedTuple

Level = Literal['problem', 'note', 'good']


class Finding(NamedTuple):
    level: Level
    #: A fixed word for scripts; the text may change.
    code: str
    #: The source or input that it is about; empty for the fusion.
    subject: str
    text: str
