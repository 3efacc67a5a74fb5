"""Recordings with errors that a test chooses, made without running the engine."""

from types import SimpleNamespace as Message

import numpy as np
from scipy.spatial.transform import Rotation

from ci_fusion_ros.config import build_config
from ci_fusion_ros.engine import Observation, Output, SourceState
from ci_fusion_ros.evaluation import Recording, evaluate

START = 1_700_000_000 * 10**9


def stamp(seconds):
    return START + round(seconds * 1e9)


def recording_of(
    state, sources=('a',), *, drifting=False, any_frame=False, fields=(), **parameters
):
    values = {'state': state, 'process_noise': 0.1}
    if drifting:
        values |= {'mode': 'recursive', 'motion.model': 'increments'}
    for name in sources:
        values[f'sources.{name}.topic'] = f'/{name}'
        values[f'sources.{name}.type'] = 'Odometry' if drifting else 'Estimate'
        values[f'sources.{name}.drifting'] = drifting
    config = build_config(values | parameters)
    return Recording(config, any_frame=any_frame, truth_fields=fields)


def header(seconds, frame='map'):
    sec, nanosec = divmod(stamp(seconds), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)


def estimate_message(seconds, **values):
    return Message(header=header(seconds), names=list(values), mean=list(values.values()), h=[])


def vector(values, names='xyz'):
    return Message(**dict(zip(names, values, strict=True)))


def pose_message(seconds, position=(0, 0, 0), rpy=(0, 0, 0), frame='map'):
    turn = (0, 0, 0, 0) if rpy is None else Rotation.from_euler('xyz', rpy).as_quat()
    pose = Message(position=vector(position), orientation=vector(turn, 'xyzw'))
    return Message(header=header(seconds, frame), pose=pose)


def odometry_message(seconds, position, rpy=(0, 0, 0), speed=0.0, child='base_link'):
    message = pose_message(seconds, position, rpy)
    twist = Message(linear=vector((speed, 0, 0)), angular=vector((0, 0, 0)))
    message.pose = Message(pose=message.pose, covariance=np.zeros(36))
    message.twist = Message(twist=twist, covariance=np.zeros(36))
    message.child_frame_id = child
    return message


def add_result(recording, seconds, mean, variance=1.0, *, kind='ci', rotation=None, weights=None):
    weights = weights or dict.fromkeys(recording.config.sources, 1 / len(recording.config.sources))
    states = [
        SourceState(name, '', 'fused' if weight else 'unused', weight, 0.0, 0.0)
        for name, weight in weights.items()
    ]
    mean, covariance = np.array(mean, dtype=float), variance * np.eye(len(mean))
    output = Output(stamp(seconds), mean, covariance, rotation, (), states, (), 0.0, 0.0, [])
    recording.add_output(kind, output)


def add_estimate(recording, source, seconds, mean, variance=1.0, h=None, **details):
    mean = np.array(mean, dtype=float)
    h = np.eye(len(mean)) if h is None else np.array(h, dtype=float)
    covariance = variance * np.eye(len(mean))
    recording.observe(Observation(source, stamp(seconds), mean, covariance, h, **details))


def report_of(recording, health=None, **options):
    return evaluate(recording, health or {}, title='test', **options).to_json()


def findings(report):
    return {(each['code'], each['subject']): each for each in report['verdict']}
