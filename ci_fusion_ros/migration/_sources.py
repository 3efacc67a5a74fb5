"""Which input moves the robot, and which become sources."""

from typing import NamedTuple

from ..config import Section, names
from ..config import readers as read
from ._inputs import Part
from ._parameters import Parameters

#: A threshold from here up is a way of writing "none".
_NO_THRESHOLD = 1e6
_CONVENTIONS = {
    'relative': 'the first pose gives the axes too',
    'differential': 'assumes smooth, dead-reckoned poses. Remove it if they jitter or jump, or '
    "the twist's covariance will be too small.",
}


class Drive(NamedTuple):
    """The inputs of the odometry model."""

    twist: Part
    gyro: Part | None


def find_drive(parts: list[Part]) -> Drive | None:
    """The odometry model takes one velocity; with none or several, each is a source."""
    velocities = [part for part in parts if set(part.observes) & set(names.VELOCITY)]
    if len(velocities) != 1 or 'vx' not in velocities[0].fields:
        return None
    twist, imus = velocities[0], [part for part in parts if part.type == names.IMU_TYPE]
    gyros = [part for part in imus if 'vyaw' in part.observes]
    if 'vyaw' not in twist.fields:
        gyros += [part for part in imus if 'yaw' in part.observes]
    drive = Drive(twist, gyros[0] if gyros else None)
    rates = {part.key for part in parts if part.is_rate}
    return drive if rates <= {part.key for part in drive if part} else None


def write_motion(parameters: Parameters, drive: Drive, out: Section) -> None:
    twist, gyro = drive
    fields = [name for name in twist.fields if not (gyro and name in names.TURN_RATE)]
    out.set('model', 'odometry')
    out.set('topic', twist.topic, twist.key)
    out.set('type', twist.type)
    hint = 'if its covariance is zero, add `variance`'
    if gyro or 'vyaw' in fields:
        out.set('fields', ' '.join(fields), hint)
    else:
        out.guess('fields', ' '.join([*fields, 'vyaw']), f'no mask selects a turn rate; {hint}')
    write_queue(parameters, twist.key, out, 'motion')
    parameters.converted(twist.key, 'motion.topic')
    parameters.converted(f'{twist.key}_config', f'motion.fields ({" ".join(fields)})')
    if replaced := [name for name in twist.fields if name not in fields]:
        reason = "the IMU's turn rate replaces it"
        parameters.dropped(f'{twist.key}_config', reason, ' '.join(replaced))
    if gyro:
        out.set(
            'imu_topic',
            gyro.topic,
            f'{gyro.key}. If its covariance is zero, add `imu_variance`; if /tf lacks its frame, '
            'add `transforms`. To do without it, remove this and add vyaw to `fields`.',
        )
        parameters.converted(gyro.key, 'motion.imu_topic')
        parameters.converted(f'{gyro.key}_config', 'the turn rate of the motion')


def note_driving(parameters: Parameters, part: Part, has_source: bool) -> None:
    """Account for the keys of a part that the odometry model has taken over."""
    parameters.dropped(part.threshold_key, 'the motion input is not gated')
    if part.manner:
        parameters.converted(f'{part.key}_{part.manner}', "the IMU's own turn rate")
    if part.type == names.IMU_TYPE and not has_source:
        parameters.dropped(f'{part.key}_queue_size', 'the IMU shares motion.queue_size')


def write_source(parameters: Parameters, part: Part, name: str, sources: Section) -> None:
    out, target = sources.section(name), f'sources.{name}'
    if part.type == names.FIX_TYPE:
        out.guess('topic', part.topic, "navsat_transform's input; a launch file may remap it")
        parameters.converted(part.key, f'{target}, which reads the fix on {part.topic} itself')
    else:
        out.set('topic', part.topic)
        parameters.converted(part.key, f'{target}.topic')
    out.set('type', part.type)
    out.set('fields', ' '.join(part.fields))
    parameters.converted(f'{part.key}_config', f'{target}.fields ({" ".join(part.fields)})')
    if part.manner:
        out.set(part.manner, True)
        out.set('convention', 'robot_localization', _CONVENTIONS[part.manner])
        parameters.converted(f'{part.key}_{part.manner}', f'{target}.{part.manner}')
    for key, value, comment in part.extras:
        out.set(key, value, comment)
    if part.is_rate:
        why = "as in robot_localization; intersecting each rate would inflate the pose's variance"
        out.set('independent', 1.0, why)
    threshold = parameters.get(part.threshold_key, _threshold, _NO_THRESHOLD)
    if threshold < _NO_THRESHOLD:
        out.set('gate', threshold, 'in sigmas')
        parameters.converted(part.threshold_key, f'{target}.gate')
    else:
        parameters.converted(part.threshold_key, 'no gate')
    write_queue(parameters, part.key, out, target)


def _threshold(value: object) -> float:
    if str(value).lower() in ('.inf', 'inf'):
        return _NO_THRESHOLD
    return read.number(1e-100, float('inf'))(value)


def write_queue(parameters: Parameters, input_key: str, out: Section, target: str) -> None:
    if (key := f'{input_key}_queue_size') in parameters:
        out.set('queue_size', parameters.get(key, read.count, 1))
        parameters.converted(key, f'{target}.queue_size')
