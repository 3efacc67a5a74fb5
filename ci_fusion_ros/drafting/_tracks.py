"""Comparing the paths and headings that different topics report."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..config import Config, names
from ..geometry import Array
from ._samples import DRIVEN
from ._scatter import spaced, usual_step
from ._stream import XY, Stream

#: Sensors of one robot are within this many metres of each other.
_ROBOT_SIZE = 1.5
#: A chord gives a course if it is at least this long, in metres, and this quick, in seconds.
_SHORTEST_CHORD, _SLOWEST_CHORD = 1.0, 30.0
#: Between two positions this many sigmas apart, the course is good to about 0.1 rad.
_CHORD_SIGMAS = 15
#: A chord is driven one way if its net distance is this share of the distance covered.
_ONE_WAY = 0.8
#: Seconds across which a path may be taken as straight.
_LONGEST_STEP = 0.5


class Series(NamedTuple):
    """An unwrapped angle over bag time."""

    times: Array
    angles: Array
    #: Each angle is the mean over this many seconds around its time.
    spans: Array | float = 0.0
    #: Each angle may be half a turn off, as the course of a robot that may be reversing is.
    is_axial: bool = False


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


def course_of(stream: Stream, drive: Stream | None) -> Series:
    """The heading that the track implies, wherever the robot moves clearly more than the noise.

    `drive` tells forwards from backwards.
    """
    times, points = stream.series(XY)
    shortest = max(_SHORTEST_CHORD, _CHORD_SIGMAS * stream.deviation('x'))
    chords, start = [], 0
    for end in range(1, len(times)):
        while times[end] - times[start] > _SLOWEST_CHORD and start < end - 1:
            start += 1
        east, north = points[end] - points[start]
        if math.hypot(east, north) >= shortest:
            chords.append((times[start], times[end], math.atan2(north, east)))
            start = end
    starts, ends, courses = np.reshape(chords, (-1, 3)).T
    if drive is None or not drive.extent(DRIVEN[:1]):
        return Series((starts + ends) / 2, np.unwrap(courses), ends - starts, is_axial=True)
    when, driven = drive.series(DRIVEN[:1])
    net, gross = (
        np.interp(ends, when, each) - np.interp(starts, when, each)
        for each in (driven[:, 0], np.abs(np.diff(driven[:, 0], prepend=driven[0, 0])).cumsum())
    )
    # A chord across a change of direction says nothing.
    is_one_way = np.abs(net) >= _ONE_WAY * gross
    headings = np.unwrap((courses + math.pi * (net < 0))[is_one_way])
    return Series(((starts + ends) / 2)[is_one_way], headings, (ends - starts)[is_one_way])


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
    _, ours, theirs = paired(lead, other)
    return not len(ours) or _is_close(ours - theirs, lead, other)


def align(lead: Stream, other: Stream, *, turn: bool) -> Alignment | None:
    """Lay the other track on the lead's, if a shift, and perhaps a turn, can do that."""
    _, ours, theirs = paired(lead, other)
    if len(ours) < 3 or not (has_travelled(lead) and has_travelled(other)):
        return None
    misses, yaw = laid_on(ours, theirs, turn=turn)
    shift = misses.mean()
    margin = min(_ROBOT_SIZE, 0.05 * lead.extent(XY))
    if not _is_close(misses - shift, lead, other, margin, sigmas=2.0):
        return None
    heights = [stream.series(['z'])[1] for stream in (lead, other)]
    rise = np.median(heights[0]) - np.median(heights[1]) if all(map(len, heights)) else 0.0
    return Alignment(np.array([shift.real, shift.imag, rise]), yaw)


def share_a_clock(*streams: Stream) -> bool:
    """Whether their stamps can be compared, which is more exact than comparing bag times."""
    lags = [np.median(each.times - each.stamps) for each in streams]
    return all(each.has_running_stamps for each in streams) and np.ptp(lags) < Config.history


def paired(lead: Stream, other: Stream) -> tuple[Array, Array, Array]:
    """Times at which both are known, and the places of each as complex numbers."""
    tracks = [each.series(XY, stamped=share_a_clock(lead, other)) for each in (lead, other)]
    if not all(len(times) for times, _ in tracks):
        return np.empty(0), np.empty(0), np.empty(0)
    times = min((times for times, _ in tracks), key=len)
    times = times[np.all([covers(own, times) for own, _ in tracks], axis=0)]
    ours, theirs = (np.interp(times, own, points @ [1, 1j]) for own, points in tracks)
    return times, ours, theirs


def covers(own: Array, times: Array) -> Array:
    """Which of `times` are near enough to samples at `own` to interpolate there."""
    if len(own) < 2:
        return np.isin(times, own)
    after = np.clip(np.searchsorted(own, times), 1, len(own) - 1)
    longest = max(_LONGEST_STEP, 3 * usual_step(own))
    is_bridged = (own[0] <= times) & (times <= own[-1]) & (own[after] - own[after - 1] <= longest)
    return is_bridged | np.isin(times, own)


def spans_of(times: Array, seconds: float) -> tuple[Array, Array]:
    """The indices at which spans of about this length start and end."""
    ends = np.searchsorted(times, times + seconds)
    starts = np.flatnonzero(ends < len(times))
    starts = starts[times[ends[starts]] - times[starts] < 4 * seconds]
    return starts, ends[starts]


def laid_on(ours: Array, theirs: Array, *, turn: bool = True) -> tuple[Array, float]:
    """What is left between two tracks once theirs is turned to fit, and that angle."""
    yaw = float(np.angle(np.vdot(theirs - theirs.mean(), ours - ours.mean()))) if turn else 0.0
    return ours - theirs * np.exp(1j * yaw), yaw


def poses_of(stream: Stream, *, stamped: bool) -> tuple[Array, Array, Rotation]:
    times, values = stream.series(names.POSE, stamped=stamped)
    rows = spaced(times)
    return times[rows], values[rows, :3], Rotation.from_euler('xyz', values[rows, 3:])


def _is_close(
    misses: Array, lead: Stream, other: Stream, margin: float = _ROBOT_SIZE, sigmas: float = 5.0
) -> bool:
    noise = sum(stream.deviation(axis) for stream in (lead, other) for axis in XY) / 2
    return bool(np.median(np.abs(misses)) <= margin + sigmas * noise)
