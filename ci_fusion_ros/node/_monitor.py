"""The diagnostics and the log: the pipeline's verdicts, with what only a live node can tell."""

import time
from collections.abc import Mapping
from typing import Any

from ..adapters import ERROR, HARMLESS, WARN, Pipeline, Verdict, diagnose, diagnose_status
from ..config import ESTIMATE_TYPE
from ..engine import REMEDIES, Output, Status
from ._graph import explain_silence
from ._subscription import TopicSubscription
from ._transform_watch import TransformWatch

_OK = 0
#: Seconds that discovery and the first estimates are given before their absence is logged.
_GRACE = 10.0
_USUAL_AT_START = ('no message', 'no estimate', 'no time')
#: Seconds for which a simulated clock may stand still. A slow simulation steps more often.
_PAUSED_AFTER = 2.0


class Monitor:
    def __init__(
        self,
        node: Any,
        pipeline: Pipeline,
        subscriptions: Mapping[str, TopicSubscription],
        watch: TransformWatch,
    ) -> None:
        self._node, self._log = node, node.get_logger()
        self._pipeline, self._subscriptions, self._watch = pipeline, subscriptions, watch
        self._started = self._clock_moved = time.monotonic()
        self._clock_reading = 0
        #: The level and the subject of the fault that was last logged under each name.
        self._logged: dict[str, tuple[int, str]] = {}

    def log_faults(self) -> None:
        """Log each fault of a message when it starts, and when it ends."""
        for name, fault in self._pipeline.take_notices():
            if fault.cause in HARMLESS:
                self._log.info(f'{name or "fusion"}: {fault.detail}')
            else:
                self._log.warning(f'{name or "fusion"}: {fault.cause}: {fault}')
        for name, cause, text in self._pipeline.take_recoveries():
            self._log.info(f'{name or "fusion"}: {cause} {text}')

    def check(self, last: Output | None, status: Status, active: bool) -> list[Verdict]:
        """The verdicts for /diagnostics. Their changes are logged."""
        clock_fault = self.clock_fault()
        if not active:
            return [
                Verdict('fusion', WARN, 'inactive; activate the node', {}),
                diagnose_status(status),
            ]
        verdicts = [self._explained(each) for each in diagnose(self._pipeline, last)]
        if conflict := self._watch.fault():
            verdicts[0] = verdicts[0]._replace(level=ERROR, message=conflict)
        if not clock_fault:
            self._log_changes(verdicts)
            return [*verdicts, diagnose_status(status)]
        # Ages are measured on the clock, so nothing can be said to be well without it.
        fusion, *inputs = verdicts
        fusion = fusion._replace(level=max(fusion.level, WARN), message=clock_fault)
        self._log_changes([fusion])
        return [fusion, *map(self._without_clock, inputs), diagnose_status(status)]

    def _without_clock(self, verdict: Verdict) -> Verdict:
        subscription = self._subscriptions.get(verdict.name)
        if subscription is not None and not subscription.heard and verdict.level:
            return verdict
        return verdict._replace(level=max(verdict.level, WARN), message='waiting for the clock')

    def clock_fault(self) -> str:
        reading, now = self._pipeline.engine.now, time.monotonic()
        if reading != self._clock_reading:
            self._clock_reading, self._clock_moved = reading, now
        if not reading:
            return 'no time yet; publish /clock, or unset use_sim_time'
        if (still := now - self._clock_moved) > _PAUSED_AFTER:
            return f'clock paused: /clock has not moved for {still:.0f} s; resume the simulation'
        return ''

    def _explained(self, verdict: Verdict) -> Verdict:
        subscription = self._subscriptions.get(verdict.name)
        if subscription is None or subscription.heard or not verdict.level:
            return verdict
        topic = subscription.topic
        reason = explain_silence(self._node, subscription.main, topic.type)
        if not reason and topic.type == ESTIMATE_TYPE:
            # Its publisher has nothing in sight. Where that is a fault, it says so itself.
            return verdict._replace(level=_OK, message='connected; no estimate has come yet')
        reason = reason or 'it has a publisher, which sends nothing; check that node'
        return verdict._replace(message=f'no message on {topic.name}: {reason}')

    def _log_changes(self, verdicts: list[Verdict]) -> None:
        is_starting = time.monotonic() - self._started < _GRACE
        for name, level, message, _ in verdicts:
            subject = message.partition(':')[0]
            if not level:
                if name in self._logged:
                    self._log.info(f'{name}: {message} (was: {self._logged.pop(name)[1]})')
            elif is_starting and subject.startswith(_USUAL_AT_START):
                continue
            elif subject not in REMEDIES and self._logged.get(name) != (level, subject):
                self._logged[name] = level, subject
                if level == ERROR:  # rclpy allows each line of code one severity only.
                    self._log.error(f'{name}: {message}')
                else:
                    self._log.warning(f'{name}: {message}')
