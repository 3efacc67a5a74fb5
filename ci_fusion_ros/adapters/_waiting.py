"""Messages that wait for a transform."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..config import InputConfig
from ..engine import Output, Refusal
from ..geometry import Array
from ._frames import Frames, TransformPending
from ._health import Ledger


class Arrival(NamedTuple):
    message: Any
    stamp: int
    #: When it stops waiting.
    deadline: int
    #: The variance that each state component has gained before `stamp`, if that is not its own.
    growth: Array | None = None


class WaitingRoom:
    def __init__(self, inputs: Mapping[str, InputConfig], frames: Frames, ledger: Ledger) -> None:
        self._inputs, self._frames, self._ledger = inputs, frames, ledger
        #: Only the inputs that have a message waiting.
        self.queues: dict[str, deque[Arrival]] = {}

    def add(self, name: str, arrival: Arrival) -> None:
        self.queues.setdefault(name, deque()).append(arrival)
        self._ledger.hold(name, len(self.queues[name]))

    def clear(self) -> None:
        for name, queue in self.queues.items():
            refusal = Refusal('before_reset', 'it was waiting at a reset')
            self._ledger.hold(name, 0)
            self._ledger.refuse(name, refusal, len(queue))
        self.queues.clear()

    def retry(self, take: Callable[..., list[Output]], now: float) -> list[Output]:
        """Offer each input's messages to `take`, in order, until one has to wait longer."""
        outputs = []
        for name in list(self.queues):
            while queue := self.queues.get(name):
                message, stamp, deadline, growth = arrival = queue.popleft()
                self._ledger.hold(name, len(queue))
                self._frames.patient = now < deadline and len(queue) < self._inputs[name].queue_size
                try:
                    outputs += take(name, message, stamp, growth)
                except TransformPending:
                    queue.appendleft(arrival)
                    self._ledger.hold(name, len(queue))
                    break
                except Refusal as refusal:
                    self._ledger.refuse(name, refusal)
                finally:
                    self._frames.patient = True
            else:
                self.queues.pop(name, None)
        return outputs
