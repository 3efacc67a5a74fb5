"""Topics that must not be fused, whatever else the bag holds."""

import re

import numpy as np

from ..config import names
from ..config import readers as read
from ._samples import POSITION_TYPES
from ._stream import BROKEN, MEASURED, PLACEHOLDER, XY, ZERO, Stream
from ._tracks import paired
from ._tree import Tree

#: Nothing in the values tells these from a sensor. Names can only exclude a topic.
_TRUTH = r'truth|(^|[/_ ])(gt|true|mocap|vicon|optitrack|qualisys)($|[/_ ])'
_BY_NAME = {
    r'/fused/(estimate|odometry|pose|fix)$': 'it is the output of a fusion node',
    r'/(initialpose|set_pose|clicked_point)$|goal|setpoint|cmd_vel': (
        'it is a command, not a measurement'
    ),
}
#: Fewer distinct values may coincide by chance, as when two sensors are at rest.
_FEWEST_FOR_COPY = 5
#: Fewer poses without a covariance are more likely marks or targets than a track.
_FEWEST_FOR_TRACK = 10
#: Metres. A transform this close to a topic is its copy, interpolated; no estimator is this smooth.
_SAME_TRACK, _NOISELESS = 0.03, 1e-4


def screen(
    streams: list[Stream], tree: Tree, base: str | None, left_out: dict[str, str]
) -> list[Stream]:
    """The usable streams. `left_out` gains the reason for each of the others."""
    kept: list[Stream] = []
    topics = [each for each in streams if each.type != names.TF_TYPE]
    for stream in sorted(streams, key=_preference):
        if reason := (
            left_out.get(stream.topic)
            or _objection(stream)
            or _implausible_pose(stream, topics, tree, base)
            or _copied_from(stream, kept)
            or _broadcast_from(stream, topics)
        ):
            left_out[stream.name] = reason
        else:
            kept.append(stream)
    return kept


def is_excluded(stream: Stream, left_out: dict[str, str]) -> bool:
    """Whether it is out on its own account, and so must have no say in the draft."""
    return stream.topic in left_out or bool(_objection(stream))


def _preference(stream: Stream) -> tuple[object, ...]:
    """Of two copies, the one that says more stays, or else the one stamped sooner."""
    says = len(stream.having(MEASURED)), len(stream.keys), stream.count
    return stream.type == names.TF_TYPE, *(-each for each in says), stream.stamps[0], stream.name


def is_in_odom_frame(stream: Stream) -> bool:
    if not stream.frame:
        return stream.type == names.ODOMETRY_TYPE
    return 'odom' in stream.frame.lower() and stream.type != names.FIX_TYPE


def is_wheeled(stream: Stream) -> bool:
    """Only wheels report a speed with no sideways or vertical part at all."""
    return (
        stream.type == names.ODOMETRY_TYPE
        and stream.is_ever_nonzero(['vx'])
        and not (stream.is_ever_nonzero(['vy', 'vz']) or stream.extent(['z', 'roll', 'pitch']))
    )


def is_dead_reckoning(stream: Stream) -> bool:
    """Whether it is odometry that comes from wheels, or does not say how far it has drifted."""
    if stream.type not in POSITION_TYPES or stream.type == names.POINT_TYPE:
        return False
    return is_in_odom_frame(stream) and (stream.has_constant_pose_covariance or is_wheeled(stream))


def is_named_truth(stream: Stream) -> bool:
    return bool(re.search(_TRUTH, f'{stream.topic} {stream.frame} {stream.child}', re.IGNORECASE))


def _objection(stream: Stream) -> str:
    try:
        read.topic(stream.topic)
    except ValueError:
        return 'ROS 2 does not allow this topic name; remap it'
    if is_named_truth(stream):
        return 'its name or frame says ground truth, which is for `ci-fusion evaluate`'
    for pattern, reason in _BY_NAME.items():
        if re.search(pattern, stream.topic, re.IGNORECASE):
            return reason
    if not (stream.having(MEASURED) or stream.having(ZERO)):
        if stream.having(PLACEHOLDER):
            return 'all of its variances are placeholders'
        return 'it never has a fix' if stream.type == names.FIX_TYPE else f'its values are {BROKEN}'
    if stream.type == names.ESTIMATE_TYPE and not stream.having(MEASURED):
        return 'its covariance is zero'
    return ''


def _implausible_pose(stream: Stream, topics: list[Stream], tree: Tree, base: str | None) -> str:
    if stream.type not in POSITION_TYPES:
        return ''
    if base and stream.type != names.ODOMETRY_TYPE and tree.is_on_robot(stream.frame, base):
        return f"'{stream.frame}' is a frame on the robot, so it locates something else"
    if stream.having(MEASURED, names.POSE) or is_in_odom_frame(stream):
        return ''
    if stream.count < _FEWEST_FOR_TRACK:
        return 'it has no covariance, and too few messages to estimate one'
    has_field = stream.type in (names.POSE_TYPE, names.ODOMETRY_TYPE)
    is_global = stream.frame in ('map', 'world')
    has_rival = any(
        each.measures(*XY) and (is_global or each.frame == stream.frame) for each in topics
    )
    # Fourth differences cancel smooth motion, and multiply white noise by about 8.
    roughness = np.abs(np.diff(stream.series(XY)[1], 4, axis=0)) / 8
    if has_field and has_rival and len(roughness) and np.median(roughness) < _NOISELESS:
        return (
            'a pose with neither covariance nor noise, beside one with a covariance, looks like '
            'ground truth; if it is a sensor, make it a source with `variance`'
        )
    return ''


def _copied_from(stream: Stream, originals: list[Stream]) -> str:
    for other in originals:
        adds_fields = not other.measures(*stream.having(MEASURED))
        if adds_fields or is_dead_reckoning(stream) != is_dead_reckoning(other):
            continue
        if not (stream.hashes and other.hashes):
            continue
        # Each keeps its smallest hashes, so they can be compared up to the lower of the two ends.
        end = min(stream.hashes[-1], other.hashes[-1])
        own = {each for each in stream.hashes if each <= end}
        if len(own) >= _FEWEST_FOR_COPY and len(own.intersection(other.hashes)) > 0.8 * len(own):
            return f'it duplicates {other.name}; fusing both would be safe, but gain nothing'
    return ''


def _broadcast_from(stream: Stream, topics: list[Stream]) -> str:
    """A transform that repeats a topic, even one that is left out, adds nothing to it."""
    if stream.type != names.TF_TYPE:
        return ''
    for other in topics:
        if other.frame == stream.frame and other.type in (*POSITION_TYPES, names.ESTIMATE_TYPE):
            _, ours, theirs = paired(stream, other)
            stated = other.deviation('x') if other.measures(*XY) else 0.0
            if len(ours) and np.median(np.abs(ours - theirs)) <= max(_SAME_TRACK, stated / 2):
                return f'it repeats {other.name}'
    return ''
