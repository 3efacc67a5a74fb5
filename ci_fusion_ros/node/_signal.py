"""When the status is published: at once if it changes, and as a heartbeat."""

import time
from typing import Any

from ..adapters import LEVEL_NAMES, Pipeline
from ..engine import Status
from ._publishers import Publishers

#: Seconds between two lines of the log, should the level keep changing.
_LOG_INTERVAL = 5.0


class Signal:
    def __init__(self, publishers: Publishers, pipeline: Pipeline, log: Any) -> None:
        self._publishers, self._engine, self._log = publishers, pipeline.engine, log
        self._stamp, self.status = 0, Status()
        self._logged_level, self._next_log = self.status.level, 0.0

    def update(self, stamp: int, status: Status) -> None:
        is_change = (status.level, status.inputs) != (self.status.level, self.status.inputs)
        self._stamp, self.status = stamp, status
        if is_change:
            self.repeat()

    def withdraw(self, reason: str) -> None:
        """Say LOST, since no result is coming."""
        probability = self._engine.config.protection_probability
        self._stamp, self.status = self._engine.now, Status(reason=reason, probability=probability)
        self.repeat()

    def repeat(self) -> None:
        status = self.status
        self._publishers.publish_status(self._stamp, status)
        if status.level != self._logged_level and (now := time.monotonic()) >= self._next_log:
            self._logged_level, self._next_log = status.level, now + _LOG_INTERVAL
            self._log.info(
                ': '.join(filter(None, ('status', LEVEL_NAMES[status.level], status.reason)))
            )
