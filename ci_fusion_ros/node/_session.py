"""All that the node owns between `configure` and `cleanup`."""

import secrets
from collections.abc import Iterator
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType

from ..adapters import TF_TYPE, Pipeline
from ..config import POSE_TYPE, Config
from ..engine import Output, Refusal
from ..geometry import SECOND
from ._bond import BOND_TYPE, Bond
from ._intake import Intake
from ._interfaces import message_class
from ._monitor import Monitor
from ._navsat_services import NavSatServices
from ._pause import Pause
from ._publishers import Publishers
from ._saver import Saver
from ._seeds import Seeds
from ._signal import Signal
from ._subscription import Topic
from ._transform_watch import TransformWatch

_INACTIVE = 'the node is not active'
#: After a stall, only this many of the outputs that fell due are still published.
_CATCH_UP = 5
#: Markers, heartbeats and the log; the diagnostics go out once a second.
_CHORES_A_SECOND = 5
#: Messages that may wait on /tf and /tf_static, as in tf2's listener.
_TF_QUEUE = 100
#: ns by which the timer may be off before it is aimed anew.
_TIMER_TOLERANCE = 100_000


class Session:
    def __init__(self, node: Any, config: Config) -> None:
        self._node, self._log = node, node.get_logger()
        # The suffix keeps two nodes of one name from taking each other for an echo.
        sender = config.sender or f'{node.get_fully_qualified_name()}#{secrets.token_hex(4)}'
        self.pipeline = Pipeline(config, sender=sender)
        self.pause = Pause(self.pipeline)
        self._active = False
        self._last: Output | None = None
        #: The last message of each latched input that came while the node was inactive.
        self._held: dict[str, Any] = {}
        self._chores_done = 0
        self._watch = TransformWatch(config)
        self._publishers = Publishers(node, self.pipeline, sender, self._watch)
        self._signal = Signal(self._publishers, self.pipeline, self._log)
        self._seeds = Seeds(node, self.pipeline)
        self._saver = Saver(node, self.pipeline) if config.resume_file else None
        self._period = period = round(SECOND / config.rate) if config.rate else 0
        #: These inputs share the subscription of the transform tree, which must be fed first.
        self._on_tf = [name for name, each in self.pipeline.inputs.items() if each.topic == '/tf']
        inputs = dict(self._input_topics())
        topics = [*self._other_topics(), *dict.fromkeys(inputs.values())]
        self.intake = Intake(node, topics, period, self._advance)
        subscriptions = {each.topic: each for each in self.intake.subscriptions}
        self._inputs = {name: subscriptions[topic] for name, topic in inputs.items()}
        self._monitor = Monitor(node, self.pipeline, self._inputs, self._watch)
        is_managed = not config.autostart and message_class(BOND_TYPE) is not None
        self._bond = Bond(node, 1 / _CHORES_A_SECOND) if is_managed else None
        self._services = NavSatServices(node, self.pipeline) if config.navsat_services else None
        # Diagnostics must go on while a simulated clock is paused or absent.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._chores = node.create_timer(1 / _CHORES_A_SECOND, self._do_chores, clock=steady)
        self._ticks = node.create_timer(min(period / SECOND, 0.01), self._tick) if period else None

    def _other_topics(self) -> Iterator[Topic]:
        for name in ('initialpose', 'set_pose'):
            yield Topic(name, POSE_TYPE, 'auto', 1, self.start_from)
        if message_class(TF_TYPE) is None:
            self._log.warning('tf2_msgs is missing, so only the configured transforms are known')
            return
        yield Topic('/tf_static', TF_TYPE, 'latched', _TF_QUEUE, partial(self._transforms, True))
        moving = Topic('/tf', TF_TYPE, 'auto', _TF_QUEUE, partial(self._transforms, False))
        stamps = [self.pipeline.inputs[name].stamp for name in self._on_tf]
        yield moving._replace(needs_receive_time='receipt' in stamps)

    def _input_topics(self) -> Iterator[tuple[str, Topic]]:
        """Inputs that would subscribe alike share a topic, so that a message is decoded once."""
        groups: dict[tuple[str, str, str, int], list[str]] = {}
        inputs, motion = self.pipeline.inputs, self.pipeline.engine.config.motion
        for name, each in inputs.items():
            if name not in self._on_tf:
                # A fallback gets what the motion model passes over, so it is in the same queue.
                shares_queue = each.topic == motion.topic and getattr(each, 'fallback', False)
                queue_size = (motion if shares_queue else each).queue_size
                groups.setdefault((each.topic, each.type, each.qos, queue_size), []).append(name)
        for key, names in groups.items():
            handlers = partial(self._receive_each, names), partial(self._lose, names)
            topic = Topic(*key, *handlers, any(inputs[name].stamp == 'receipt' for name in names))
            yield from ((name, topic) for name in names)

    def set_active(self, active: bool) -> None:
        if not active:  # What has come so far is still fused.
            self.intake.collect()
        self._active = active
        self._signal.withdraw('no estimate yet' if active else _INACTIVE)
        if self._bond is not None:
            self._bond.beat(active)
        while active and self._held:
            self._receive(*self._held.popitem(), None, True)

    def _advance(self, now: int) -> None:
        resets = self.pipeline.engine.clock_resets
        outputs = self.pipeline.advance(now, most=_CATCH_UP)
        if self._active and self.pipeline.engine.clock_resets != resets:
            self._signal.withdraw('the clock has gone back')
        self._emit(outputs)

    def _emit(self, outputs: list[Output]) -> None:
        statuses = self.pipeline.take_statuses()
        if self._active:
            for stamp, status in statuses:
                self._signal.update(stamp, status)
            for output in map(self.pause.result, outputs):
                self._publishers.publish(output)
                self._seeds.offer(output)
                self._last = output

    def _tick(self) -> None:
        self.intake.collect()
        timer, wait = self._ticks, self.intake.until_next()
        assert timer is not None
        if abs(timer.time_until_next_call() - wait) > _TIMER_TOLERANCE:
            timer.timer_period_ns = wait
            timer.reset()
            timer.timer_period_ns = self._period

    def _receive_each(self, names: list[str], message: Any, received: int, latched: bool) -> None:
        for name in names:
            self._receive(name, message, received, latched)

    def _receive(self, name: str, message: Any, received: int | None, latched: bool) -> None:
        if not latched and not self.pipeline.engine.now:
            self.pipeline.skip(name, Refusal('no_clock', 'the clock has not started'))
        elif not self._active:
            if not latched or name in self._held:
                self.pipeline.skip(name, Refusal('inactive', _INACTIVE))
            if latched:
                self._held[name] = message
        elif outputs := self.pipeline.receive(name, message, latched=latched, received=received):
            self._emit(outputs)

    def _lose(self, names: list[str], count: int) -> None:
        detail = 'messages were shed from a full queue, or lost on the way'
        for name in names:
            self.pipeline.skip(name, Refusal('shed', detail), count)

    def _transforms(self, static: bool, message: Any, received: int | None, _: bool) -> None:
        if message is None:
            return
        if self.pipeline.engine.config.publish_tf:
            self._watch.inspect(message, static=static)
        self._emit(self.pipeline.receive_transforms(message, static=static, received=received))
        if self._active and not static:
            for name in self._on_tf:
                self._receive(name, message, received, False)

    def start_from(self, message: Any, *_: Any) -> None:
        if self.pipeline.start_from(message):
            self.pause.forget()
            self._log.info('received a start pose')
            if self._saver:
                self._saver.save_soon()

    def reset(self) -> None:
        self.intake.collect()
        self.pipeline.reset()
        self.pause.forget()
        self._last = None
        if self._saver:
            self._saver.forget()
        if self._active:
            self._signal.withdraw('the node has been reset')

    def _do_chores(self) -> None:
        self.intake.collect()
        for subscription in {*self._inputs.values()}:
            subscription.fetch_latched()
        if self._bond is not None:
            self._bond.beat(self._active)
        self._monitor.log_faults()
        if reason := self._monitor.clock_fault() if self._active else _INACTIVE:
            self._signal.withdraw(reason)
        else:
            self._signal.repeat()
        if self._active and self._last is not None:
            self._publishers.publish_markers(self._last)
        if self._saver:
            self._saver.save_if_due(self._last)
        self._chores_done += 1
        if self._chores_done % _CHORES_A_SECOND == 0:
            verdicts = self._monitor.check(self._last, self._signal.status, self._active)
            self._publishers.publish_diagnostics(verdicts)

    def close(self) -> None:
        if self._node.context.ok():
            self._signal.withdraw('the node has stopped')
            self._publishers.deliver_status()
        if self._saver:
            self._saver.close(self._last)
        for timer in filter(None, (self._chores, self._ticks)):
            self._node.destroy_timer(timer)
        for part in (self._bond, self._services, self._seeds, self.intake, self._publishers):
            if part is not None:
                part.close()
