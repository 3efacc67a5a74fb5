"""Comparing the paths and headings that different topics report."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ._stream import Stream

XY = ('x', 'y')
#: Sensors of one robot are within this many metres of each other.
_ROBOT_SIZE = 1.5
#: A chord gives a course if it is at least this long, in metres, and this quick, in seconds.
_SHORTEST_CHORD, _SLOWEST_CHORD = 1.0, 30.0
#: Between two positions this many sigmas apart, the course is good to about 0.1 rad.
_CHORD_SIGMAS = 15


class Series(NamedTuple):
    """An unwrapped angle over bag time."""

    times: Array
    angles: Array
    #: Each angle is the mean over this many seconds around its time.
    spans: Array | float = 0.0


class Alignment(NamedTuple):
    """The pose of one track's frame in another's."""

    shift: Array
    yaw: float


def wrapped(angles: Array) -> Array:
    return np.angle(np.exp(1j * angles))


def has_travelled(stream: Stream) -> bool:
    """Whether the track is long enough to have a direction."""
    return stream.extent(XY) > max(_SHORTEST_CHORD, 10 * stream.deviation('x'))


def heading_of(stream: Stream) -> Series:
    times, yaws = stream.series(['yaw'])
    return Series(times, np.unwrap(yaws[:, 0]))


def course_of(stream: Stream) -> Series:
    """The direction of travel, wherever the robot moves clearly more than the noise."""
    times, points = stream.series(XY)
    shortest = max(_SHORTEST_CHORD, _CHORD_SIGMAS * stream.deviation('x'))
    middles, courses, spans, start = [], [], [], 0
    for end in range(1, len(times)):
        while times[end] - times[start] > _SLOWEST_CHORD and start < end - 1:
            start += 1
        east, north = points[end] - points[start]
        if math.hypot(east, north) >= shortest:
            middles.append((times[start] + times[end]) / 2)
            courses.append(math.atan2(north, east))
            spans.append(times[end] - times[start])
            start = end
    return Series(np.array(middles), np.unwrap(courses), np.array(spans))


def side_by_side(reference: Series, other: Series) -> tuple[Array, Array]:
    """Both angles at those times of `reference` that `other` covers, averaged alike."""
    if not len(other.times):
        return np.empty(0), np.empty(0)
    inside = (other.times[0] <= reference.times) & (reference.times <= other.times[-1])
    moments = reference.times + np.linspace(-0.45, 0.45, 10)[:, None] * reference.spans
    means = np.interp(moments, other.times, other.angles).mean(axis=0)
    return reference.angles[inside], means[inside]


def tracks_agree(lead: Stream, other: Stream) -> bool:
    """False only if the two are clearly in different places."""
    ours, theirs = _paired(lead, other)
    return not len(ours) or _is_close(ours - theirs, lead, other)


def align(lead: Stream, other: Stream, *, turn: bool) -> Alignment | None:
    """Lay the other track on the lead's, if a shift, and perhaps a turn, can do that."""
    ours, theirs = _paired(lead, other)
    if len(ours) < 3 or not (has_travelled(lead) and has_travelled(other)):
        return None
    rotation = np.vdot(theirs - theirs.mean(), ours - ours.mean()) if turn else 1.0
    yaw = float(np.angle(rotation))
    misses = ours - theirs * np.exp(1j * yaw)
    shift = misses.mean()
    margin = min(_ROBOT_SIZE, 0.05 * lead.extent(XY))
    if not _is_close(misses - shift, lead, other, margin, sigmas=2.0):
        return None
    heights = [stream.series(['z'])[1] for stream in (lead, other)]
    rise = np.median(heights[0]) - np.median(heights[1]) if all(map(len, heights)) else 0.0
    return Alignment(np.array([shift.real, shift.imag, rise]), yaw)


def _paired(lead: Stream, other: Stream) -> tuple[Array, Array]:
    """The places of both at the same times, as complex numbers."""
    tracks = [stream.series(XY) for stream in (lead, other)]
    if not all(len(times) for times, _ in tracks):
        return np.empty(0), np.empty(0)
    times = min((times for times, _ in tracks), key=len)
    times = times[np.all([(own[0] <= times) & (times <= own[-1]) for own, _ in tracks], axis=0)]
    ours, theirs = (np.interp(times, own, points @ [1, 1j]) for own, points in tracks)
    return ours, theirs


def _is_close(
    misses: Array, lead: Stream, other: Stream, margin: float = _ROBOT_SIZE, sigmas: float = 5.0
) -> bool:
    noise = sum(stream.deviation(axis) for stream in (lead, other) for axis in XY) / 2
    return bool(np.median(np.abs(misses)) <= margin + sigmas * noise)
