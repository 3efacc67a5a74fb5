"""From a survey to the text of a configuration."""

from collections.abc import Sequence
from typing import NamedTuple

from ..config import Config, ConfigError, Section, names, printable, render
from ..core import FusionError
from ._clocks import check_clocks
from ._dimensions import dimension_remarks
from ._extrinsics import write_transforms
from ._inputs import describe, write_source
from ._motion import integrates_pose, write_motion
from ._noise import process_noise
from ._placement import base_frame_of
from ._plan import Plan
from ._range_motion import fit_motion_noise
from ._range_sources import write_ranges
from ._ranges import Ranging, find_ranging
from ._roles import make_plan
from ._screening import is_excluded, is_in_odom_frame, is_named_truth, screen
from ._start import write_start
from ._stream import Stream
from ._survey import Survey

_RATES = (1.0, 2.0, 5.0, 10.0, 20.0)
#: Types that hold poses, but not one stamped pose of the robot.
_OTHER_POSES = ('Pose', 'Pose2D', 'PoseWithCovariance', 'PoseArray', 'Path', 'Point', 'Transform')


class Draft(NamedTuple):
    text: str
    config: Config
    #: What the user should know: the inputs, their faults, what was left out and guessed.
    findings: list[str]


def draft(survey: Survey, bag_name: str, problems: Sequence[str] = ()) -> Draft:
    """`problems` are those of reading the bag. Raises FusionError if nothing can be fused."""
    left_out = dict(survey.excluded)
    heard = survey.streams()
    plan, ranging = _plan(survey, heard, left_out)
    if not plan.inputs:
        raise FusionError(printable(_nothing_to_draft(bag_name, left_out, problems)))
    truths = [each for each in heard if is_named_truth(each)]
    clocks = check_clocks(plan, survey.clock(), truths)

    out = Section()
    _write_estimator(plan, out)
    _write_frames(plan, out)
    if clocks.simulated:
        out.set('use_sim_time', True, 'the stamps follow /clock')
    write_motion(plan, survey.tree, clocks, out)
    write_start(plan, out)
    if survey.definitions:
        out.set('message_definitions', survey.definitions)
    for stream in plan.sources:
        if ranging and stream is ranging.track:
            write_ranges(ranging, plan, clocks, out)
            continue
        write_source(
            stream, plan, clocks, out.section('sources').add(stream.name, describe(stream))
        )

    remarks = [
        *_omissions(left_out),
        *dimension_remarks(plan),
        *(ranging.remarks if ranging else ()),
        *(
            f'{imu.stream.topic} is not used as a heading: {imu.heading_fault}.'
            for imu in plan.imus
            if imu.stream in plan.inputs and imu.heading_fault
        ),
        *write_transforms(plan, survey.tree, out),
        *clocks.remarks,
        *(f'{topic}: {fault}.' for topic, fault in clocks.faults.items()),
        *(f'In reading the bag: {problem}.' for problem in problems),
    ]
    title = f'Drafted from {bag_name} by ci-fusion init. Check each value that is marked GUESS.'
    try:
        text, config = render([title, *(f'- {remark}' for remark in remarks)], out)
    except ConfigError as error:
        raise FusionError(printable(f'{bag_name} gives no valid configuration: {error}')) from None
    used = [describe(each) for each in plan.inputs if not (ranging and each is ranging.track)]
    used += [each.describe() for each in ranging.logs] if ranging else []
    findings = [f'Uses {each}' for each in used] + remarks
    findings.append(f'Guessed: {", ".join(out.guesses())}.')
    return Draft(text, config, [printable(each) for each in findings])


def _plan(
    survey: Survey, heard: list[Stream], left_out: dict[str, str]
) -> tuple[Plan, Ranging | None]:
    for topic, kind in survey.types.items():
        if kind.rpartition('/')[2] in _OTHER_POSES:
            left_out.setdefault(topic, f'{kind} is not one stamped pose')
        elif (
            kind in names.FIELDS_OF_TYPE
            and kind != names.TF_TYPE
            and topic not in {each.topic for each in heard}
        ):
            left_out.setdefault(topic, 'it has no readable messages')
        elif topic not in survey.topics and topic != '/clock':
            left_out.setdefault(topic, 'init reads no such type; `value_field` can')
    base = base_frame_of([each for each in heard if not is_excluded(each, left_out)], survey.tree)
    transforms = survey.tree.streams(base, left_out) if base else []
    streams = screen(heard + transforms, survey.tree, base, left_out)
    ranging = find_ranging(survey, base, left_out)
    plan = make_plan([ranging.track, *streams] if ranging else streams, survey, base, left_out)
    if not (ranging and plan.has_ranges):
        return plan, None
    fit_motion_noise(ranging, plan)
    return plan, ranging


def _omissions(left_out: dict[str, str]) -> list[str]:
    """One sentence for each reason, since a robot may have dozens of joints."""
    grouped: dict[str, list[str]] = {}
    for name, reason in sorted(left_out.items()):
        grouped.setdefault(reason, []).append(name)
    return [f'Left out {", ".join(each)}: {reason}.' for reason, each in grouped.items()]


def _nothing_to_draft(bag_name: str, left_out: dict[str, str], problems: Sequence[str]) -> str:
    reasons = [f'{topic}: {reason}' for topic, reason in sorted(left_out.items())]
    why = '; '.join([*(reasons[:5] or ['no topic has a supported type']), *problems[:1]])
    kinds = ', '.join(kind.rpartition('/')[2] for kind in (*names.FIELDS_OF_TYPE, names.RANGE_TYPE))
    return f'{bag_name} has nothing to fuse ({why}); record a sensor as one of {kinds}'


def _write_estimator(plan: Plan, out: Section) -> None:
    out.set('state', ' '.join(plan.state))
    if plan.is_recursive:
        out.set('mode', 'recursive', 'the state follows only from several messages together')
    else:
        out.set('mode', 'snapshot', 'the sources are estimators, and cover the state')
    fastest = max((1 / each.period for each in plan.inputs if each.period), default=0.0)
    rate = next((rate for rate in _RATES if rate >= 0.9 * fastest), _RATES[-1])
    out.guess('rate', rate, f'Hz; the fastest input has {fastest:.3g}')
    if _needs_process_noise(plan):
        basis = 'slip of the odometry' if plan.odometry else 'how briskly the state changes'
        out.guess('process_noise', process_noise(plan), f'variance a second, from {basis}')


def _needs_process_noise(plan: Plan) -> bool:
    """Increments of a pose, and a raw IMU, bring the noise of what they move."""
    if plan.inertial:
        return plan.state != names.STANDARD
    has_increments = plan.drifting or (plan.odometry and integrates_pose(plan))
    return not (has_increments and plan.state in (names.POSE, names.PLANAR_POSE))


def _write_frames(plan: Plan, out: Section) -> None:
    placement, odometry = plan.placement, plan.odometry
    world = placement.world
    if placement.streams and placement.streams[0].type == names.FIX_TYPE:
        out.set('world_frame', world, 'east, north and up from the first fix, or from `datum`')
    else:
        out.set('world_frame', world)
    base = plan.base_frame
    if base == plan.base:
        out.set('base_frame', base)
    else:
        out.guess('base_frame', base, 'the bag does not name it')
    if odometry and odometry.frame not in ('', base) and is_in_odom_frame(odometry):
        out.set('odom_frame', odometry.frame)
    if placement.datum:
        out.guess('datum', placement.datum, f'lays the fixes on {placement.streams[0].name}')
