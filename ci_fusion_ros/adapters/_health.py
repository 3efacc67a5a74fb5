"""The account of each input: what came, what was used, and why not."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..engine import Engine, Refusal
from ..geometry import SECOND

#: The name under which faults of the fusion as a whole are accounted.
FUSION = ''
#: These are part of normal operation.
HARMLESS = frozenset((
    'own_echo', 'first_pose', 'disabled', 'before_reset', 'assumed_frame', 'assumed_covariance',
    'other_frame',
))  # fmt: skip
#: One of these degrades the status, although the engine may not see it.
_DEGRADING = frozenset((
    'frozen', 'imu_in_g', 'imu_in_degrees', 'imu_flipped', 'imu_gravity', 'imu_saturated',
    'imu_frozen', 'imu_gap',
))  # fmt: skip
#: So does an input that has had so many messages in a row refused, over at least so many ns.
_REFUSED_RUN, _REFUSED_SPAN = 3, SECOND
#: But for these: the engine judges its own, a sensor may say that it sees nothing, and the rest
#: are no fault of the input's.
_NO_RUN = HARMLESS | {'gated', 'excluded', 'no_fix', 'empty_pose', 'inactive', 'no_clock', 'shed'}
_NO_RUN |= {'anchor_moved', 'out_of_range', 'no_anchor'}
#: ns without a recurrence after which a fault has ended.
QUIET = 5 * SECOND
#: A fault that keeps coming back takes twice as long each time, to spare the log; up to this.
_LONGEST_QUIET = 600 * SECOND
#: Of the latest gap in an input's usual interval, which so covers about twenty messages.
_INTERVAL_WEIGHT = 0.05


@dataclass
class InputHealth:
    """Every received message is accepted, or refused under one cause, or waits for a transform.

    Attributes:
        warnings: Faults of messages that were used all the same, wholly or in part.
        reasons: The latest explanation, with the remedy, for each cause.
        last_fault: When each cause last occurred, by the engine's clock.
        first_fault: When each cause first occurred.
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
    first_fault: dict[str, int] = field(default_factory=dict)


@dataclass
class _Episode:
    """A fault from its notice to its end."""

    start: int
    last: int = 0
    #: How many messages of the input had been accepted at its last occurrence.
    accepted: int = 0


class Ledger:
    """Keeps the accounts, and tells the engine of the faults that degrade its status."""

    def __init__(self, names: Iterable[str], engine: Engine) -> None:
        self.health = {name: InputHealth() for name in names}
        self._engine, self._waiting = engine, Counter[str]()
        #: Of each input's refusals in a row: their start, their number, and its `accepted`.
        self._runs: dict[str, tuple[int, int, int]] = {}
        self._notices: list[tuple[str, Refusal]] = []
        self._episodes: dict[tuple[str, str], _Episode] = {}
        self._quiet: dict[tuple[str, str], int] = {}

    def hear(self, name: str, received: int | None = None) -> None:
        health, now = self.health[name], received or self._engine.now
        health.received += 1
        health.accepted += 1
        if 0 < health.last_heard <= now:
            gap = (now - health.last_heard) / SECOND
            health.interval += (gap - health.interval) * (
                _INTERVAL_WEIGHT if health.interval else 1.0
            )
        health.last_heard = now

    def hold(self, name: str, count: int) -> None:
        """So many of its messages are now waiting."""
        self._waiting[name] = count
        self._balance(name)

    def lose(self, name: str, refusal: Refusal, count: int) -> None:
        """Of messages that were never heard."""
        self.health[name].received += count
        self.refuse(name, refusal, count)

    def refuse(self, name: str, refusal: Refusal, count: int = 1) -> None:
        self.health[name].refused[refusal.cause] += count
        self._balance(name)
        self._note(name, refusal)
        if refusal.cause not in _NO_RUN:
            self._extend_run(name, refusal.cause, count)

    def _extend_run(self, name: str, cause: str, count: int) -> None:
        health, now = self.health[name], self._engine.now
        start, length, accepted = self._runs.get(name, (now, 0, 0))
        if health.accepted > accepted or not 0 < start <= now:
            start, length = now, 0
        self._runs[name] = start, length + count, health.accepted
        if length + count >= _REFUSED_RUN and now - start >= _REFUSED_SPAN:
            # It lasts until the next message is overdue, however slow the input is.
            self._engine.report_fault(name, cause, round(2 * health.interval * SECOND))

    def _balance(self, name: str) -> None:
        """A message counts when it comes and if it is refused, which the gate may do later."""
        health = self.health[name]
        health.accepted = health.received - sum(health.refused.values()) - self._waiting[name]

    def warn(self, name: str, warning: Refusal) -> None:
        self.health[name].warnings[warning.cause] += 1
        self._note(name, warning)

    def take_notices(self) -> list[tuple[str, Refusal]]:
        notices, self._notices = self._notices, []
        return notices

    def take_recoveries(self) -> list[tuple[str, str, str]]:
        ended, now = [], self._engine.now
        for key, episode in list(self._episodes.items()):
            (name, cause), quiet = key, self._quiet.get(key, QUIET)
            # An input that has merely fallen silent has not recovered.
            is_working = name == FUSION or self.health[name].accepted > episode.accepted
            if cause not in HARMLESS and is_working and abs(now - episode.last) > quiet:
                del self._episodes[key]
                self._quiet[key] = min(2 * quiet, _LONGEST_QUIET)
                seconds = max(episode.last - episode.start, 0) / SECOND
                ended.append((name, cause, f'has ended, after {seconds:.1f} s'))
        return ended

    def _note(self, name: str, fault: Refusal) -> None:
        health, cause, now = self.health[name], fault.cause, self._engine.now
        if (episode := self._episodes.get((name, cause))) is None:
            episode = self._episodes[name, cause] = _Episode(now)
            self._notices.append((name, fault))
            health.first_fault.setdefault(cause, now)
        episode.start = episode.start or now  # The clock may have started since.
        episode.last, episode.accepted = now, health.accepted
        health.reasons[cause], health.last_fault[cause] = str(fault), now
        if cause in _DEGRADING:
            self._engine.report_fault(name, cause)
