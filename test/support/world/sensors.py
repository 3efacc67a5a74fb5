"""Sensors that sample a `Truth`. Each claims the variance that its `errors` have."""

import numpy as np
from scipy.spatial.transform import Rotation

from support import messages
from support.world.streams import UNMEASURED, Stream
from support.world.truth import POSE, TWIST, integral


def sample_times(truth, rate, phase=0.0):
    return np.arange(phase, truth.seconds, 1 / rate)


def _claimed(deviations):
    """A deviation of 0 stands for an axis that is not measured."""
    return np.where(np.asarray(deviations) > 0, np.square(deviations), UNMEASURED)


def _disturbed(poses, errors):
    """As in ROS, the errors of an orientation are rotations about the world's axes."""
    turned = Rotation.from_rotvec(errors[:, 3:]) * Rotation.from_euler('xyz', poses[:, 3:])
    return np.column_stack([poses[:, :3] + errors[:, :3], turned.as_euler('xyz')])


def wheels(
    truth, errors, deviation=0.03, *, rate=20, scale=1.0, skid=1.15, noisy_at_rest=False,
    topic='/odom',
):  # fmt: skip
    """A differential drive's Odometry. `scale` multiplies its speed, and `skid` its turn rate."""
    times = sample_times(truth, rate)
    true = truth.at(times, ('vx', 'vyaw'))
    noise = deviation * errors(times, 2) * (noisy_at_rest | true.any(axis=1, keepdims=True))
    twist, pose = np.zeros((2, len(times), 6))
    twist[:, [0, 5]] = true * [scale, skid] + noise
    pose[:, 5] = integral(twist[:, 5], times)
    heading = np.column_stack([np.cos(pose[:, 5]), np.sin(pose[:, 5])])
    pose[:, :2] = integral(twist[:, :1] * heading, times)
    planar = np.array([1, 1, 0, 0, 0, 1])
    # Like most drivers, it gives its pose a constant covariance that means nothing.
    variances = {'pose': _claimed(0.03 * planar), 'twist': _claimed(deviation * planar)}
    values = {'pose': pose, 'twist': twist}
    return Stream(topic, messages.ODOMETRY, times, times, values, variances, 'odom')


def imu(truth, errors, deviation=0.01, *, rate=20, bias=0.0, attitude=None, topic='/imu/data'):
    """`bias` is the gyro's, about z. `attitude` has the deviations of an orientation, if any."""
    times, force_deviation = sample_times(truth, rate, 0.007), 0.05
    noise = errors(times, 9)
    twist = truth.at(times, TWIST) * [0, 0, 0, 1, 1, 1]
    twist[:, 3:] += deviation * noise[:, :3] + [0.0, 0.0, bias]
    force = truth.specific_force(times) + force_deviation * noise[:, 3:6]
    values = {'twist': twist, 'force': force}
    variances = {'twist': np.full(6, deviation**2), 'force': np.full(3, force_deviation**2)}
    if attitude is not None:
        deviations = np.array([0, 0, 0, *attitude])
        values['pose'] = _disturbed(truth.at(times, POSE), deviations * noise[:, 3:])
        variances['pose'] = _claimed(deviations)
    return Stream(topic, messages.IMU, times, times, values, variances, 'imu_link', mount=(0, 0, 0))


def gnss(truth, errors, deviation, *, rate=5, mount=(0.0, 0.0, 0.0), topic='/fix'):
    """`deviation` is for east and for north. The altitude's is twice that."""
    times, deviations = sample_times(truth, rate, 0.013), deviation * np.array([1, 1, 2, 0, 0, 0])
    pose = truth.at(times, POSE)
    pose[:, :3] += Rotation.from_euler('xyz', pose[:, 3:]).apply(mount)
    values = {'pose': pose + deviations * errors(times, 6)}
    variances = {'pose': _claimed(deviations)}
    return Stream(topic, messages.FIX, times, times, values, variances, 'gps', mount=mount)


def localizer(truth, errors, deviations, topic, *, rate=5, kind=messages.POSE, twist=(0,) * 6):
    """Poses in `map`. `deviations` has six values, and so has `twist` for an Odometry."""
    times = sample_times(truth, rate, 0.02)
    noise = errors(times, 12)
    values = {'pose': _disturbed(truth.at(times, POSE), deviations * noise[:, :6])}
    variances = {'pose': _claimed(deviations)}
    if kind == messages.ODOMETRY:
        values['twist'] = truth.at(times, TWIST) + twist * noise[:, 6:]
        variances['twist'] = _claimed(twist)
    return Stream(topic, kind, times, times, values, variances)


def estimator(truth, errors, deviations, topic, *, rate=2, h=None, sender=''):
    """Estimate messages of the components that `deviations` names, or of `h` times them."""
    times, names = sample_times(truth, rate, 0.03), tuple(deviations)
    mean, sizes = truth.at(times, names), np.array(list(deviations.values()))
    if h is not None:
        mean, names = mean @ np.transpose(h), ()
    values, variances = {'mean': mean + sizes * errors(times, len(sizes))}, {'mean': sizes**2}
    return Stream(
        topic, messages.ESTIMATE, times, times, values, variances, names=names, sender=sender
    )


def ranges(
    truth, errors, deviation, anchors, *, rate=2, scale=1.0, tag=(0, 0, 0), topic='/uwb/range'
):  # fmt: skip
    """A stream for each anchor, which are asked in turn. `anchors` has their places by frame."""
    streams = []
    for number, (frame, place) in enumerate(anchors.items()):
        times = sample_times(truth, rate, 0.011 + number / (rate * len(anchors)))
        pose = truth.at(times, POSE)
        lines = pose[:, :3] + Rotation.from_euler('xyz', pose[:, 3:]).apply(tag) - place
        values = scale * np.linalg.norm(lines, axis=1, keepdims=True) + deviation * errors(times, 1)
        streams.append(Stream(topic, messages.RANGE, times, times, {'mean': values}, {}, frame))
    return streams
