"""Which topics move the robot, which are fused, and why the others are not."""

import math

from ..config import names
from ._classification import find_drifting, has_whole_pose
from ._imu import Imu, is_raw
from ._other_robots import other_robots
from ._placement import Placement, locators_among, place
from ._plan import Plan
from ._samples import TWIST_ONLY_TYPES
from ._screening import is_dead_reckoning, is_in_odom_frame, is_wheeled
from ._sensors import assess_imus, fit_mounts, inertial_imu
from ._state import choose_sources, choose_state, is_flat, is_spatial
from ._stream import MEASURED, XY, ZERO, Stream
from ._survey import Survey
from ._tracks import has_travelled
from ._tree import Tree


def make_plan(
    streams: list[Stream], survey: Survey, base: str | None, left_out: dict[str, str]
) -> Plan:
    """`left_out` gains a reason for each stream that the plan does not use."""
    drifting = _drifting_among(streams, survey.tree, left_out)
    streams = [each for each in streams if each.name not in left_out]
    plan = _with_increments(streams, drifting, survey, base, left_out) if drifting else None
    plan = plan or _with_one_drive(streams, drifting, survey, base, left_out)
    for stream in streams:
        if stream not in plan.inputs:
            left_out.setdefault(stream.name, _why_unused(stream, plan, drifting))
    return plan


def _drifting_among(
    streams: list[Stream], tree: Tree, left_out: dict[str, str]
) -> dict[Stream, str]:
    drifting = {
        each: f"'{each.frame or 'odom'}' is an odometry frame"
        for each in streams
        if has_whole_pose(each) and is_in_odom_frame(each)
    }
    locators = [each for each in locators_among(streams) if not is_in_odom_frame(each)]
    drifting |= find_drifting(locators, tree)
    if len(drifting) > 1:
        absolute = [each for each in locators if each not in drifting]
        for stream, reason in other_robots(list(drifting), absolute).items():
            left_out[stream.name] = reason
            del drifting[stream]
    return drifting


def _with_increments(
    streams: list[Stream],
    drifting: dict[Stream, str],
    survey: Survey,
    base: str | None,
    left_out: dict[str, str],
) -> Plan | None:
    """The plan that fuses the increments of all that drift; None where one drive does better."""
    locators = [each for each in locators_among(streams) if each not in drifting]
    estimators = [each for each in drifting if not is_wheeled(each)]
    is_alone = len(drifting) == 1 and (not locators or is_in_odom_frame(next(iter(drifting))))
    # Wheels and a gyro are calibrated against absolute sources, which increments are not.
    has_gyro = any(each.type == names.IMU_TYPE and each.extent(['vyaw']) for each in streams)
    is_calibrated = locators and has_gyro and len(estimators) == 1 < len(drifting)
    if not estimators or is_alone or is_calibrated:
        return None
    placement = place(locators, survey, left_out)
    plan = Plan(placement if locators else placement._replace(world='odom'), base)
    plan.drifting = drifting
    fit_mounts(plan, survey.tree)
    plan.imus = assess_imus(streams, plan, [], survey.tree)
    if locators:
        spatial = is_spatial(placement.streams, has_wheels=len(estimators) < len(drifting))
    else:
        spatial = not all(map(is_flat, drifting))
    choose_sources(plan, streams, spatial, has_drive=True)
    choose_state(plan, _known(plan) | set(names.POSE if spatial else names.PLANAR_POSE))
    return plan


