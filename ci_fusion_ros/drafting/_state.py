"""Two or three dimensions, the fields of each source, and the state that they make."""

from ..config import names
from ..config import readers as read
from ..core import MAX_ESTIMATES, MAX_STATE_SIZE
from ._plan import Plan
from ._screening import is_dead_reckoning
from ._stream import MEASURED, ZERO, Stream
from ._tracks import XY

#: A ground robot stays within this height (m) and this tilt (rad).
_FLAT_HEIGHT, _FLAT_TILT = 0.5, 0.5


def is_spatial(streams: list[Stream], *, has_wheels: bool) -> bool:
    for stream in streams:
        climb = stream.extent(['z']) - 6 * stream.deviation('z')
        if stream.type == names.FIX_TYPE:
            # Altitudes wander by far more than receivers admit, and roads have slopes.
            if not has_wheels and climb > max(10 * _FLAT_HEIGHT, 0.1 * stream.extent(XY)):
                return True
        elif (is_dead_reckoning(stream) or stream.measures('z')) and (
            climb > _FLAT_HEIGHT or stream.extent(['roll', 'pitch']) > _FLAT_TILT
        ):
            return True
    return False


def choose_sources(plan: Plan, streams: list[Stream], spatial: bool, *, has_drive: bool) -> None:
    wanted = names.POSE if spatial else names.PLANAR_POSE
    for stream in plan.placement.streams:
        is_fix = stream.type == names.FIX_TYPE
        unstated = stream.having(ZERO, wanted) if is_fix else ()
        plan.sources[stream] = stream.having(MEASURED, wanted) or unstated
    is_alone = not (plan.sources or has_drive)
    for imu in plan.imus:
        if is_alone and imu.is_level:
            plan.sources[imu.stream] = names.ORIENTATION
        elif is_alone and not imu.rate_fault:
            plan.sources[imu.stream] = names.TURN_RATE
        elif not imu.heading_fault:
            plan.sources[imu.stream] = names.ORIENTATION if spatial else ('yaw',)
    for stream in streams:
        if is_alone and stream.type == names.TWIST_TYPE:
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
    if not plan.odometry and known & set(names.POSITION):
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
    plan.sources = dict(list(sources.items())[:MAX_ESTIMATES])


def _is_frequent(stream: Stream) -> bool:
    return not stream.spans and stream.count >= 10 and stream.period > 0
