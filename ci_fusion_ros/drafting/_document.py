"""From a survey to the text of a configuration."""

from collections.abc import Sequence
from typing import NamedTuple

from ..config import Config, ConfigError, Section, names, printable, render
from ..core import FusionError
from ._clocks import judge_clocks
from ._inputs import describe, integrates_pose, write_odometry, write_source, write_transforms
from ._noise import process_noise
from ._placement import has_false_frame, sensor_frame_of
from ._plan import Plan
from ._roles import make_plan
from ._screening import is_in_odom_frame, screen
from ._start import write_start
from ._survey import Survey

_RATES = (1.0, 2.0, 5.0, 10.0, 20.0)
#: Types that look usable, but cannot say how good they are.
_WITHOUT_COVARIANCE = tuple(
    f'geometry_msgs/msg/{name}' for name in ('PoseStamped', 'TwistStamped', 'PointStamped')
)


class Draft(NamedTuple):
    text: str
    config: Config
    #: What the user should know: the inputs, their faults, what was left out and guessed.
    findings: list[str]


def draft(survey: Survey, bag_name: str, problems: Sequence[str] = ()) -> Draft:
    """`problems` are those of reading the bag. Raises FusionError if nothing can be fused."""
    streams = survey.streams()
    left_out = _unusable(survey, {each.topic for each in streams})
    plan = make_plan(screen(streams, left_out), survey, left_out)
    if not plan.inputs:
        raise FusionError(printable(_nothing_to_draft(bag_name, left_out, problems)))
    clocks = judge_clocks(plan.inputs, survey.clock())

    out = Section()
    _write_estimator(plan, out)
    base = _write_frames(plan, out)
    if clocks.simulated:
        out.set('use_sim_time', True, 'the stamps follow /clock')
    if plan.odometry:
        write_odometry(plan, clocks, out.section('motion', describe(plan.odometry)))
    elif plan.moving:
        out.section('motion').set('model', 'constant_velocity', 'the bag has no usable odometry')
    write_start(plan, out)
    for stream, fields in plan.sources.items():
        entry = out.section('sources').add(stream.topic, describe(stream))
        write_source(stream, fields, clocks, entry)
        if has_false_frame(stream, plan.placement.world):
            entry.guess('sensor_frame', base, f"'{sensor_frame_of(stream)}' is no sensor's frame")

    remarks = [
        *(f'Left out {topic}: {reason}.' for topic, reason in sorted(left_out.items())),
        *(
            f'{imu.stream.topic} is not used as a heading: {imu.heading_fault}.'
            for imu in plan.imus
            if imu is plan.gyro and imu.heading_fault
        ),
        *write_transforms(plan, survey, base, out),
        *clocks.remarks,
        *(f'{topic}: {fault}.' for topic, fault in clocks.faults.items()),
        *(f'In reading the bag: {problem}.' for problem in problems),
    ]
    title = f'Drafted from {bag_name} by ci-fusion init. Check each value that is marked GUESS.'
    try:
        text, config = render([title, *(f'- {remark}' for remark in remarks)], out)
    except ConfigError as error:
        raise FusionError(printable(f'{bag_name} gives no valid configuration: {error}')) from None
    findings = [f'Uses {describe(each)}' for each in plan.inputs] + remarks
    findings.append(f'Guessed: {", ".join(out.guesses())}.')
    return Draft(text, config, [printable(each) for each in findings])


def _unusable(survey: Survey, heard: set[str]) -> dict[str, str]:
    reasons = {}
    for topic, kind in survey.types.items():
        if kind in _WITHOUT_COVARIANCE:
            reasons[topic] = f'{kind} has no covariance'
        elif kind in names.FIELDS_OF_TYPE and topic not in heard:
            reasons[topic] = 'it has no readable messages'
    return reasons


def _nothing_to_draft(bag_name: str, left_out: dict[str, str], problems: Sequence[str]) -> str:
    reasons = [f'{topic}: {reason}' for topic, reason in sorted(left_out.items())]
    why = '; '.join([*(reasons[:5] or ['no topic has a supported type']), *problems[:1]])
    kinds = ', '.join(kind.rpartition('/')[2] for kind in names.FIELDS_OF_TYPE)
    return f'{bag_name} has nothing to fuse ({why}); record a sensor as one of {kinds}'


def _write_estimator(plan: Plan, out: Section) -> None:
    out.set('state', ' '.join(plan.state))
    estimated = {
        name
        for stream, fields in plan.sources.items()
        if stream.type not in (names.FIX_TYPE, names.IMU_TYPE) and not stream.spans
        for name in fields
    }
    if estimated >= set(plan.state):
        out.set('mode', 'snapshot', 'the sources are estimators, and cover the state')
    else:
        out.set('mode', 'recursive', 'the state follows only from several messages together')
    fastest = max((1 / each.period for each in plan.inputs if each.period), default=0.0)
    rate = next((rate for rate in _RATES if rate >= 0.9 * fastest), _RATES[-1])
    out.guess('rate', rate, f'Hz; the fastest input has {fastest:.3g}')
    is_all_moved = set(plan.state) in (set(names.POSE), set(names.PLANAR_POSE))
    if not (plan.odometry and integrates_pose(plan) and is_all_moved):
        basis = 'slip of the odometry' if plan.odometry else 'how briskly the state changes'
        out.guess('process_noise', process_noise(plan), f'variance a second, from {basis}')


def _write_frames(plan: Plan, out: Section) -> str:
    """Return the base frame."""
    placement, odometry = plan.placement, plan.odometry
    world = placement.world
    if placement.streams and placement.streams[0].type == names.FIX_TYPE:
        out.set('world_frame', world, 'east, north and up from the first fix, or from `datum`')
    else:
        out.set('world_frame', world)
    base = plan.base or ('base_link' if world != 'base_link' else 'body')
    if plan.base:
        out.set('base_frame', base)
    else:
        out.guess('base_frame', base, 'the bag does not name it')
    if odometry and odometry.frame not in ('', base) and is_in_odom_frame(odometry):
        out.set('odom_frame', odometry.frame)
    if placement.datum:
        out.guess('datum', placement.datum, f'lays the fixes on {placement.streams[0].topic}')
    return base
