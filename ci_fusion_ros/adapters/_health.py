"""The account of each input: what came, what was used, and why not."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ..engine import Refusal
from ..geometry import SECOND


@dataclass
class InputHealth:
    """Every received message is accepted, or refused under one cause, or waits for a transform.

    Attributes:
        warnings: Faults of messages that were used all the same, wholly or in part.
        reasons: The latest explanation, with the remedy, for each cause.
        last_fault: When each cause last occurred, by the engine's clock.
        last_heard: When the last message came; 0 if none has.
        interval: The usual time between messages in seconds; 0 until there are two.
    """

    received: int = 0
    accepted: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    reasons: dict[str, str] = field(default_factory=dict)
    last_fault: dict[str, int] = field(default_factory=dict)
    last_heard: int = 0
    interval: float = 0.0


class Ledger:
    """Keeps the accounts. `clock` gives the engine's time."""

    def __init__(self, names: Iterable[str], clock: Callable[[], int]) -> None:
        self.health = {name: InputHealth() for name in names}
        self._clock = clock
        self._notices: list[tuple[str, Refusal]] = []

    def hear(self, name: str) -> None:
        health, now = self.health[name], self._clock()
        health.received += 1
        if 0 < health.last_heard <= now:
            gap = (now - health.last_heard) / SECOND
            health.interval += (gap - health.interval) * (0.05 if health.interval else 1.0)
        health.last_heard = now

    def refuse(self, name: str, refusal: Refusal, count: int = 1) -> None:
        self.health[name].refused[refusal.cause] += count
        self._note(name, refusal)

    def warn(self, name: str, warning: Refusal) -> None:
        self.health[name].warnings[warning.cause] += 1
        self._note(name, warning)

    def take_notices(self) -> list[tuple[str, Refusal]]:
        notices, self._notices = self._notices, []
        return notices

    def _note(self, name: str, fault: Refusal) -> None:
        health = self.health[name]
        if fault.cause not in health.reasons:
            self._notices.append((name, fault))
        health.reasons[fault.cause], health.last_fault[fault.cause] = str(fault), self._clock()