def _with_one_drive(
    streams: list[Stream],
    drifting: dict[Stream, str],
    survey: Survey,
    base: str | None,
    left_out: dict[str, str],
) -> Plan:
    """The plan under odometry, a raw IMU, or no measured motion at all."""
    has_raw_imu = any(map(is_raw, streams))
    locators = locators_among(
        [
            each
            for each in streams
            if (each not in drifting or is_in_odom_frame(each))
            and (not is_dead_reckoning(each) or (has_raw_imu and not is_flat(each)))
        ]
    )
    placement = place(locators, survey, left_out)
    drives = _drives([each for each in streams if each not in locators], placement, streams)
    if drives and not placement.streams:
        has_frame = drives[0].type not in TWIST_ONLY_TYPES and drives[0].frame
        placement = placement._replace(world=drives[0].frame if has_frame else 'odom')
    plan = Plan(placement, base)
    plan.imus = assess_imus(streams, plan, drives, survey.tree)
    gyro = next((imu for imu in plan.imus if not imu.rate_fault), None)
    drives = [each for each in drives if gyro or _turns(each)]
    if camera := _unplaced_camera(plan, survey.tree):
        for drive in drives:
            left_out[drive.name] = f"no transform relates it to the camera's axes of {camera.name}"
        drives = []
    if not drives:
        plan.inertial = inertial_imu(plan, survey.tree)

    spatial = is_spatial(placement.streams or drives[:1], has_wheels=bool(drives))
    choose_sources(plan, streams, spatial or bool(plan.inertial), has_drive=bool(drives))
    known = _known(plan)
    finds_heading = 'yaw' in known or any(
        x.is_of_ranges or has_travelled(x) for x in placement.streams
    )
    if drives and (known.isdisjoint(XY) or (set(XY) <= known and finds_heading)):
        plan.odometry = drives[0]
        plan.gyro = gyro if plan.odometry.is_ever_nonzero(names.VELOCITY) else None
        known |= set(names.POSE if spatial and not placement.streams else names.PLANAR_POSE)
    elif drives:
        left_out[drives[0].name] = 'odometry needs x, y and a heading, which the bag does not give'
    choose_state(plan, known | set(names.STANDARD if plan.inertial else ()))
    return plan


def _unplaced_camera(plan: Plan, tree: Tree) -> Stream | None:
    """A source in a camera's axes, which odometry would move sideways."""
    for stream in plan.placement.streams:
        if stream.is_in_camera_axes:
            mount = plan.mount_of(stream, tree) if stream.gives('yaw') else None
            if mount is None or mount.rotation[2, 2] > math.sqrt(0.5):
                return stream
    return None


def _known(plan: Plan) -> set[str]:
    return {name for fields in plan.sources.values() for name in fields}


def _drives(streams: list[Stream], placement: Placement, everything: list[Stream]) -> list[Stream]:
    """The streams that could drive the odometry model, best first."""
    # A receiver's velocity is east and north, although its frame is that of the antenna.
    fixed = {each.frame for each in everything if each.type == names.FIX_TYPE} | {placement.world}
    lead = placement.streams[0].topic if placement.streams else ''

    def can_drive(stream: Stream) -> bool:
        if stream.type in TWIST_ONLY_TYPES:
            is_fixed = stream.frame in fixed - {''} and 'base' not in stream.frame
            return stream.kinds['vx'] in (MEASURED, ZERO) and not is_fixed
        return stream.type == names.ODOMETRY_TYPE or (
            stream.type in names.POSE_TYPES and is_in_odom_frame(stream)
        )

    def merit(stream: Stream) -> tuple[object, ...]:
        is_neighbour = stream.topic.split('/')[:2] == lead.split('/')[:2]
        is_direct = stream.type in TWIST_ONLY_TYPES or is_dead_reckoning(stream)
        has_twist = stream.is_ever_nonzero(['vx'])
        return (
            is_neighbour,
            _turns(stream),
            is_direct,
            stream.measures('vx'),
            has_twist,
            stream.count,
        )

    return sorted(filter(can_drive, streams), key=merit, reverse=True)


def _turns(stream: Stream) -> bool:
    return (
        stream.type not in TWIST_ONLY_TYPES
        or stream.measures('vyaw')
        or stream.extent(['vyaw']) > 0
    )


def _why_unused(stream: Stream, plan: Plan, drifting: dict[Stream, str]) -> str:
    for imu in plan.imus:
        if imu.stream is stream:
            return f'{imu.heading_fault}, and {imu.rate_fault or _why_not_driving(imu, plan)}'
    if stream.type in TWIST_ONLY_TYPES or stream in drifting or is_in_odom_frame(stream):
        if driving := plan.odometry or next(iter(plan.drifting), None):
            return f'it gives only motion, and {driving.name} does that already'
        return "it gives only motion, and lacks a turn rate or the robot's own axes"
    return 'it measures nothing that is in the state'


def _why_not_driving(imu: Imu, plan: Plan) -> str:
    if other := plan.gyro or plan.inertial:
        return f'{other.stream.name} gives the turn rate'
    if plan.odometry or plan.drifting:
        return 'its turn rate is of use only with a twist from odometry'
    if is_raw(imu.stream):
        return 'the inertial model needs a source of x, y and z'
    return 'the inertial model needs accelerations and turn rates at 50 Hz or more'
