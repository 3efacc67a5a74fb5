"""When to hand the fused pose to a localizer that has gone astray."""

from collections.abc import Iterator
from typing import Any

from ..config import Config
from ..engine import Output, Status
from ..geometry import SECOND
from ._message_fields import stamp_of
from ._resumption import locating_sources

#: The stamp of a seed ends in these nanoseconds within its millisecond. The message has no field
#: for a sender, and so a seed is known for one in a recording, too, and after a restart.
_MARK, _MILLISECOND = 731_957, SECOND // 1000


def seed_stamp(stamp: int) -> int:
    """The latest marked stamp up to this one, at which the localizer can look up its odometry."""
    return stamp - (stamp - _MARK) % _MILLISECOND


def is_seed(message: Any) -> bool:
    return stamp_of(message) % _MILLISECOND == _MARK


class Reseeding:
    def __init__(self) -> None:
        #: By source: since when it has been left out, and when it was last seeded.
        self._since: dict[str, int] = {}
        self._seeded: dict[str, int] = {}

    def due(self, config: Config, output: Output) -> Iterator[str]:
        """The sources to seed with this result."""
        stamp = output.stamp
        for state in output.sources:
            name, settings = state.source, config.sources[state.source]
            if not settings.reseed_topic:
                continue
            if state.status != 'gated':
                self._since.pop(name, None)
                continue
            since = self._since[name] = min(self._since.get(name, stamp), stamp)
            waited = (stamp - self._seeded.get(name, 0)) / SECOND
            if (
                stamp - since >= config.recovery_time * SECOND
                # One that has said nothing since its last seed has yet to answer that.
                and (waited < 0 or waited >= max(settings.reseed_interval, state.age))
                and _is_vouched_for(config, output, name, since)
            ):
                self._seeded[name] = stamp
                yield name


def _is_vouched_for(config: Config, output: Output, name: str, since: int) -> bool:
    """By another source, which has spoken again since this one was left out.

    Against dead reckoning alone, against a single reading, or in a dispute, this one may be right.
    """
    status = output.status
    oldest = min(config.sources[name].reseed_interval, (output.stamp - since) / SECOND)
    if status.level == Status.LOST or name not in status.inputs or output.disputed:
        return False
    return any(
        state.age < oldest and state.source not in status.inputs
        for state in locating_sources(config, output)
    )
