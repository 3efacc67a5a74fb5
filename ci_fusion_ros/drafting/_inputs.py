"""The `motion`, `sources` and `transforms` sections."""

import math
from collections.abc import Iterator

import numpy as np

from ..config import MotionConfig, Section, names
from ..geometry import so3
from ._clocks import Clocks
from ._placement import has_false_frame, sensor_frame_of
from ._plan import Plan
from ._stream import BROKEN, MEASURED, PLACEHOLDER, ZERO, Stream
from ._survey import Survey
from ._tracks import has_travelled

#: For messages that state none: a plain receiver, a MEMS IMU, and wheels.
_USUAL_VARIANCE = (
    {'x': 9.0, 'y': 9.0, 'z': 36.0}
    | dict.fromkeys(names.ORIENTATION, 0.01)
    | dict.fromkeys(names.TWIST, 0.01)
)
_USUAL_GYRO_VARIANCE = 1e-3
#: A topic counts as stopped after this many periods, and never in under a second.
_PATIENCE = 5


def describe(stream: Stream) -> str:
    rate = f' at {1 / stream.period:.3g} Hz' if stream.period else ''
    return ' '.join([f'{stream.topic}: {stream.count} messages{rate}.', *_oddities(stream)])


def _oddities(stream: Stream) -> Iterator[str]:
    for kind, words in (
        (ZERO, 'Variance zero, which means unknown'),
        (PLACEHOLDER, 'Placeholder variance'),
        (BROKEN, 'Invalid value or variance'),
    ):
        if keys := stream.having(kind):
            yield f'{words}: {" ".join(keys)}.'
    has_covariance = stream.type == names.ODOMETRY_TYPE and stream.measures('x')
    if has_covariance and stream.has_constant_pose_covariance and has_travelled(stream):
        yield 'Its pose covariance never grows, so it says nothing of drift.'
    if stream.type == names.FIX_TYPE and (lost := np.isnan(stream.values(['x'])).mean()):
        yield f'{lost:.0%} of them have no fix.'


def integrates_pose(plan: Plan) -> bool:
    """A twist is used if it comes with variances or with a gyro, or if there is no pose."""
    stream = plan.odometry
    assert stream is not None
    if stream.type != names.ODOMETRY_TYPE:
        return stream.type == names.POSE_TYPE
    axes = names.TWIST if 'roll' in plan.state else ('vx', 'vyaw')
    has_twist = stream.is_ever_nonzero(names.TWIST) and stream.measures(*axes)
    return not (plan.gyro or has_twist) and stream.extent(names.POSE) > 0


def write_odometry(plan: Plan, clocks: Clocks, out: Section) -> None:
    stream, gyro = plan.odometry, plan.gyro and plan.gyro.stream
    assert stream is not None
    out.set('model', 'odometry')
    out.set('topic', stream.topic)
    out.set('type', stream.type)
    if integrates_pose(plan):
        out.set('input', 'pose', 'it has no twist with variances')
        for key in ('translation_noise', 'rotation_noise'):
            out.guess(key, getattr(MotionConfig, key), 'variance for each metre and each radian')
    else:
        fields = tuple(
            name
            for name in (names.TWIST if 'roll' in plan.state else names.PLANAR_TWIST)
            if not (gyro and name in names.TURN_RATE)
            and (name in ('vx', 'vyaw') or stream.measures(name) or stream.extent([name]))
        )
        _write_fields(stream, fields, out)
    if gyro:
        out.set('imu_topic', gyro.topic, f'for the turn rate. {describe(gyro)}')
        if not gyro.measures(*names.TURN_RATE):
            out.guess('imu_variance', _USUAL_GYRO_VARIANCE, 'the messages state none')
    driving = [each for each in (stream, gyro) if each]
    if (hold := max(map(_timeout, driving))) > 1.0:
        out.guess('timeout', hold, f'{_PATIENCE} periods')
    for each in driving:
        _write_stamp(each, clocks, out)


def write_source(stream: Stream, fields: tuple[str, ...], clocks: Clocks, out: Section) -> None:
    out.set('topic', stream.topic)
    out.set('type', stream.type)
    if stream.type != names.ESTIMATE_TYPE:
        _write_fields(stream, fields, out)
    if _is_steady(stream):
        out.guess('timeout', _timeout(stream), f'{_PATIENCE} periods, or a second')
    else:
        out.set('timeout', 0.0, 'none: it may be silent for long, as AMCL is at rest')
    _write_stamp(stream, clocks, out)


def _write_fields(stream: Stream, fields: tuple[str, ...], out: Section) -> None:
    out.set('fields', ' '.join(fields))
    if stream.having(MEASURED, fields) != fields:
        usual = [stream.deviation(name) ** 2 or _USUAL_VARIANCE[name] for name in fields]
        out.guess('variance', [float(f'{each:.3g}') for each in usual], 'the messages lack some')


def _write_stamp(stream: Stream, clocks: Clocks, out: Section) -> None:
    if fault := clocks.faults.get(stream.topic):
        out.guess('stamp', 'receipt', f'{stream.topic}: {fault}')


def _timeout(stream: Stream) -> float:
    return float(f'{min(max(_PATIENCE * stream.period, 1.0), 1e6):.2g}')


def _is_steady(stream: Stream) -> bool:
    """A localizer that waits for motion looks steady too, in a bag where the robot never rests."""
    never_paused = stream.longest_gap * stream.pace < _timeout(stream)
    return stream.count >= 10 and never_paused and 'amcl' not in stream.topic.lower()


def write_transforms(plan: Plan, survey: Survey, base: str, out: Section) -> Iterator[str]:
    """Guess what the bag lacks, and yield a remark for each."""
    world, mounts = plan.placement.world, {imu.stream: imu for imu in plan.imus}
    done = {world}
    for frame, (shift, yaw) in plan.placement.frames.items():
        entry = _transform_entry(out, world, frame)
        entry.guess('xyz', shift.round(3).tolist(), f'fitted to {plan.placement.streams[0].topic}')
        entry.guess('rpy', [0.0, 0.0, round(yaw, 5)], 'likewise')
        done.add(frame)
        yield f"The bag has no transform from '{world}' to '{frame}'."
    # IMUs go first, because only they can tell how a frame that they share is turned.
    for stream in sorted(plan.inputs, key=lambda each: each not in mounts):
        frame = sensor_frame_of(stream)
        if frame in done or has_false_frame(stream, world) or survey.transform(base, frame):
            continue
        entry = _transform_entry(out, base, frame)
        entry.guess('xyz', [0.0, 0.0, 0.0], 'measure where the sensor sits')
        if imu := mounts.get(stream):
            about = 'unknown' if imu.heading_fault else 'from the track'
            angles = [round(angle, 4) for angle in so3.to_euler(imu.mount)]
            entry.guess('rpy', angles, f'tilt from gravity; yaw {about}')
        elif frame.endswith('optical_frame'):
            quarter = round(math.pi / 2, 4)
            entry.guess('rpy', [-quarter, 0.0, -quarter], 'a camera that looks forward')
        done.add(frame)
        yield f"The bag has no transform from '{base}' to '{frame}'."


def _transform_entry(out: Section, parent: str, child: str) -> Section:
    comment = 'Missing from the bag. These override /tf, so remove those that the robot publishes.'
    entry = out.section('transforms', comment).add(child)
    entry.set('parent', parent)
    entry.set('child', child)
    return entry
