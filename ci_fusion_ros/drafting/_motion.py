"""The `motion` section of each model."""

import numpy as np

from ..config import MotionConfig, Section, names
from ._clocks import Clocks
from ._drift import DriftTrack, estimate_drift
from ._inertial import inertial_settings, pose_variances
from ._inputs import PATIENCE, describe, timeout_of, write_fields, write_stamp, write_topic
from ._placement import has_false_frame
from ._plan import Plan
from ._samples import TWIST_ONLY_TYPES
from ._state import is_flat
from ._stream import Stream
from ._tracks import poses_of, share_a_clock
from ._tree import Tree
from ._variance import estimate_variance

#: The share of a twist's variance that is white noise. Slip, scale and bias are allowed for apart.
_WHITE_SHARE = 0.9
#: (rad/s)^2, of the drift of a heading that no source measures.
_BIAS_VARIANCE = 1e-4


def write_motion(plan: Plan, tree: Tree, clocks: Clocks, out: Section) -> None:
    if plan.odometry:
        _write_odometry(plan, clocks, out.section('motion', describe(plan.odometry)))
    elif plan.drifting:
        _write_increments(plan, tree, clocks, out)
    elif plan.inertial:
        _write_inertial(plan, tree, clocks, out.section('motion', describe(plan.inertial.stream)))
    elif plan.moving:
        out.section('motion').set('model', 'constant_velocity', 'the bag has no usable odometry')


def integrates_pose(plan: Plan) -> bool:
    """A twist is used if it comes with variances or with a gyro, or if there is no pose."""
    stream = plan.odometry
    assert stream is not None
    if stream.type != names.ODOMETRY_TYPE:
        return stream.type not in TWIST_ONLY_TYPES
    axes = names.TWIST if 'roll' in plan.state else ('vx', 'vyaw')
    has_twist = stream.is_ever_nonzero(names.TWIST) and stream.measures(*axes)
    return not (plan.gyro or has_twist) and stream.extent(names.POSE) > 0


def _write_odometry(plan: Plan, clocks: Clocks, out: Section) -> None:
    stream, gyro = plan.odometry, plan.gyro and plan.gyro.stream
    assert stream is not None
    out.set('model', 'odometry')
    write_topic(stream, out)
    if integrates_pose(plan):
        out.set('input', 'pose', 'it has no twist with variances')
        for key in ('translation_noise', 'rotation_noise'):
            values = plan.increment_noise.get(key, getattr(MotionConfig, key))
            out.guess(key, values, 'variance for each metre and each radian')
        if plan.has_ranges:
            out.guess('gyro_bias_variance', _BIAS_VARIANCE, 'its heading may drift steadily')
    else:
        fields = tuple(
            name
            for name in (names.TWIST if 'roll' in plan.state else names.PLANAR_TWIST)
            if not (gyro and name in names.TURN_RATE)
            and (name in ('vx', 'vyaw') or stream.measures(name) or stream.extent([name]))
        )
        write_fields(stream, fields, plan, out)
        out.guess('independent', _WHITE_SHARE, 'process_noise allows for slip')
    if gyro:
        out.set('imu_topic', gyro.topic, f'for the turn rate. {describe(gyro)}')
        if not gyro.measures(*names.TURN_RATE):
            assert plan.gyro is not None
            up = names.TURN_RATE[int(np.argmax(np.abs(plan.gyro.mount[2])))]
            values, why = estimate_variance(
                gyro, names.TURN_RATE if 'roll' in plan.state else (up,), plan
            )
            out.guess('imu_variance', max(values), why)
    driving = [each for each in (stream, gyro) if each]
    if (hold := max(map(timeout_of, driving))) > 1.0:
        out.guess('timeout', hold, f'{PATIENCE} periods')
    for each in driving:
        write_stamp(each, clocks, out)


def _write_increments(plan: Plan, tree: Tree, clocks: Clocks, out: Section) -> None:
    stamped, spatial = share_a_clock(*plan.drifting), 'roll' in plan.state
    tracks = {each.name: _track_of(each, plan, tree, stamped) for each in plan.drifting}
    drift = estimate_drift(tracks, spatial)
    motion = out.section('motion', drift.comment)
    motion.set('model', 'increments', 'fuses the moves of the sources that drift')
    for key, values in drift.motion.items():
        motion.guess(key, values, 'see above')
    if (period := min(each.period for each in plan.drifting)) > MotionConfig.timeout / 1.5:
        motion.guess('timeout', float(f'{1.5 * period:.2g}'), 'one and a half periods')
    for stream, evidence in plan.drifting.items():
        entry = out.section('sources').add(stream.name, describe(stream))
        write_topic(stream, entry)
        entry.guess('drifting', True, evidence)
        keys = drift.sources[stream.name]
        if spatial and is_flat(stream):
            entry.set('fields', ' '.join(names.PLANAR_POSE), 'it knows nothing of height or tilt')
            if jitter := keys.get('variance'):
                keys['variance'] = [jitter[names.POSE.index(name)] for name in names.PLANAR_POSE]
        if stream in plan.mounts:
            entry.guess('sensor_frame', plan.mounts[stream][0], 'see `transforms`')
        for key, values in keys.items():
            entry.guess(key, values, 'it is noisier than the others')
        write_stamp(stream, clocks, entry)


def _track_of(stream: Stream, plan: Plan, tree: Tree, stamped: bool) -> DriftTrack:
    """The poses of base_frame that a stream implies."""
    times, positions, attitudes = poses_of(stream, stamped=stamped)
    if mount := plan.mount_of(stream, tree):
        unmount = mount.inverse()
        positions = positions + attitudes.apply(unmount.translation)
        # SciPy 1.8 takes no read-only array.
        attitudes = attitudes * attitudes.from_matrix(unmount.rotation.copy())
    return DriftTrack(times, positions, attitudes.as_quat())


def _write_inertial(plan: Plan, tree: Tree, clocks: Clocks, out: Section) -> None:
    assert plan.inertial is not None
    stream = plan.inertial.stream
    out.set('model', 'inertial', 'there is a raw IMU, and no wheels')
    out.set('topic', stream.topic)
    if has_false_frame(stream, plan.placement.world):
        out.guess('sensor_frame', plan.base_frame, f"'{stream.frame}' is no sensor's frame")
    if (queue := round(1 / stream.period)) > MotionConfig.queue_size:
        out.set('queue_size', queue, 'a second of messages')
    tracks = {
        each: np.column_stack(_track_of(each, plan, tree, stamped=True))
        for each in plan.sources
        if each.gives(*names.POSE) and share_a_clock(each, stream)
    }
    mount = plan.mount_of(stream, tree)
    rotation = mount.rotation if mount else None
    settings = inertial_settings(stream.readings, next(iter(tracks.values()), None), rotation)
    for source, poses in tracks.items():
        if found := pose_variances(stream.readings, poses, rotation, settings):
            plan.noise_by_imu[source] = found
    for key, (value, why) in settings.items():
        out.guess(key, value, why)
    write_stamp(stream, clocks, out)
