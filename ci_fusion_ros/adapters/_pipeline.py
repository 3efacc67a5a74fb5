"""Messages in, results out: all that the live node and the replay have in common."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..config import FIELDS_OF_TYPE, POSE, TF_TYPE, Config, inputs_of
from ..engine import Engine, Observation, Output, PoseSample, Refusal, Status
from ..geometry import SECOND, Array, Transform
from ._datum import DatumMoved, DatumVote
from ._frames import Frames, TransformPending
from ._geodesy import LocalTangentPlane
from ._health import FUSION, Ledger
from ._imu_fallback import ImuFallback
from ._inputs import Inputs, Listeners
from ._latched import LatchedMessages
from ._measurement import ReaderContext
from ._published_transform import PublishedTransform
from ._reseeding import is_seed
from ._resumption import Resumption, SavedState, resumed_start
from ._start_pose import check_frame, read_start_pose
from ._status import StatusFeed
from ._tilt import Tilt
from ._transform_filter import TransformFilter
from ._waiting import Arrival, WaitingRoom
from .monitors import Monitors, Odometer
from .readers import stamp_in


class Pipeline:
    """Call `advance` with the time, then `receive` with what has arrived at that time.

    Args:
        sender: Estimate messages with this sender are the pipeline's own, and are ignored.
        listener: Is shown every observation that goes to the engine.
        motion_listener: Is shown the stamp and the pose of every sample of a drifting source.
    """

    def __init__(
        self,
        config: Config,
        *,
        sender: str = '',
        assume_independent: bool = False,
        listener: Callable[[Observation], None] | None = None,
        motion_listener: Callable[[int, PoseSample], None] | None = None,
        _engine: Engine | None = None,
    ) -> None:
        self.engine = engine = _engine or Engine(config, assume_independent=assume_independent)
        #: By name: each source, and 'motion' and 'motion.imu' where the motion model has them.
        self.inputs = inputs_of(config)
        self._ledger = Ledger((*self.inputs, FUSION), engine)
        self.health = self._ledger.health
        self._sender, self._listeners = sender, Listeners(listener, motion_listener)
        self._frames = Frames(config)
        #: Converts between world_frame and latitude and longitude, once there is a `datum`.
        self.plane = LocalTangentPlane(config.datum)
        self._datum_vote = DatumVote(self.plane)
        self._published = PublishedTransform(engine, self._frames)
        self._patience = round(config.transform_timeout * SECOND)
        self._waiting = WaitingRoom(self.inputs, self._frames, self._ledger)
        self._odometer = Odometer(engine)
        self._latched = LatchedMessages(engine, self._odometer, self._ledger)
        self._statuses = StatusFeed(engine)
        self._fallback = ImuFallback(config)
        #: A start pose that came before the clock.
        self._early_start: Any = None
        self._resumption: Resumption | None = None
        self._is_first_input = True
        self._start_afresh()

    @property
    def datum(self) -> tuple[float, ...]:
        """Latitude, longitude and altitude of the origin; empty while there is none."""
        return self.plane.datum

    def _start_afresh(self) -> None:
        engine, config, frames = self.engine, self.engine.config, self._frames
        self._waiting.clear()
        self._receipts: dict[str, int] = {}
        tilt, warn = Tilt(config, frames), self._ledger.warn
        self._contexts = {
            name: ReaderContext(
                config, frames, self.plane, partial(warn, name), self._datum_vote, tilt
            )
            for name in self.health
        }
        self._filters = {
            name: TransformFilter(config, settings, frames, self._published.is_own)
            for name, settings in self.inputs.items()
            if settings.type == TF_TYPE
        }
        monitors = Monitors(config, warn)
        self._readers = Inputs(
            engine, self._contexts, self.inputs, self._ledger, monitors, self._listeners
        )

    def reconfigure(self, config: Config) -> None:
        """Adopt a configuration that differs in live parameters only."""
        self.engine.reconfigure(config)
        self.inputs = inputs_of(config)
        for context in self._contexts.values():
            context.config = config
        self._readers.configure(self.inputs)

    def reset(self) -> None:
        """Forget all estimates. The datum, the accounts and the latched messages stay."""
        self._reset({})

    def _reset(self, calibration: Mapping[str, float]) -> None:
        self._resumption = None
        self.engine.resume(None, calibration)
        self._start_afresh()
        self._latched.restart()

    def resume(self, saved: SavedState) -> None:
        """Start from the state of an earlier run. Call it before anything else."""
        self._resumption = Resumption(self.engine.config, saved)
        if saved.datum and not self.datum:
            self.plane.move_to(saved.datum)
            self._datum_vote.is_open = False

    def _place_saved(self) -> None:
        """When the clock starts, and again at the first input, until which the robot is unseen."""
        if resumption := self._resumption:
            start = resumed_start(self.engine.config, resumption.saved, self.engine.now)
            self.engine.resume(start, resumption.saved.calibration)
            self._readers.measure_from(start)

    def _try_saved(self, resumption: Resumption, outputs: list[Output]) -> list[Output]:
        """The robot may have been carried, so the saved pose yields to the first contradiction."""
        self._account_rejections()
        resumption.note_results(outputs)
        if resumption.is_overruled:
            detail = 'a source contradicts the saved pose, so the fusion starts without that'
            self._ledger.warn(FUSION, Refusal('relocalised', detail))
            self._reset(resumption.saved.calibration)
            return []
        if resumption.is_confirmed:
            self._resumption = None
        return outputs

    def start_from(self, message: Any) -> bool:
        """Go on from a PoseWithCovarianceStamped, such as rviz's. Its stamp is ignored.

        Return False if the pose is not taken; the accounts of the fusion then say why.
        """
        if message is None or is_seed(message) or set(POSE).isdisjoint(self.engine.config.state):
            return False
        context, self._frames.patient = self._contexts[FUSION], False
        try:
            check_frame(context, message)
            self._resumption = None
            if self.engine.now:
                self._readers.start_from(read_start_pose(context, message, self.engine.now))
                self._latched.forget()
            else:
                self._early_start = message
        except Refusal as refusal:
            context.warn(Refusal(refusal.cause, f'the start pose is ignored: {refusal.detail}'))
            return False
        finally:
            self._frames.patient = True
        return True

    def advance(self, now: int, *, most: int | None = None) -> list[Output]:
        """Move the clock, and return the outputs that fall due, or the last `most` of them."""
        engine = self.engine
        resets = engine.clock_resets
        outputs = self._take_latched() if self._latched.any_pending and now >= engine.now else []
        if not engine.config.rate:
            self._statuses.fill_until(now)
        had_clock, due = engine.now, engine.advance(now, most=most)
        if engine.clock_resets != resets:
            self._resumption = None
        elif self._resumption and had_clock:
            due = self._try_saved(self._resumption, due)
        elif now:
            self._place_saved()
        if due:
            self._statuses.add(due)
            outputs += due
        if engine.clock_resets != resets:
            self._statuses.restart()
            self._frames.forget_moving()
            self._start_afresh()
            self._latched.restart(clock_went_back=True)
            self._odometer.due = 0
        if outputs or now >= self._odometer.due:
            self._account_rejections()
        if now >= self._odometer.due and now:
            self._odometer.advance(now)
            if self._early_start is not None:
                start, self._early_start = self._early_start, None
                self.start_from(start)
        if self._latched.any_pending:
            outputs += self._take_latched()
        return outputs + self._retry() if self._waiting.queues else outputs

    def _take_latched(self) -> list[Output]:
        due = self._latched.take_due() if self.engine.now else ()
        return [out for name, message in due for out in self._receive(name, message, True, None)]

    def receive(
        self, name: str, message: Any, *, latched: bool = False, received: int | None = None
    ) -> list[Output]:
        """Take a message of one of the `inputs`. A bad one is counted, and raises nothing.

        Args:
            latched: Its publisher keeps it as still valid, so it may be old and must not be lost.
            received: When it arrived, if that was before now; for `stamp: receipt`.
        """
        if message is None:
            self.skip(name, Refusal('unreadable', 'the message cannot be decoded'))
            return []
        if self._fallback.passes_over(name, message):
            return []
        if transforms := self._filters.get(name):
            picked = transforms.pick(message, received or self.engine.now)
            return [out for each in picked for out in self._receive(name, each, False, received)]
        settings = self.inputs[name]
        # Only an estimate with a header can be carried over the time that it was kept.
        may_be_kept = (latched or settings.qos == 'latched') and settings.type in FIELDS_OF_TYPE
        if not may_be_kept or name not in self.engine.config.sources:
            return self._receive(name, message, False, received)
        if not self._latched.keep(name, message):
            return []
        return self._receive(name, message, latched or not self.health[name].received, received)

    def _receive(
        self, name: str, message: Any, may_be_old: bool, received: int | None
    ) -> list[Output]:
        settings, growth = self.inputs[name], None
        self._ledger.hear(name, received)
        if self._is_first_input and self.engine.now:
            self._is_first_input = False
            self._place_saved()
        try:
            if not settings.enabled:
                raise Refusal('disabled', 'the input is switched off')
            if self._sender and getattr(message, 'sender', '') == self._sender:
                raise Refusal('own_echo', 'it is our own estimate')
            if settings.stamp == 'header':
                stamp = stamp_in(message, settings)
            else:  # A simulated clock may stand still between two messages.
                stamp = max(received or self.engine.now, self._receipts.get(name, -1) + 1)
                self._receipts[name] = stamp
            if settings.time_offset and stamp > 0:
                stamp = max(stamp + round(settings.time_offset * SECOND), 1)
            if may_be_old:
                stamp, growth = self._latched.date(name, stamp)
            self.engine.check_stamp(stamp)
            if name not in self._waiting.queues:
                return self._take(name, message, stamp, growth)
        except TransformPending:
            pass
        except Refusal as refusal:
            self._ledger.refuse(name, refusal)
            return []
        self._waiting.add(name, Arrival(message, stamp, self.engine.now + self._patience, growth))
        return self._retry()

    def receive_transforms(
        self, message: Any, *, static: bool, received: int | None = None
    ) -> list[Output]:
        """Take a TFMessage from /tf or /tf_static into the tree."""
        for transform in message.transforms:
            self._frames.add(transform, received or self.engine.now, static=static)
        return self._retry() if self._waiting.queues else []

    def taken_over_by(self, name: str) -> str:
        """The input that has had this one's messages of late; empty if there is none."""
        partner = self._fallback.partners.get(name, '')
        is_later = partner and self.health[partner].last_heard > self.health[name].last_heard
        return partner if is_later else ''

    def skip(self, name: str, refusal: Refusal, count: int = 1) -> None:
        """Account for messages that never reached `receive`."""
        self._ledger.lose(name, refusal, count)

    def finish(self) -> list[Output]:
        """At the end of a recording, stop waiting for transforms."""
        return self._waiting.retry(self._take, math.inf)

    def _take(self, name: str, message: Any, stamp: int, growth: Array | None) -> list[Output]:
        try:
            output = self._readers.take(name, message, stamp, growth)
        except DatumMoved:
            self.reset()
            raise
        if not self.engine.config.rate:
            self._account_rejections()
        if output is None:
            return []
        if self._resumption:
            self._resumption.note_results([output])
        self._statuses.add([output])
        return [output]

    def _retry(self) -> list[Output]:
        return self._waiting.retry(self._take, self.engine.now)

    def transform(self, output: Output) -> tuple[str, Transform] | None:
        """The child frame and the transform to publish for an output, by REP-105."""
        try:
            return None if output.mean is None else self._published.of(output)
        except Refusal as refusal:
            self._ledger.warn(FUSION, refusal)
            return None

    def enu_axes(self, position: Any) -> Array:
        """The rotation from the axes of world_frame to east, north and up at a position."""
        return self.plane.enu_axes(position)

    def take_statuses(self) -> list[tuple[int, Status]]:
        """With its stamp, that of each result; at rate 0 also one for each 0.5 s without."""
        return self._statuses.take()

    def take_notices(self) -> list[tuple[str, Refusal]]:
        """The start of each fault of each input, for a log."""
        return self._ledger.take_notices()

    def take_recoveries(self) -> list[tuple[str, str, str]]:
        """The input, the cause and a phrase for each fault that has ended, for a log."""
        return self._ledger.take_recoveries()

    def _account_rejections(self) -> None:
        for name, refusal in self.engine.take_rejections():
            if name == FUSION:
                self._ledger.warn(name, refusal)
            else:
                self._ledger.refuse(name, refusal)
                if self._resumption:
                    self._resumption.note_refusal(name, refusal.cause)
        for name, warning in self.engine.take_warnings():
            self._ledger.warn(name, warning)
