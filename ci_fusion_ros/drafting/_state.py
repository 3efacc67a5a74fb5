"""Two or three dimensions, the fields of each source, and the state that they make."""

import numpy as np

from ..config import names
from ..config import readers as read
from ..core import MAX_ESTIMATES, MAX_STATE_SIZE
from ._plan import Plan
from ._samples import TWIST_ONLY_TYPES
from ._stream import MEASURED, NOISE_RANGE, XY, Stream

#: A ground robot stays within this height (m) and this tilt (rad).
_FLAT_HEIGHT, _FLAT_TILT = 0.5, 0.5
#: Roads and floors climb by less than this share of a track's size.
_SLOPE = 0.1


def is_flat(stream: Stream) -> bool:
    """Whether it leaves height and tilt alone, as planar estimators do."""
    return not any(stream.extent([name]) for name in ('z', 'roll', 'pitch'))


def is_spatial(streams: list[Stream], *, has_wheels: bool) -> bool:
    for stream in streams:
        climb = stream.extent(['z']) - NOISE_RANGE * stream.deviation('z')
        steep = _SLOPE * stream.extent(XY)
        if stream.type == names.FIX_TYPE:
            # Altitudes wander by far more than receivers admit.
            leaves_plane = not has_wheels and climb > max(10 * _FLAT_HEIGHT, steep)
        elif stream.pose_fields == names.POSITION and not stream.measures('z'):
            # So do heights from ranges to beacons, which mostly stand at one level.
            leaves_plane = not has_wheels and climb > max(_FLAT_HEIGHT, steep)
        else:
            _, angles = stream.series(['roll', 'pitch'])
            tilt = np.percentile(np.abs(angles), 98) if len(angles) else 0.0
            leaves_plane = stream.gives('z') and (climb > _FLAT_HEIGHT or tilt > _FLAT_TILT)
        if leaves_plane or stream.is_in_camera_axes:
            return True
    return False


def choose_sources(plan: Plan, streams: list[Stream], spatial: bool, *, has_drive: bool) -> None:
    wanted = names.POSE if spatial else names.PLANAR_POSE
    for stream in plan.placement.streams:
        fields = names.PLANAR_POSE if is_flat(stream) and not stream.measures('z') else wanted
        fields = wanted if stream.type == names.FIX_TYPE else fields
        plan.sources[stream] = tuple(filter(stream.gives, fields))
    is_alone = not (plan.sources or has_drive)
    for imu in plan.imus:
        if is_alone and imu.is_level:
            plan.sources[imu.stream] = names.ORIENTATION
        elif is_alone and not imu.rate_fault:
            plan.sources[imu.stream] = names.TURN_RATE
        elif not imu.heading_fault:
            plan.sources[imu.stream] = names.ORIENTATION if spatial else ('yaw',)
    for stream in streams:
        if is_alone and stream.type in TWIST_ONLY_TYPES:
            plan.sources[stream] = stream.having(MEASURED) or names.VELOCITY
        elif stream.type == names.ESTIMATE_TYPE and (
            stream in plan.sources or not stream.having(MEASURED, names.POSE)
        ):
            own = [key for key in stream.having(MEASURED) if key not in names.STANDARD]
            standard = stream.having(MEASURED, names.POSE + names.TWIST * (not has_drive))
            plan.sources[stream] = tuple(filter(_is_name, (*standard, *own, *stream.spans)))


def _is_name(name: str) -> bool:
    try:
        return read.names(name) == (name,)
    except ValueError:
        return False


def choose_state(plan: Plan, known: set[str]) -> None:
    if not set(names.ORIENTATION) <= known:
        known -= {'roll', 'pitch'}
    # Without odometry, velocities carry the pose. They take a few messages to find.
    if not (plan.odometry or plan.drifting) and known & set(names.POSITION):
        frequent = [fields for each, fields in plan.sources.items() if _is_frequent(each)]
        moving = known & {name for fields in frequent for name in fields} & set(names.POSE)
        known |= {f'v{name}' for name in moving}
    own = dict.fromkeys(name for fields in plan.sources.values() for name in fields)
    plan.state = tuple(name for name in dict.fromkeys((*names.STANDARD, *own)) if name in known)
    plan.state = plan.state[:MAX_STATE_SIZE]
    sources = {
        stream: kept
        for stream, fields in plan.sources.items()
        if (kept := tuple(name for name in fields if name in plan.state))
    }
    plan.sources = dict(list(sources.items())[: MAX_ESTIMATES - len(plan.drifting)])


def _is_frequent(stream: Stream) -> bool:
    return not stream.spans and stream.count >= 10 and stream.period > 0
