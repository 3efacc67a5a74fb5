"""The frames, and which positions can be brought into one of them."""

import math
from collections import Counter
from typing import NamedTuple

from ..adapters import LocalTangentPlane
from ..config import names
from ._samples import TWIST_ONLY_TYPES
from ._screening import is_in_odom_frame
from ._stream import XY, Stream
from ._survey import Survey
from ._tracks import Alignment, align, tracks_agree
from ._tree import BASE_NAMES, Tree

#: Further than this (m) from the robot, an origin belongs to a projection such as UTM.
_FURTHEST_DATUM = 10_000.0


class Placement(NamedTuple):
    world: str
    #: The streams that say where the robot is; the first is the one to compare others with.
    streams: list[Stream]
    #: Frames that are missing from the transforms, as their tracks place them in the world.
    frames: dict[str, Alignment]
    datum: list[float]


def place(streams: list[Stream], survey: Survey, left_out: dict[str, str]) -> Placement:
    """Take the frame that most poses are in, and bring in the others where that can be done."""
    fixes = [each for each in streams if each.type == names.FIX_TYPE]
    poses = [each for each in streams if each not in fixes]
    frames = Counter(each.frame for each in poses if each.frame)
    world = max(frames, key=lambda frame: (frames[frame], frame == 'map'), default='map')
    ordered = sorted(
        poses,
        key=lambda each: (
            each.frame not in (world, ''),
            not each.gives(*XY),
            not each.measures(*XY),
        ),
    )
    result = Placement(world, [], {}, [])
    for stream in ordered + fixes:
        if result.streams and (reason := _join(stream, result, survey)):
            left_out[stream.name] = reason
        else:
            result.streams.append(stream)
    return result


def _join(stream: Stream, placement: Placement, survey: Survey) -> str:
    """Extend the placement to the stream, or say why that cannot be done."""
    lead, world = placement.streams[0], placement.world
    if stream.type == names.FIX_TYPE and lead.type != names.FIX_TYPE:
        found = align(lead, stream, turn=False)
        if found is None or math.hypot(*found.shift) > _FURTHEST_DATUM:
            return f"the tracks do not show that '{world}' points east; if it does, set `datum`"
        placement.datum[:] = placement.datum or _datum(survey.plane, found)
    elif stream.type == names.FIX_TYPE or stream.frame in (world, ''):
        if lead.gives(*XY) and stream.gives(*XY) and not tracks_agree(lead, stream):
            return f'it is far from {lead.name}: another robot, or another origin?'
    elif (
        survey.tree.transform(world, stream.frame) is None and stream.frame not in placement.frames
    ):
        if (found := align(lead, stream, turn=True)) is None:
            return f"neither a transform nor its track leads from '{stream.frame}' to '{world}'"
        placement.frames[stream.frame] = found
    return ''


def _datum(plane: LocalTangentPlane, alignment: Alignment) -> list[float]:
    latitude, longitude, altitude = plane.to_geodetic(-alignment.shift)
    return [round(latitude, 9), round(longitude, 9), round(altitude, 3)]


def locators_among(streams: list[Stream]) -> list[Stream]:
    """Those that place the robot. A pose in an odometry frame counts only if no other does."""
    located = [
        each
        for each in streams
        if each.type == names.FIX_TYPE
        or (each.type != names.IMU_TYPE and each.pose_fields)
        or set(each.spans) & set(names.POSE)
    ]
    return [each for each in located if not is_in_odom_frame(each)] or located


def base_frame_of(streams: list[Stream], tree: Tree) -> str | None:
    """The frame of the robot's body, if the bag names one."""
    streams = sorted(streams, key=lambda each: not is_in_odom_frame(each))
    children = [each.child for each in streams]
    on_robot = [each.frame for each in streams if each.type in (*TWIST_ONLY_TYPES, names.IMU_TYPE)]
    frames = sorted({*tree.parents, *tree.parents.values()}, key=lambda name: (len(name), name))
    candidates = [
        *(frame for frame in children + on_robot if 'base' in frame),
        *(frame for frame in frames if frame.endswith(BASE_NAMES)),
        *children,
        tree.lowest_moving_frame() or '',
    ]
    return next((frame for frame in candidates if frame.strip()), None)


def sensor_frame_of(stream: Stream) -> str:
    """The frame that has to be joined to the base frame; empty if there is none."""
    on_robot = (names.FIX_TYPE, names.IMU_TYPE, *TWIST_ONLY_TYPES)
    return stream.frame if stream.type in on_robot else stream.child


def has_false_frame(stream: Stream, world: str) -> bool:
    """Whether the sensor's frame is one of the world, or a name that cannot be configured."""
    frame = sensor_frame_of(stream)
    is_fixed = frame in (world, 'odom') and stream.type in (names.FIX_TYPE, names.IMU_TYPE)
    return is_fixed or frame != frame.strip()
