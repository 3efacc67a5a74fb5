"""Which frame an input's pose is in, and whose pose it is."""

import re
from collections.abc import Collection
from dataclasses import replace

from ..config import names
from ..config import readers as read
from ._inputs import Filter, Part

#: The usual topics of wheel drivers, and of the odom filter in robot_localization's examples.
_ODOM_TOPICS = re.compile(r'^/?odom$|wheel|(controller|platform)/odom$|odometry/local$')


def with_child_frames(node: Filter, parts: list[Part]) -> list[Part]:
    """Unless told otherwise, robot_localization takes an Odometry's pose as base_link's own."""

    def placed(part: Part) -> Part:
        if part.type != names.ODOMETRY_TYPE or part.fields[0] not in names.POSE:
            return part
        key = f'{part.key}_pose_use_child_frame'
        if node.parameters.get(key, read.flag, False):
            node.parameters.converted(key, 'no sensor_frame, so child_frame_id is used')
            return part
        node.parameters.converted(key, 'sensor_frame')
        why = 'child_frame_id is ignored, as without pose_use_child_frame'
        return replace(part, extras=(*part.extras, ('sensor_frame', node.frames.base, why)))

    return [placed(part) for part in parts]


def with_odom_poses(node: Filter, parts: list[Part], local_topics: Collection[str]) -> list[Part]:
    """A map filter moves an odom-frame pose by its own last result, so only increments are new.

    Args:
        local_topics: Those whose poses an odom filter of the same file takes as they are.
    """
    world, odom, _ = node.frames
    for part in parts if world != odom else ():
        if part.manner or part.is_rate or part.type in (names.IMU_TYPE, names.FIX_TYPE):
            continue
        frame = node.recording.frame(part.topic)
        is_likely = part.topic in local_topics or _ODOM_TOPICS.search(part.topic)
        if frame == odom or (frame is None and is_likely):
            node.parameters.differs(
                part.key,
                f'its pose is {"" if frame else "by a GUESS "}in {odom}, which robot_localization '
                f'reads through its own {world} -> {odom}. Only its increments are used here',
            )
            parts = as_increments(node, parts, part)
        elif frame is None:
            node.parameters.differs(
                part.key,
                f'if its pose is in {odom}, set `differential: true` or import again with --bag; '
                f'the node never reads its own {world} -> {odom}, and would refuse the messages',
            )
    return parts


def as_increments(node: Filter, parts: list[Part], pose: Part) -> list[Part]:
    """Make a pose differential, less the components whose rates its own twist gives already."""
    rates = {name for part in parts if part.key == pose.key for name in part.fields}
    if doubled := [name for name in pose.fields if f'v{name}' in rates]:
        reason = 'its twist gives the same motion'
        node.parameters.dropped(f'{pose.key}_config', reason, ' '.join(doubled))
        node.parameters.reasons[pose.threshold_key] = reason
    fields = tuple(name for name in pose.fields if name not in doubled)
    changed = replace(pose, fields=fields, manner='differential')
    return [changed if part is pose else part for part in parts if fields or part is not pose]
