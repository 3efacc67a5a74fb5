"""One configuration for each filter in a robot_localization file."""

from pathlib import Path
from typing import NamedTuple

from ..config import ConfigError, Section, names, printable, render, unique_name
from ..config import readers as read
from ._inertial import find_inertial, without_gyro, write_inertial
from ._inputs import PLANAR, Filter, Part, read_parts
from ._navsat import facing_east, is_navsat, with_fixes, write_navsat
from ._noise import write_initial, write_process_noise
from ._parameters import Parameters, is_filter, read_nodes
from ._poses import with_child_frames, with_odom_poses
from ._recording import Recording
from ._settings import REASONS, read_frames, write_publishing
from ._sources import find_drive, note_driving, write_motion, write_source


class Conversion(NamedTuple):
    #: The text of each new file, by its name.
    files: dict[str, str]
    #: What became of each key, and then where the meaning differs.
    report: list[str]


def convert_file(path: Path, bag: Path | None = None) -> Conversion:
    """`bag` is a recording of the robot, which shows the frames of its messages."""
    nodes = read_nodes(path)
    filters = [node for node in nodes if is_filter(node.entries)]
    if not filters:
        raise ConfigError(
            f'{path}: has no odom0, pose0, twist0 or imu0; give the parameter file of an '
            'ekf_node or a ukf_node'
        )
    others = [node for node in nodes if node not in filters]
    navsat = next(filter(is_navsat, others), None)
    stems: list[str] = []
    for node in filters:
        stems.append(unique_name(node.node.strip('/*') or 'fusion', stems))
    drafts = _convert_all(filters, navsat, Recording(bag))
    for node in others:
        unused = 'no filter reads odometry/gps, so keep running this node'
        for key in node.entries:
            node.reasons.setdefault(key, unused if node is navsat else 'this node is not a filter')
    rest = [line for node in others for line in _account(node)]

    result = Conversion({}, [])
    for node, stem, out in zip(filters, stems, drafts, strict=True):
        topic = _set_apart(node, stem, out) if len(filters) > 1 else 'fused/odometry'
        account = _account(node)
        heading = [
            f'Converted from {path.name} by ci-fusion import-ekf. The results are on '
            f'{topic}, where robot_localization has odometry/filtered.',
            '',
            *_differences(node),
            *account,
            *rest,
        ]
        result.files[f'{stem}.yaml'] = render(heading, out).text
        result.report.extend(account)
    result.report.extend(rest)
    result.report.extend(line for node in filters for line in ['', *_differences(node)][:-1])
    return result


def _set_apart(node: Parameters, stem: str, out: Section) -> str:
    """Give one of several filters topics of its own, and return that of its odometry."""
    out.set('output_namespace', stem, 'the other filters would publish on the same topics')
    topic = f'{stem}/fused/odometry'
    node.differs(
        'odometry/filtered',
        f'the results are on {topic}; point their readers there, other filters included. Launch '
        f'this file with name:={stem}',
    )
    return topic


def _account(node: Parameters) -> list[str]:
    lines = [f'{node.node}:', *(f'  {line}' for line in node.account(REASONS))]
    return [printable(line) for line in lines]


def _differences(node: Parameters) -> list[str]:
    lines = [f'Check these; the meaning differs in {node.node}:']
    lines += [f'- {line}.' for line in node.differences]
    return [*map(printable, lines), ''] if node.differences else []


def _convert_all(
    filters: list[Parameters], navsat: Parameters | None, recording: Recording
) -> list[Section]:
    nodes = [
        Filter(each, each.get('two_d_mode', read.flag, False), read_frames(each), recording)
        for each in filters
    ]
    nodes = [node._replace(inertial=find_inertial(node)) for node in nodes]
    inputs = [_usable_parts(node, navsat) for node in nodes]
    local_topics = {
        part.topic
        for node, parts in zip(nodes, inputs, strict=True)
        for part in parts
        if node.frames.world == node.frames.odom and not (part.is_rate or part.manner)
    }
    return [
        _convert(node, with_odom_poses(node, parts, local_topics), navsat)
        for node, parts in zip(nodes, inputs, strict=True)
    ]


def _convert(node: Filter, parts: list[Part], navsat: Parameters | None) -> Section:
    parameters, planar = node.parameters, node.planar
    parameters.converted('two_d_mode', 'state')
    if not any(part.type == names.FIX_TYPE for part in parts):
        navsat = None
    parts = with_child_frames(node, facing_east(node, parts, navsat) if navsat else parts)
    parts = without_gyro(node, parts)
    drive = None if node.inertial else find_drive(parts)
    state = tuple(
        name
        for name in (PLANAR if planar else names.STANDARD)
        if not (drive and name in names.TWIST)
    )
    sources = [part for part in parts if not (drive and part.is_rate)]

    out = Section()
    out.set('state', ' '.join(state))
    out.set('mode', 'recursive')
    for key, frame in zip(('world_frame', 'odom_frame', 'base_frame'), node.frames, strict=True):
        out.set(key, frame)
    if navsat:
        write_navsat(navsat, out)
    write_publishing(parameters, out)
    out.set('gate', 0.0, 'off, as in robot_localization without a threshold; 5.0 stops outliers')
    if not node.inertial:
        write_process_noise(parameters, state, out)
    write_initial(parameters, state, {name for part in sources for name in part.observes}, out)
    if drive:
        out.set('publish_motion_twist', True, 'for controllers that read the twist')
        write_motion(parameters, drive, out.section('motion'))
    elif node.inertial:
        write_inertial(node, out.section('motion'))
    else:
        out.section('motion').set('model', 'constant_velocity')
    for part in parts:
        has_twin = any(other.key == part.key for other in sources if other is not part)
        if part not in sources:
            note_driving(parameters, part, has_twin)
        else:
            name = f'{part.key}_twist' if has_twin and part.fields[0] in names.TWIST else part.key
            write_source(parameters, part, name, out.section('sources'))
    return out


def _usable_parts(node: Filter, navsat: Parameters | None) -> list[Part]:
    parameters = node.parameters
    if not (parts := read_parts(node)):
        raise ConfigError(
            f'{parameters.path}: no mask of {printable(parameters.node)} selects a pose or a '
            'twist; set some entries of odom0_config or its like to true'
        )
    parts = with_fixes(parts, navsat) if navsat else parts
    topics = {part.key: (part.topic, part.type) for part in parts}
    if node.inertial:
        topics[node.inertial] = parameters.get(node.inertial, read.topic, ''), names.IMU_TYPE
    for key, (topic, type_name) in topics.items():
        if gap := node.recording.gap(topic, type_name):
            parameters.differs(
                key,
                f'{gap}, so it is imported as without --bag. If a launch file remaps the topic, '
                'write its real name in this key and import again',
            )
    return parts
