"""The status through time: that of each result, and at rate 0 that of the silences between them."""

from collections import Counter, deque
from collections.abc import Iterable

from ..engine import Engine, Output, Status
from ..geometry import SECOND

LEVEL_NAMES = {Status.OK: 'OK', Status.DEGRADED: 'DEGRADED', Status.LOST: 'LOST'}

#: At rate 0 the status is found anew whenever there has been none for this long (ns).
_LONGEST_SILENCE = SECOND // 2
#: Of a leap of the clock, only so many of those are made up for.
_MOST_FILLED = 120
#: A bound, in case they are never taken.
_MOST_WAITING = 100_000

Stamped = tuple[int, Status]


class StatusFeed:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiting: deque[Stamped] = deque(maxlen=_MOST_WAITING)
        self._stamp = self._due = 0

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            # At rate 0, a late estimate may be stamped before a status that is out already.
            self._stamp = max(output.stamp, self._stamp + 1)
            self._waiting.append((self._stamp, output.status))
            self._due = self._engine.now + _LONGEST_SILENCE

    def fill_until(self, now: int) -> None:
        """Call it at rate 0, before the engine's clock moves to `now`."""
        engine = self._engine
        if engine.now and now > engine.now:
            first = max(self._due or engine.now + _LONGEST_SILENCE, self._stamp + 1)
            self._due = first
            for stamp in range(first, now + 1, _LONGEST_SILENCE)[-_MOST_FILLED:]:
                self._waiting.append((stamp, engine.status_at(stamp)))
                self._stamp, self._due = stamp, stamp + _LONGEST_SILENCE

    def restart(self) -> None:
        """The clock has gone back."""
        self._stamp = self._due = 0

    def take(self) -> list[Stamped]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]


class StatusTally:
    """Nanoseconds at each level, and of each input at fault. A status holds until the next."""

    def __init__(self) -> None:
        self.levels, self.inputs = Counter[int](), Counter[str]()
        #: By level, the length and the reason of its longest spell.
        self._longest: dict[int, tuple[int, str]] = {}
        self._last: Stamped | None = None
        self._spell = 0, ''

    def add(self, stamp: int, status: Status) -> None:
        before, held = self._last or (stamp, None)
        if held is not None and stamp > before:
            self.levels[held.level] += stamp - before
            self.inputs.update(dict.fromkeys(held.inputs, stamp - before))
            spell = stamp - self._spell[0], self._spell[1]
            self._longest[held.level] = max(spell, self._longest.get(held.level, spell))
        if (
            held is None
            or stamp < before
            or (held.level, held.inputs) != (status.level, status.inputs)
        ):
            self._spell = stamp, status.reason
        self._last = stamp, status

    def interrupt(self) -> None:
        """The time until the next status does not count."""
        self._last = None

    def share(self, nanoseconds: int) -> float:
        return nanoseconds / (self.levels.total() or 1)

    def reason(self, level: int) -> str:
        return self._longest.get(level, (0, ''))[1]

    def __str__(self) -> str:
        """As in 'OK 93.0% of the time, DEGRADED 7.0% (longest for: gnss: frozen)'."""
        parts = [f'OK {self.share(self.levels[Status.OK]):.1%} of the time']
        for level in (Status.DEGRADED, Status.LOST):
            if self.levels[level]:
                share, reason = self.share(self.levels[level]), self.reason(level)
                parts.append(f'{LEVEL_NAMES[level]} {share:.1%} (longest for: {reason})')
        return ', '.join(parts)
