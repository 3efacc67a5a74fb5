"""Which topic moves the robot, which are fused, and why the others are not."""

from ..config import names
from ._imu import Imu, judge_imu
from ._placement import Placement, base_frame_of, has_false_frame, locators_among, place
from ._plan import Plan
from ._screening import is_dead_reckoning, is_in_odom_frame
from ._state import choose_sources, choose_state, is_spatial
from ._stream import MEASURED, ZERO, Stream
from ._survey import Survey
from ._tracks import XY, Series, course_of, has_travelled, heading_of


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

    spatial = is_spatial(placement.streams or drives[:1], has_wheels=bool(drives))
    choose_sources(plan, streams, spatial, has_drive=bool(drives))
    known = {name for fields in plan.sources.values() for name in fields}
    finds_heading = 'yaw' in known or (lead is not None and has_travelled(lead))
    if drives and (known.isdisjoint(XY) or (set(XY) <= known and finds_heading)):
        plan.odometry = drives[0]
        plan.gyro = gyro if plan.odometry.is_ever_nonzero(names.VELOCITY) else None
        known |= set(names.POSE if spatial and not placement.streams else names.PLANAR_POSE)
    elif drives:
        left_out[drives[0].topic] = 'odometry needs x, y and a heading, which the bag does not give'
    choose_state(plan, known)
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
        is_neighbour = stream.topic.split('/')[:2] == lead.split('/')[:2]
        is_raw = stream.type == names.TWIST_TYPE or is_dead_reckoning(stream)
        return is_neighbour, _turns(stream), is_raw, stream.measures('vx'), stream.count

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
            imu = judge_imu(stream, mount and mount.rotation, heading, turning)
            if has_false_frame(stream, plan.placement.world):
                imu = imu._replace(rate_fault=f"'{stream.frame}' cannot be the frame of its gyro")
            imus.append(imu)
    return imus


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
