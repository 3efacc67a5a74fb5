"""A live node's results, recorded beside those of a fusion that assumes independence."""

from typing import Any

import numpy as np

from ..adapters import ESTIMATE_TOPIC, REPORT_TOPIC, REPORT_TYPE, Pipeline, stamp_of
from ..config import ESTIMATE_TYPE, ODOMETRY_TYPE, Config
from ..engine import Output, SourceState
from ..simulation import TRUTH_TOPIC
from ._recording import Recording


class LiveComparison:
    """For a planar state. Give `take` every message of the `topics`."""

    def __init__(self, config: Config) -> None:
        self.recording = Recording(config)
        self.node_is_heard = False
        self._naive = Pipeline(config, assume_independent=True, listener=self.recording.observe)
        self.health = self._naive.health
        self._names = {settings.topic: name for name, settings in self._naive.inputs.items()}
        self.topics = {
            settings.topic: settings.type for settings in self._naive.inputs.values()
        } | {
            TRUTH_TOPIC: ODOMETRY_TYPE,
            ESTIMATE_TOPIC: ESTIMATE_TYPE,
            REPORT_TOPIC: REPORT_TYPE,
        }
        self._halves: dict[int, dict[str, Any]] = {}

    def take(self, topic: str, now: int, message: Any) -> None:
        outputs = self._naive.advance(now)
        if topic in self._names:
            outputs += self._naive.receive(self._names[topic], message)
            self.recording.note_motion(self.health)
        elif topic == TRUTH_TOPIC:
            self.recording.add_truth(message)
        else:
            self._take_half(topic, message)
        for output in outputs:
            self.recording.add_output('independent', output)

    def _take_half(self, topic: str, message: Any) -> None:
        self.node_is_heard = True
        halves = self._halves.setdefault(stamp := stamp_of(message), {})
        halves[topic] = message
        if len(halves) < 2:
            return
        del self._halves[stamp]
        estimate, report = halves[ESTIMATE_TOPIC], halves[REPORT_TOPIC]
        output = Output(
            stamp=stamp,
            mean=np.array(estimate.mean),
            covariance=np.reshape(estimate.covariance, (len(estimate.mean), -1)),
            rotation=None,
            missing=(),
            sources=[
                SourceState(each.name, '', each.status, each.weight, each.age, each.distance)
                for each in report.sources
            ],
            disputed=tuple(report.disputed),
            cost=report.cost,
            optimality_gap=report.optimality_gap,
            observations=[],
        )
        self.recording.add_output('ci', output)
