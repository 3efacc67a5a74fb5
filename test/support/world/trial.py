"""Runs the product on simulated streams. No other module of the simulator imports it."""

import contextlib
import gc
import io
import pickle
import sys
import types
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ci_fusion_ros.adapters import Pipeline, diagnose
from ci_fusion_ros.config import inputs_of, read_parameters
from ci_fusion_ros.engine import SmoothingEngine
from support.messages import EPOCH
from support.world import earth
from support.world.scores import Track
from support.world.streams import TF_STATIC, deliveries

CONFIG = Path(__file__).resolve().parents[3] / 'config'


class Alarm(NamedTuple):
    time: float
    name: str
    level: int
    message: str

    @property
    def cause(self):
        return self.message.partition(':')[0]


class Trial:
    """A pipeline with what it has published: results and, once a second, diagnostics."""

    def __init__(self, config, **options):
        self.pipeline, self.alarms = Pipeline(config, **options), []
        self.last, self.results, self._diagnosed = None, [], 0
        #: One for each row of `track`.
        self.statuses = []
        self._inputs = defaultdict(list)
        for name, settings in inputs_of(config).items():
            self._inputs['/' + settings.topic.lstrip('/')].append(name)

    def inputs_on(self, topic):
        return self._inputs[topic]

    def run(self, streams):
        for delivery in deliveries(streams):
            self.deliver(*delivery)
        return self

    def deliver(self, now, topic, message):
        pipeline = self.pipeline
        outputs = pipeline.advance(now)
        if topic == TF_STATIC:
            outputs += pipeline.receive_transforms(message, static=True)
        for name in self.inputs_on(topic):
            outputs += pipeline.receive(name, message)
        self.collect(now, outputs)

    def collect(self, now, outputs):
        for self.last in outputs:
            if self.last.mean is not None:
                self.results.append((self.last.stamp, self.last.mean, self.last.covariance))
                self.statuses.append(self.last.status)
        if now - self._diagnosed >= 10**9:
            self._diagnosed = now
            self.pipeline.take_statuses()  # As the node does.
            self.alarms += [
                Alarm((now - EPOCH) / 1e9, verdict.name, verdict.level, verdict.message)
                for verdict in diagnose(self.pipeline, self.last)
                if verdict.level
            ]

    @property
    def track(self):
        """The results, moved from the datum that the pipeline chose to the truth's origin."""
        names, size = tuple(self.pipeline.engine.config.state), len(self.results)
        stamps, means, covariances = ([each[part] for each in self.results] for part in range(3))
        means = np.reshape(means, (size, len(names)))
        if self.pipeline.datum:
            origin = dict(zip('xyz', earth.to_local(*self.pipeline.datum), strict=True))
            means = means + [origin.get(name, 0.0) for name in names]
        covariances = np.reshape(covariances, (size, len(names), len(names)))
        return Track(names, (np.array(stamps, dtype=np.int64) - EPOCH) / 1e9, means, covariances)


class SmoothedTrial(Trial):
    """`track` is the filter's until `smooth` is called."""

    def __init__(self, config):
        shelf = types.SimpleNamespace(put=pickle.dumps, get=pickle.loads)
        super().__init__(config, _engine=SmoothingEngine(config, shelf))

    def collect(self, now, outputs):
        super().collect(now, outputs)
        for output in outputs:
            self.pipeline.engine.keep(output)

    def smooth(self):
        outputs = [x for x, _ in self.pipeline.engine.smoothed() if x.mean is not None]
        self.results = [(x.stamp, x.mean, x.covariance) for x in outputs]
        self.statuses = [x.status for x in outputs]
        return self


def footprint(root):
    """The bytes of all data that can be reached from an object."""
    seen, pending, total = set(), [root], 0
    while pending:
        each = pending.pop()
        if id(each) not in seen and not isinstance(
            each, type | types.ModuleType | types.FunctionType
        ):
            seen.add(id(each))
            total += sys.getsizeof(each)
            pending += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return total


def shipped(name, **overrides):
    """The configuration in config/NAME.yaml."""
    return read_parameters(CONFIG / f'{name}.yaml').build(overrides)


def for_scene(name, rate):
    """A shipped file with few results a second, to be quick. The drone's map needs a datum."""
    return shipped(name, rate=rate, **({'datum': list(earth.ORIGIN)} if name == 'drone' else {}))


def write_bag(folder, streams):
    from ci_fusion_ros.bag import BagWriter

    with BagWriter(folder) as bag:
        for now, topic, message in deliveries(streams):
            bag.write(topic, now, message)
    return folder


def draft(bag, out):
    """The file that `ci-fusion init` writes for a bag."""
    from ci_fusion_ros.cli import main

    with contextlib.redirect_stdout(io.StringIO()):
        if main(['init', str(bag), '--out', str(out)]):
            raise RuntimeError(f'init wrote no draft for {bag}')
    return out
