"""The faults that wait to be taken, each told once however often late data has it found again."""

from collections import deque

from ..geometry import SECOND
from ._observation import Observation
from ._refusal import Finding, Refusal

#: A bound, in case they are never taken.
_MOST_WAITING = 10_000
#: A fault that lasts is found again within this (ns).
_RECENT = 3 * SECOND


class Notices:
    def __init__(self) -> None:
        self.rejections: deque[tuple[str, Refusal]] = deque(maxlen=_MOST_WAITING)
        self.warnings: deque[tuple[str, Refusal]] = deque(maxlen=_MOST_WAITING)
        self._latest: dict[tuple[str, str], int] = {}
        #: By input, a fault that was found outside the engine: its cause, its start and its end.
        self._reported: dict[str, tuple[str, int, int]] = {}

    def reject(self, observation: Observation, refusal: Refusal) -> None:
        if (receipt := observation._receipt) and not receipt.rejected:
            receipt.rejected = True
            self.rejections.append((observation.source, refusal))

    def warn(self, finding: Finding) -> None:
        name, stamp, warning = finding
        if stamp > self._latest.get((name, warning.cause), 0):
            self._latest[name, warning.cause] = stamp
            self.warnings.append((name, warning))

    def note(self, finding: Finding) -> None:
        """Of one that its caller is told of at once."""
        name, stamp, warning = finding
        self._latest[name, warning.cause] = max(stamp, self._latest.get((name, warning.cause), 0))

    def report(self, name: str, cause: str, now: int, lasting: int) -> None:
        _, start, end = self._reported.get(name, (cause, now, now))
        self._reported[name] = cause, start if now <= end else now, now + max(lasting, _RECENT)

    def recent(self, stamp: int) -> dict[str, str]:
        """The cause of each input's latest warning, if that has just been."""
        if not (self._latest or self._reported):
            return {}
        lately = [(when, *key) for key, when in self._latest.items() if 0 <= stamp - when < _RECENT]
        reported = {
            x: why for x, (why, start, end) in self._reported.items() if start <= stamp < end
        }
        return {name: cause for _, name, cause in sorted(lately)} | reported


def drained(queue: deque[tuple[str, Refusal]]) -> list[tuple[str, Refusal]]:
    taken = list(queue)
    queue.clear()
    return taken
