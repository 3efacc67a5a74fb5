"""Messages in, results out: all that the live node and the replay have in common."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ..config import ESTIMATE_TYPE, POSE, POSE_TYPE, Config, MotionConfig, SourceConfig, inputs_of
from ..engine import Engine, Observation, Output, Refusal
from ..geometry import SECOND, Transform
from ._frames import Frames, TransformPending, published_child
from ._geodesy import LocalTangentPlane
from ._health import Ledger
from ._measurement import ReaderContext
from ._message_fields import stamp_of
from ._motion_input import MOTION_READERS
from ._standard_source import StandardSource
from .readers import EstimateSource

#: The name under which faults of the fusion as a whole are accounted.
FUSION = ''


class Pipeline:
    """Call `advance` with the time, then `receive` with what has arrived at that time.

    Args:
        sender: Estimate messages with this sender are the pipeline's own, and are ignored.
        listener: Is shown every observation that goes to the engine.
    """

    def __init__(
        self,
        config: Config,
        *,
        sender: str = '',
        assume_independent: bool = False,
        listener: Callable[[Observation], None] | None = None,
    ) -> None:
        self.engine = Engine(config, assume_independent=assume_independent)
        #: By name: each source, and 'motion' and 'motion.imu' under the odometry model.
        self.inputs = inputs_of(config)
        self._ledger = Ledger((*self.inputs, FUSION), lambda: self.engine.now)
        self.health = self._ledger.health
        self._sender, self._listener = sender, listener
        self._frames = Frames(config)
        self._plane = LocalTangentPlane(config.datum)
        self._patience = round(config.transform_timeout * SECOND)
        #: Messages that wait for a transform, with their stamps and deadlines.
        self._waiting: dict[str, deque[tuple[Any, int, int]]] = {}
        self._make_readers()

    @property
    def datum(self) -> tuple[float, ...]:
        """Latitude, longitude and altitude of the origin; empty while there is none."""
        return self._plane.datum

    def _make_readers(self) -> None:
        self._receipts: dict[str, int] = {}
        self._readers: dict[str, Any] = {}
        for name, settings in self.inputs.items():
            if isinstance(settings, MotionConfig):
                reader = MOTION_READERS[self.engine.config.motion.model]
                self._readers[name] = reader(self._context(name), settings)
            else:
                kind = EstimateSource if settings.type == ESTIMATE_TYPE else StandardSource
                self._readers[name] = kind(name, self._context(name), settings)

    def _context(self, name: str) -> ReaderContext:
        return ReaderContext(
            self.engine.config, self._frames, self._plane, partial(self._ledger.warn, name)
        )

    def reconfigure(self, config: Config) -> None:
        """Adopt a configuration that differs in live parameters only."""
        self.engine.reconfigure(config)
        self.inputs = inputs_of(config)
        for name, settings in self.inputs.items():
            self._readers[name].configure(settings)

    def reset(self) -> None:
        """Forget all estimates. The datum and the accounts stay."""
        self.engine.reset()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._make_readers()
        for name, queue in self._waiting.items():
            self._ledger.refuse(
                name, Refusal('before_reset', 'it was waiting at a reset'), len(queue)
            )
        self._waiting.clear()

    def start_from(self, message: Any) -> None:
        """Go on from a PoseWithCovarianceStamped, such as rviz's. Its stamp is ignored."""
        if message is None or set(POSE).isdisjoint(self.engine.config.state):
            return
        source = StandardSource('initial', self._context(FUSION), SourceConfig(type=POSE_TYPE))
        self._frames.patient = False
        try:
            self.engine.start_from(*source.read(message, self.engine.now))
        except Refusal as refusal:
            self._ledger.warn(
                FUSION, Refusal(refusal.cause, f'the start pose is ignored: {refusal.detail}')
            )
        finally:
            self._frames.patient = True

    def advance(self, now: int, *, most: int | None = None) -> list[Output]:
        """Move the clock, and return the outputs that fall due, or the last `most` of them."""
        resets = self.engine.clock_resets
        outputs = self.engine.advance(now, most=most)
        if self.engine.clock_resets != resets:
            self._frames.forget_moving()
            self._start_afresh()
        if outputs:
            self._account_rejections()
        return outputs + self._retry() if self._waiting else outputs

    def receive(self, name: str, message: Any, *, latched: bool = False) -> list[Output]:
        """Take a message of one of the `inputs`. A bad one is counted, and raises nothing.

        `latched` says that its publisher has kept it as still valid.
        """
        settings, now = self.inputs[name], self.engine.now
        self._ledger.hear(name)
        try:
            if message is None:
                raise Refusal('unreadable', 'the message cannot be decoded')
            if not settings.enabled:
                raise Refusal('disabled', 'the input is switched off')
            if self._sender and getattr(message, 'sender', '') == self._sender:
                raise Refusal('own_echo', 'it is our own estimate')
            stamp = stamp_of(message) if settings.stamp == 'header' else self._receipt_stamp(name)
            if latched or (settings.qos == 'latched' and self.health[name].received == 1):
                stamp = self._renewed(name, stamp)
            self.engine.check_stamp(stamp)
            if name not in self._waiting:
                return self._take(name, message, stamp)
        except TransformPending:
            pass
        except Refusal as refusal:
            self._ledger.refuse(name, refusal)
            return []
        self._waiting.setdefault(name, deque()).append((message, stamp, now + self._patience))
        return self._retry()

    def _renewed(self, name: str, stamp: int) -> int:
        """A localizer that is silent at rest may have said its last long before we started."""
        history, now = round(self.engine.config.history * SECOND), self.engine.now
        if not 0 < stamp < now - history:
            return stamp
        self._ledger.warn(name, Refusal('old_latched', f'it is {(now - stamp) / SECOND:.0f} s old'))
        return now - history // 2

    def _receipt_stamp(self, name: str) -> int:
        """A simulated clock may stand still between two messages."""
        stamp = self._receipts[name] = max(self.engine.now, self._receipts.get(name, -1) + 1)
        return stamp

    def receive_transforms(self, message: Any, *, static: bool) -> list[Output]:
        """Take a TFMessage from /tf or /tf_static."""
        for transform in message.transforms:
            self._frames.add(transform, self.engine.now, static=static)
        return self._retry() if self._waiting else []

    def skip(self, name: str, refusal: Refusal, count: int = 1) -> None:
        """Account for messages that never reached `receive`."""
        self.health[name].received += count
        self._ledger.refuse(name, refusal, count)

    def finish(self) -> list[Output]:
        """At the end of a recording, stop waiting for transforms."""
        return self._retry(give_up=True)

    def _take(self, name: str, message: Any, stamp: int) -> list[Output]:
        reader, output = self._readers[name], None
        if isinstance(self.inputs[name], MotionConfig):
            for faulty, warning in reader.feed(self.engine, message, stamp):
                self._ledger.warn(faulty, warning)
        else:
            observations = reader.read(message, stamp)
            output = self.engine.add(*observations)
            if self._listener:
                for observation in observations:
                    self._listener(observation)
        self.health[name].accepted += 1
        if not self.engine.config.rate:
            self._account_rejections()
        return [output] if output else []

    def _retry(self, *, give_up: bool = False) -> list[Output]:
        outputs = []
        for name, queue in list(self._waiting.items()):
            while queue:
                message, stamp, deadline = queue[0]
                crowded = len(queue) > self.inputs[name].queue_size
                self._frames.patient = not (give_up or crowded or self.engine.now >= deadline)
                try:
                    outputs += self._take(name, message, stamp)
                except TransformPending:
                    break
                except Refusal as refusal:
                    self._ledger.refuse(name, refusal)
                finally:
                    self._frames.patient = True
                queue.popleft()
            if not queue:
                del self._waiting[name]
        return outputs

    def transform(self, output: Output) -> tuple[str, Transform] | None:
        """The child frame and the transform to publish for an output, by REP-105."""
        config, stamp = self.engine.config, output.stamp
        if output.mean is None:
            return None
        child = published_child(config)
        if child == config.base_frame:
            return child, Transform(*self.engine.pose_at(output, stamp))
        try:
            # Both poses must be of one moment, and the odometry's is the one that lags.
            stamp, odometry = self._frames.latest(child, config.base_frame, stamp)
            self.engine.check_stamp(stamp)
        except Refusal:
            detail = f"publish_tf needs a current transform from '{config.base_frame}' to '{child}'"
            self._ledger.warn(FUSION, Refusal('unknown_frame', detail))
            return None
        return child, Transform(*self.engine.pose_at(output, stamp)) @ odometry.inverse()

    def take_notices(self) -> list[tuple[str, Refusal]]:
        """The first fault of each cause and input, for a log."""
        return self._ledger.take_notices()

    def _account_rejections(self) -> None:
        for name, refusal in self.engine.take_rejections():
            if name == FUSION:
                self._ledger.warn(name, refusal)
            else:
                self.health[name].accepted -= 1
                self._ledger.refuse(name, refusal)
