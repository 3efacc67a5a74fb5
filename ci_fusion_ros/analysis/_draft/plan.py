"""The decisions: what moves the robot, what is fused, and what the state is."""

from dataclasses import dataclass, field
from os.path import commonprefix

from ...config import _names as names
from ...config import _values as read
from ...core import MAX_ESTIMATES, MAX_STATE_SIZE
from .imu import Imu, judge_imu
from .placement import Placement, base_frame_of, locators_among, place
from .screening import is_dead_reckoning, is_in_odom_frame
from .stream import MEASURED, ZERO, Stream
from .survey import Survey
from .tracks import XY, Series, course_of, has_travelled, heading_of

#: A ground robot stays within this height (m) and this tilt (rad).
_FLAT_HEIGHT, _FLAT_TILT = 0.5, 0.5


@dataclass
class Plan:
    placement: Placement
    #: None if the bag does not name it.
    base: str | None
    odometry: Stream | None = None
    gyro: Imu | None = None
    imus: list[Imu] = field(default_factory=list)
    #: The fields of each source.
    sources: dict[Stream, tuple[str, ...]] = field(default_factory=dict)
    state: tuple[str, ...] = ()

    @property
    def inputs(self) -> list[Stream]:
        driving = [self.odometry, self.gyro and self.gyro.stream]
        return list(dict.fromkeys(each for each in (*driving, *self.sources) if each))


def make_plan(streams: list[Stream], survey: Survey, left_out: dict[str, str]) -> Plan:
    """`left_out` gains a reason for each stream that the plan does not use."""
    locators = locators_among([each for each in streams if not is_dead_reckoning(each)])
    placement = place(locators, survey, left_out)
    lead = next((each for each in placement.streams if each.extent(XY)), None)
    drives = _drives([each for each in streams if each not in locators], placement, streams)
    if drives and not placement.streams:
        has_frame = drives[0].type != names.TWIST_TYPE and drives[0].frame
        placement = placement._replace(world=drives[0].frame if has_frame else 'odom')
    plan = Plan(placement, base_frame_of(drives + placement.streams, survey, placement.world))
    plan.imus = _judge_imus(streams, plan, lead, drives, survey)
    gyro = next((imu for imu in plan.imus if not imu.rate_fault), None)
    drives = [each for each in drives if gyro or _turns(each)]

    spatial = _is_spatial(placement.streams or drives[:1], has_wheels=bool(drives))
    _choose_sources(plan, streams, spatial, has_drive=bool(drives))
    known = {name for fields in plan.sources.values() for name in fields}
    finds_heading = 'yaw' in known or (lead is not None and has_travelled(lead))
    if drives and (not placement.streams or (set(XY) <= known and finds_heading)):
        plan.odometry = drives[0]
        plan.gyro = gyro if plan.odometry.is_ever_nonzero(names.VELOCITY) else None
        known |= set(names.POSE if spatial and not placement.streams else names.PLANAR_POSE)
    elif drives:
        left_out[drives[0].topic] = 'odometry needs x, y and a heading, which the bag does not give'
    _choose_state(plan, known)
    for stream in streams:
        if stream not in plan.inputs:
            left_out.setdefault(stream.topic, _why_unused(stream, plan))
    return plan


def _drives(streams: list[Stream], placement: Placement, everything: list[Stream]) -> list[Stream]:
    """The streams that could drive the odometry model, best first."""
    # A receiver's velocity is east and north, although its frame is that of the antenna.
    fixed = {each.frame for each in everything if each.type == names.FIX_TYPE} | {placement.world}
    lead = placement.streams[0].topic if placement.streams else ''

    def can_drive(stream: Stream) -> bool:
        if stream.type == names.TWIST_TYPE:
            is_fixed = stream.frame in fixed - {''} and 'base' not in stream.frame
            return stream.kinds['vx'] in (MEASURED, ZERO) and not is_fixed
        is_relative = is_dead_reckoning(stream) or is_in_odom_frame(stream)
        return stream.type == names.ODOMETRY_TYPE or (
            stream.type == names.POSE_TYPE and is_relative
        )

    def merit(stream: Stream) -> tuple[object, ...]:
        namespace = commonprefix([stream.topic, lead]).count('/')
        is_raw = stream.type == names.TWIST_TYPE or is_dead_reckoning(stream)
        return namespace, _turns(stream), is_raw, stream.measures('vx'), stream.count

    return sorted(filter(can_drive, streams), key=merit, reverse=True)


def _turns(stream: Stream) -> bool:
    return stream.type != names.TWIST_TYPE or stream.measures('vyaw') or stream.extent(['vyaw']) > 0


def _judge_imus(
    streams: list[Stream], plan: Plan, lead: Stream | None, drives: list[Stream], survey: Survey
) -> list[Imu]:
    heading: Series | None = None
    if lead and (lead.type == names.FIX_TYPE or lead.frame in (plan.placement.world, '')):
        heading = heading_of(lead) if lead.measures('yaw') else course_of(lead)
    # Wheels follow every turn, backwards too, which a course does not.
    turning = next((heading_of(each) for each in drives if each.extent(['yaw'])), heading)
    imus = []
    for stream in streams:
        if stream.type == names.IMU_TYPE:
            mount = survey.transform(plan.base or 'base_link', stream.frame)
            imus.append(judge_imu(stream, mount and mount.rotation, heading, turning))
    return imus


def _is_spatial(streams: list[Stream], *, has_wheels: bool) -> bool:
    for stream in streams:
        climb = stream.extent(['z']) - 6 * stream.deviation('z')
        if stream.type == names.FIX_TYPE:
            # Altitudes wander by far more than receivers admit, and roads have slopes.
            if not has_wheels and climb > max(10 * _FLAT_HEIGHT, 0.1 * stream.extent(XY)):
                return True
        elif is_dead_reckoning(stream) or stream.measures('z'):
            if climb > _FLAT_HEIGHT or stream.extent(['roll', 'pitch']) > _FLAT_TILT:
                return True
    return False


def _choose_sources(plan: Plan, streams: list[Stream], spatial: bool, *, has_drive: bool) -> None:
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


def _choose_state(plan: Plan, known: set[str]) -> None:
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


def _why_unused(stream: Stream, plan: Plan) -> str:
    for imu in plan.imus:
        if imu.stream is stream:
            unneeded = 'its turn rate is of use only with a twist from odometry'
            other = plan.gyro and f'{plan.gyro.stream.topic} gives the turn rate'
            return f'{imu.heading_fault}, and {imu.rate_fault or other or unneeded}'
    if stream.type == names.TWIST_TYPE or is_dead_reckoning(stream) or is_in_odom_frame(stream):
        if plan.odometry:
            return f'it gives only motion, and {plan.odometry.topic} does that already'
        return "it gives only motion, and lacks a turn rate or the robot's own axes"
    return 'it measures nothing that is in the state'
