"""The frames, and which positions can be brought into one of them."""

import math
from collections import Counter
from typing import NamedTuple

from ..config import names
from ._screening import is_in_odom_frame
from ._stream import MEASURED, Stream
from ._survey import Survey
from ._tracks import XY, Alignment, align, tracks_agree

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
        poses, key=lambda each: (each.frame not in (world, ''), not each.measures(*XY))
    )
    result = Placement(world, [], {}, [])
    for stream in ordered + fixes:
        if result.streams and (reason := _join(stream, result, survey)):
            left_out[stream.topic] = reason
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
        placement.datum[:] = placement.datum or _datum(survey.plane.datum, found)
    elif stream.type == names.FIX_TYPE or stream.frame in (world, ''):
        if lead.measures(*XY) and stream.measures(*XY) and not tracks_agree(lead, stream):
            return f'it is far from {lead.topic}: another robot, or another origin?'
    elif survey.transform(world, stream.frame) is None and stream.frame not in placement.frames:
        if (found := align(lead, stream, turn=True)) is None:
            return f"neither a transform nor its track leads from '{stream.frame}' to '{world}'"
        placement.frames[stream.frame] = found
    return ''


def _datum(first_fix: tuple[float, ...], alignment: Alignment) -> list[float]:
    from pyproj import Geod  # Slow to import, and only GNSS needs it.

    (latitude, longitude, altitude), (east, north, up) = first_fix, -alignment.shift
    longitude, latitude, _ = Geod(ellps='WGS84').fwd(
        longitude, latitude, math.degrees(math.atan2(east, north)), math.hypot(east, north)
    )
    return [round(latitude, 9), round(longitude, 9), round(altitude + up, 3)]


def locators_among(streams: list[Stream]) -> list[Stream]:
    """Those that place the robot. A pose in an odometry frame counts only if no other does."""
    located = [
        each
        for each in streams
        if each.type == names.FIX_TYPE
        or (each.type != names.IMU_TYPE and each.having(MEASURED, names.POSE))
        or set(each.spans) & set(names.POSE)
    ]
    return [each for each in located if not is_in_odom_frame(each)] or located


def base_frame_of(streams: list[Stream], survey: Survey, world: str) -> str | None:
    """The frame of the robot's body, if the bag names one."""
    children = [each.child for each in streams]
    twists = [each.frame for each in streams if each.type == names.TWIST_TYPE]
    tree = sorted({*survey.parents, *survey.parents.values()}, key=lambda name: (len(name), name))
    candidates = [
        *(frame for frame in children + twists if 'base' in frame),
        *(frame for frame in tree if frame.endswith(('base_link', 'base_footprint'))),
        *children,
    ]
    return next((frame for frame in candidates if frame.strip() and frame != world), None)


def sensor_frame_of(stream: Stream) -> str:
    """The frame that has to be joined to the base frame; empty if there is none."""
    on_robot = (names.FIX_TYPE, names.IMU_TYPE, names.TWIST_TYPE)
    return stream.frame if stream.type in on_robot else stream.child


def has_false_frame(stream: Stream, world: str) -> bool:
    """Whether the sensor's frame is one of the world, or a name that cannot be configured."""
    frame = sensor_frame_of(stream)
    is_fixed = frame in (world, 'odom') and stream.type in (names.FIX_TYPE, names.IMU_TYPE)
    return is_fixed or frame != frame.strip()
