"""Topics that must not be fused, whatever else the bag holds."""

import re

from ..config import names
from ..config import readers as read
from ._stream import BROKEN, MEASURED, PLACEHOLDER, ZERO, Stream

_BY_NAME = {
    r'truth|(^|[/_])(gt|true|mocap|vicon|optitrack|qualisys)($|[/_])': (
        'its name says ground truth, which is for `ci-fusion evaluate`'
    ),
    r'/fused/(estimate|odometry|pose)$': 'it is the output of a fusion node',
    r'/(initialpose|set_pose)$|goal|setpoint|cmd_vel': 'it is a command, not a measurement',
}
#: Fewer distinct values may coincide by chance, as when two sensors are at rest.
_FEWEST_FOR_COPY = 5


def screen(streams: list[Stream], left_out: dict[str, str]) -> list[Stream]:
    """The usable streams. `left_out` gains the reason for each of the others."""
    kept: list[Stream] = []
    # Of two copies, the fuller one stays, or else the one stamped nearer to the measurement.
    for stream in sorted(streams, key=lambda each: (-each.count, each.stamps[0], each.topic)):
        if reason := _objection(stream) or _copied_from(stream, kept):
            left_out[stream.topic] = reason
        else:
            kept.append(stream)
    return kept


def is_in_odom_frame(stream: Stream) -> bool:
    if not stream.frame:
        return stream.type == names.ODOMETRY_TYPE
    return 'odom' in stream.frame.lower() and stream.type != names.FIX_TYPE


def is_dead_reckoning(stream: Stream) -> bool:
    """Whether it is a pose that drifts without saying by how much, or that comes from wheels."""
    if stream.type not in (names.ODOMETRY_TYPE, names.POSE_TYPE):
        return False
    if re.search('wheel|encoder|diff_drive', stream.topic, re.IGNORECASE):
        return True
    return is_in_odom_frame(stream) and stream.has_constant_pose_covariance


def _objection(stream: Stream) -> str:
    try:
        read.topic(stream.topic)
    except ValueError:
        return 'ROS 2 does not allow this topic name; remap it'
    for pattern, reason in _BY_NAME.items():
        if re.search(pattern, stream.topic, re.IGNORECASE):
            return reason
    if not (stream.having(MEASURED) or stream.having(ZERO)):
        if stream.having(PLACEHOLDER):
            return 'all of its variances are placeholders'
        return 'it never has a fix' if stream.type == names.FIX_TYPE else f'its values are {BROKEN}'
    if stream.type == names.ESTIMATE_TYPE and not stream.having(MEASURED):
        return 'its covariance is zero'
    is_pose = stream.type in (names.POSE_TYPE, names.ODOMETRY_TYPE)
    claims_perfection = stream.having(ZERO, names.POSE) == names.POSE and stream.extent(names.POSE)
    if is_pose and claims_perfection and not is_dead_reckoning(stream):
        return (
            f"a pose in '{stream.frame}' with zero covariance looks like ground truth; if it is "
            'a sensor, make it a source with `variance`'
        )
    return ''


def _copied_from(stream: Stream, originals: list[Stream]) -> str:
    for other in originals:
        adds_fields = not other.measures(*stream.having(MEASURED))
        if adds_fields or is_dead_reckoning(stream) != is_dead_reckoning(other):
            continue
        # Each keeps its smallest hashes, so they can be compared up to the lower of the two ends.
        end = min(stream.hashes[-1], other.hashes[-1])
        own = {each for each in stream.hashes if each <= end}
        if len(own) >= _FEWEST_FOR_COPY and len(own.intersection(other.hashes)) > 0.8 * len(own):
            return f'it duplicates {other.topic}; fusing both would be safe, but gain nothing'
    return ''
