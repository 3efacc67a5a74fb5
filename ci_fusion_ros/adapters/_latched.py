"""The last message of a latched publisher, which may never send another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..config import SourceConfig
from ..engine import Engine, Refusal
from ..geometry import SECOND, Array
from ._ageing import variance_growth
from ._health import Ledger
from ._message_fields import stamp_of
from .monitors import Odometer, Reading

#: ns. The age of a stored message whose stamp says nothing: long enough to have left the room.
_UNKNOWN_AGE = 60 * SECOND


@dataclass
class _Kept:
    message: Any
    #: As it was on arrival: a caller may fill in the same object again.
    header_stamp: int
    #: The odometer's reading when it came, or when the clock started.
    arrival: Reading | None
    #: It may have been stored by its publisher, so that its arrival does not date it.
    is_first: bool
    is_pending: bool = True
    stamp: int = 0


class LatchedMessages:
    """Keeps them until the clock runs, and to be taken again after a reset."""

    def __init__(self, engine: Engine, odometer: Odometer, ledger: Ledger) -> None:
        self._engine, self._odometer, self._ledger = engine, odometer, ledger
        self._kept: dict[str, _Kept] = {}
        self.any_pending = False

    def keep(self, name: str, message: Any) -> bool:
        """Return whether it is to be taken now."""
        last, now = self._kept.get(name), self._engine.now
        header_stamp = stamp_of(message)
        if last is not None and last.message is message and last.header_stamp == header_stamp:
            return False
        arrival = self._odometer.latest if now else None
        kept = self._kept[name] = _Kept(message, header_stamp, arrival, last is None or not now)
        # One that is ahead of the clock is refused now, and taken when its time has come.
        kept.is_pending = not now or self._is_early(name, message)
        self.any_pending |= kept.is_pending
        return bool(now)

    def restart(self, *, clock_went_back: bool = False) -> None:
        for name, kept in list(self._kept.items()):
            if clock_went_back and (self._is_early(name, kept.message) or self._by_receipt(name)):
                del self._kept[name]  # It belongs to the run that has ended.
            else:
                kept.is_pending = self.any_pending = True

    def forget(self) -> None:
        """At a start pose. One that has not been taken yet may be the answer to it."""
        self._kept = {name: kept for name, kept in self._kept.items() if kept.is_pending}

    def take_due(self) -> Iterator[tuple[str, Any]]:
        for name, kept in list(self._kept.items()):
            kept.arrival = kept.arrival or self._odometer.latest
            if kept.is_pending and not self._is_early(name, kept.message):
                kept.is_pending = False
                yield name, kept.message
        self.any_pending = any(kept.is_pending for kept in self._kept.values())

    def date(self, name: str, stamp: int) -> tuple[int, Array | None]:
        """A usable stamp for the kept message, and the variance gained until then."""
        kept, config, now = self._kept[name], self._engine.config, self._engine.now
        if self._by_receipt(name):
            if not kept.stamp and kept.is_first:
                own = stamp_of(kept.message)
                stamp = own if 0 < own <= now else max(now - _UNKNOWN_AGE, 1)
            stamp = kept.stamp = kept.stamp or stamp
        history = round(config.history * SECOND)
        if not 0 < stamp < now - history:
            return stamp, None
        age = (now - stamp) / SECOND
        detail = f'it is {age:.0f} s old, so its covariance is widened by the motion since'
        self._ledger.warn(name, Refusal('old_latched', detail))
        renewed, latest = now - history // 2, self._odometer.latest
        arrival = kept.arrival or latest
        unseen = max(min(arrival.stamp, renewed) - stamp, 0) / SECOND
        return renewed, variance_growth(
            config,
            (renewed - stamp) / SECOND,
            config.motion.unknown_speed * unseen + latest.distance - arrival.distance,
            config.motion.unknown_turn_rate * unseen + latest.rotation - arrival.rotation,
        )

    def _by_receipt(self, name: str) -> bool:
        settings: SourceConfig = self._engine.config.sources[name]
        return settings.stamp == 'receipt'

    def _is_early(self, name: str, message: Any) -> bool:
        engine = self._engine
        lead = stamp_of(message) + engine.config.sources[name].time_offset * SECOND - engine.now
        return not self._by_receipt(name) and lead > engine.config.max_lead * SECOND
