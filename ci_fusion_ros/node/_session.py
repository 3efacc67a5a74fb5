"""All that the node owns between `configure` and `cleanup`."""

import secrets
import time
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType

from ..adapters import ERROR, HARMLESS, TF_TYPE, WARN, Pipeline, Verdict, diagnose
from ..config import POSE_TYPE, Config
from ..engine import REMEDIES, Output, Refusal
from ._interfaces import message_class
from ._publishers import Publishers
from ._subscription import InputSubscription, profile

#: After a stall, only this many of the outputs that fell due are still published.
_CATCH_UP = 5
_CHORES_A_SECOND = 5
#: Seconds that discovery is given before silence is logged.
_GRACE = 3


class Session:
    def __init__(self, node: Any, config: Config) -> None:
        self._node, self._clock, self._log = node, node.get_clock(), node.get_logger()
        # The suffix keeps two nodes of one name from taking each other for an echo.
        sender = config.sender or f'{node.get_fully_qualified_name()}#{secrets.token_hex(4)}'
        self.pipeline = Pipeline(config, sender=sender)
        self.active = False
        self._last: Output | None = None
        self._chores_done = 0
        self._logged: dict[str, tuple[int, str]] = {}
        self._publishers = Publishers(node, self.pipeline, sender)
        self._subscriptions = [
            node.create_subscription(
                message_class(POSE_TYPE), 'initialpose', self._start, profile('auto', 1)
            )
        ]
        if (transforms := message_class(TF_TYPE)) is None:
            self._log.warning('tf2_msgs is missing, so only the configured transforms are known')
        else:
            for topic, qos in (('/tf_static', 'latched'), ('/tf', 'auto')):
                callback = partial(self._transforms, qos == 'latched')
                self._subscriptions.append(
                    node.create_subscription(transforms, topic, callback, profile(qos, 100))
                )
        self._inputs = [
            InputSubscription(
                node, settings, partial(self._receive, name), partial(self._lose, name)
            )
            for name, settings in self.pipeline.inputs.items()
        ]
        # Diagnostics must go on while a simulated clock is paused or absent.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._chores = node.create_timer(1 / _CHORES_A_SECOND, self._do_chores, clock=steady)
        self._ticks = node.create_timer(1 / config.rate, self._tick) if config.rate else None

    def _now(self) -> int:
        # rclpy's wall time is the same, but takes ten times as long to read.
        return self._clock.now().nanoseconds if self._clock.ros_time_is_active else time.time_ns()

    def _advance(self) -> None:
        self._emit(self.pipeline.advance(self._now(), most=_CATCH_UP))

    def _emit(self, outputs: list[Output]) -> None:
        if self.active:
            for output in outputs:
                self._publishers.publish(output)
                self._last = output

    def _tick(self) -> None:
        """Outputs are due at multiples of the period, so the timer is aimed at the next one."""
        self._advance()
        assert self._ticks is not None
        period = round(1e9 / self.pipeline.engine.config.rate)
        self._ticks.timer_period_ns = period - self._now() % period
        self._ticks.reset()

    def _receive(self, name: str, message: Any, latched: bool = False) -> None:
        self._advance()
        if self.active:
            self._emit(self.pipeline.receive(name, message, latched=latched))
        else:
            self.pipeline.skip(name, Refusal('inactive', 'the node is not active'))

    def _lose(self, name: str, count: int) -> None:
        detail = 'messages were shed from a full queue, or lost on the way'
        self.pipeline.skip(name, Refusal('shed', detail), count)

    def _transforms(self, static: bool, message: Any) -> None:
        self._advance()
        self._emit(self.pipeline.receive_transforms(message, static=static))

    def _start(self, message: Any) -> None:
        self._advance()
        self._log.info('received a start pose')
        self.pipeline.start_from(message)

    def reset(self) -> None:
        self._advance()
        self.pipeline.reset()
        self._last = None

    def _do_chores(self) -> None:
        self._advance()
        for subscription in self._inputs:
            subscription.tend()
        for name, fault in self.pipeline.take_notices():
            if fault.cause in HARMLESS:
                self._log.info(f'{name or "fusion"}: {fault.detail}')
            else:
                self._log.warning(f'{name or "fusion"}: {fault.cause}: {fault}')
        if self.active and self._last is not None:
            self._publishers.publish_markers(self._last)
        self._chores_done += 1
        if self._chores_done % _CHORES_A_SECOND == 0:
            if self.active:
                verdicts = diagnose(self.pipeline, self._last)
            else:
                verdicts = [Verdict('fusion', WARN, 'inactive; activate the node', {})]
            self._publishers.publish_diagnostics(verdicts)
            if self._chores_done >= _GRACE * _CHORES_A_SECOND:
                self._log_changes(verdicts)

    def _log_changes(self, verdicts: list[Verdict]) -> None:
        for name, level, message, _ in verdicts:
            topic = message.partition(':')[0]
            is_new = self._logged.get(name) != (level, topic)
            self._logged[name] = level, topic
            if not is_new or topic in REMEDIES:  # Each cause is logged when it first occurs.
                continue
            if level == ERROR:
                self._log.error(f'{name}: {message}')
            elif level == WARN:
                self._log.warning(f'{name}: {message}')

    def close(self) -> None:
        for timer in filter(None, (self._chores, self._ticks)):
            self._node.destroy_timer(timer)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        for each in self._inputs:
            each.close()
        self._publishers.close()
