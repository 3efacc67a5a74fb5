"""The faults of all inputs as one list."""

from collections.abc import Mapping
from typing import NamedTuple

from ..adapters import InputHealth
from ..geometry import SECOND
from ._timeline import Timeline


class Fault(NamedTuple):
    #: Empty for the fusion as a whole.
    input: str
    #: 'refused' or 'warned'.
    kind: str
    cause: str
    occurrences: int
    #: The latest explanation, with the remedy.
    reason: str
    #: Seconds from the start to its first and its last occurrence; None after a clock reset.
    span: tuple[float, float] | None


def faults_of(health: Mapping[str, InputHealth], timeline: Timeline) -> list[Fault]:
    first, *later = timeline.stretches

    def span(account: InputHealth, cause: str) -> tuple[float, float] | None:
        if later or cause not in account.first_fault:
            return None
        stamps = account.first_fault[cause], account.last_fault[cause]
        start, end = (max(stamp - first.start, 0) / SECOND for stamp in stamps)
        return start, end

    return [
        Fault(name, kind, cause, count, account.reasons[cause], span(account, cause))
        for name, account in health.items()
        for kind, causes in (('refused', account.refused), ('warned', account.warnings))
        for cause, count in causes.most_common()
    ]
