"""What a bag holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Topic:
    """A recorded topic. `problem` says why its messages cannot be decoded, if they cannot.

    It is `latched` if a publisher kept its last message for late subscribers.
    """

    name: str
    type: str
    count: int
    problem: str | None = None
    latched: bool = False


class Record(NamedTuple):
    """A rosbags message, or None for one that cannot be decoded, and its bag time in ns."""

    topic: str
    time: int
    message: Any


class Decoder(NamedTuple):
    """`decode` raises on a bad payload, and on every one if there is a `problem`."""

    decode: Callable[[bytes], Any]
    problem: str | None = None
