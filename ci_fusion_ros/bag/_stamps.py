"""Results at the stamps of a topic, such as a camera's, in place of those at `rate`."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from ..adapters import Pipeline, stamp_of
from ..engine import Output, Refusal
from ..geometry import SECOND
from ._errors import BagError
from ._records import Record, Topic

#: Seconds that a result waits, so that estimates which are older but arrive later count in it.
_PATIENCE = 1.0


class StampedResults:
    """Call `before` ahead of feeding each record to the pipeline, and `rest` at the end."""

    def __init__(self, topic: str, topics: Mapping[str, Topic], pipeline: Pipeline) -> None:
        if (found := topics.get(topic)) is None:
            hint = ''.join(get_close_matches(topic, topics, 1, 0.0))
            raise BagError(f'--stamps: the bag has no topic {topic}; did you mean {hint}?')
        if found.problem or not found.count:
            cause = found.problem or 'it has no messages'
            raise BagError(f'--stamps: {topic}: {cause}; or give another topic')
        self._topic, self._pipeline, self._engine = topic, pipeline, pipeline.engine
        self._patience = round(min(_PATIENCE, self._engine.config.history / 2) * SECOND)
        self._pending: list[int] = []
        self._last = self._resets = 0
        self._skipped = Counter[str]()
        self._details: dict[str, str] = {}

    def before(self, now: int, record: Record, *, restarts: bool) -> list[Output]:
        """`restarts`: the record is a start pose, which ends what went before."""
        engine, outputs = self._engine, []
        if engine.clock_resets != self._resets:
            self._last, self._resets = 0, engine.clock_resets
        if now < engine.now:  # A reset is coming.
            outputs = self.rest()
        while self._pending and self._pending[0] <= now - self._patience * (not restarts):
            stamp = heapq.heappop(self._pending)
            if engine.now and stamp > engine.now:  # No message has come since.
                self._pipeline.advance(stamp, most=1)
            outputs += self._result_at(stamp)
        if record.topic == self._topic:
            self._note(record)
        return outputs

    def rest(self) -> list[Output]:
        stamps, self._pending = sorted(self._pending), []
        return [output for stamp in stamps for output in self._result_at(stamp)]

    def _note(self, record: Record) -> None:
        if record.message is None:
            self._skip('unreadable', 'the message cannot be decoded')
        elif hasattr(getattr(record.message, 'header', None), 'stamp'):
            heapq.heappush(self._pending, stamp_of(record.message))
        else:
            raise BagError(f'--stamps: {self._topic} has no header; give a topic with stamps')

    def _result_at(self, stamp: int) -> list[Output]:
        try:
            self._engine.check_stamp(stamp)
        except Refusal as refusal:
            self._skip(refusal.cause, refusal.detail)
            return []
        if stamp <= self._last:
            self._skip('repeated_stamp', 'a result at that stamp or a later one has been given')
            return []
        self._last = stamp
        return [self._engine.estimate(stamp)]

    def _skip(self, cause: str, detail: str) -> None:
        self._skipped[cause] += 1
        self._details[cause] = detail

    def remarks(self) -> Iterator[str]:
        for cause, count in self._skipped.most_common():
            yield f'{count} stamps of {self._topic} got no result ({cause}): {self._details[cause]}'
