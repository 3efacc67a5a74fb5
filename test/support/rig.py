"""A pipeline that tests feed by hand."""

import yaml

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.config import build_config
from support.messages import EPOCH, POSE, ns, stamp_of

WHEELS = {'model': 'odometry', 'topic': 'wheels', 'type': 'TwistWithCovarianceStamped'}
SPATIAL = 'x y z roll pitch yaw'


def parameters(sources, state='x y yaw', **others):
    """`sources` is a string of names, or maps names to settings. A source's topic is its name."""
    if isinstance(sources, str):
        sources = {name: {} for name in sources.split()}
    sources = {name: {'topic': name, 'type': POSE, **each} for name, each in sources.items()}
    return {'state': state, 'process_noise': 0.0, 'rate': 10.0, 'sources': sources, **others}


def write_parameters(path, values):
    path.write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
    return path


class Rig:
    def __init__(self, sources, state='x y yaw', **others):
        self.pipeline = Pipeline(build_config(parameters(sources, state, **others)), sender='me')
        self.health = self.pipeline.health
        self.outputs = self.pipeline.advance(EPOCH)

    def send(self, name, message, at=None):
        """It arrives at `at`, or else at its stamp if that is not past."""
        now = max(stamp_of(message), self.pipeline.engine.now) if at is None else ns(at)
        self.outputs += self.pipeline.advance(now)
        self.outputs += self.pipeline.receive(name, message)
        return self

    def transform(self, message, static=True):
        self.outputs += self.pipeline.receive_transforms(message, static=static)
        return self

    def at(self, time):
        self.outputs += self.pipeline.advance(max(ns(time), self.pipeline.engine.now))
        return self.pipeline.engine.estimate(ns(time))

    def refusals(self, name):
        return dict(self.health[name].refused)


def statuses(output):
    return {state.name: state.status for state in output.sources}
