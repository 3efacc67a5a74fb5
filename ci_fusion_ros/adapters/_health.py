"""The account of one input: what came, what was used, and why not."""

from collections import Counter
from dataclasses import dataclass, field

from ..engine import Refusal
from ..engine._motion.model import SECOND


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

    def _hear(self, now: int) -> None:
        self.received += 1
        if 0 < self.last_heard <= now:
            gap = (now - self.last_heard) / SECOND
            self.interval += (gap - self.interval) * (0.05 if self.interval else 1.0)
        self.last_heard = now

    def _note(self, fault: Refusal, now: int) -> bool:
        """Return whether the cause is new."""
        is_new = fault.cause not in self.reasons
        self.reasons[fault.cause], self.last_fault[fault.cause] = str(fault), now
        return is_new
