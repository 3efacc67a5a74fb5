"""One configuration for each filter in a robot_localization file."""

from pathlib import Path
from typing import NamedTuple

from ..config import ConfigError, Section, names, printable, render, unique_name
from ..config import readers as read
from ._inputs import PLANAR, Part, read_parts
from ._navsat import is_navsat, with_fixes, write_datum
from ._noise import write_initial, write_process_noise
from ._parameters import Parameters, is_filter, read_nodes
from ._settings import REASONS, write_frames, write_publishing
from ._sources import find_drive, note_driving, write_motion, write_source


class Conversion(NamedTuple):
    #: The text of each new file, by its name.
    files: dict[str, str]
    #: What became of each key.
    report: list[str]


def convert_file(path: Path) -> Conversion:
    nodes = read_nodes(path)
    filters = [node for node in nodes if is_filter(node.entries)]
    if not filters:
        raise ConfigError(
            f'{path}: has no odom0, pose0, twist0 or imu0; give the parameter file of an '
            'ekf_node or a ukf_node'
        )
    others = [node for node in nodes if node not in filters]
    navsat = next(filter(is_navsat, others), None)
    drafts = [_convert(node, navsat) for node in filters]
    for node in others:
        unused = 'no filter reads odometry/gps, so keep running this node'
        node.drop_rest(unused if node is navsat else 'this node is not a filter')
    rest = [line for node in others for line in _account(node)]

    result = Conversion({}, [])
    for node, out in zip(filters, drafts, strict=True):
        taken = [name.removesuffix('.yaml') for name in result.files]
        name = unique_name(node.node.strip('/*') or 'fusion', taken) + '.yaml'
        account = _account(node)
        heading = [
            f'Converted from {path.name} by ci-fusion import-ekf. The results are on '
            'fused/odometry, where robot_localization has odometry/filtered.',
            '',
            *account,
            *rest,
        ]
        result.files[name] = render(heading, out).text
        result.report.extend(account)
    result.report.extend(rest)
    return result


def _account(node: Parameters) -> list[str]:
    lines = [f'{node.node}:', *(f'  {line}' for line in node.account(REASONS))]
    return [printable(line) for line in lines]


def _convert(parameters: Parameters, navsat: Parameters | None) -> Section:
    planar = parameters.get('two_d_mode', read.flag, False)
    parameters.converted('two_d_mode', 'state')
    parts = _usable_parts(parameters, planar, navsat)
    drive = find_drive(parts)
    state = tuple(
        name
        for name in (PLANAR if planar else names.STANDARD)
        if not (drive and name in names.TWIST)
    )
    sources = [part for part in parts if not (drive and part.is_rate)]

    out = Section()
    out.set('state', ' '.join(state))
    out.set('mode', 'recursive')
    write_frames(parameters, out)
    if navsat and any(part.type == names.FIX_TYPE for part in sources):
        write_datum(navsat, out)
    write_publishing(parameters, out)
    out.set('gate', 0.0, 'off, as in robot_localization without a threshold; 5.0 stops outliers')
    write_process_noise(parameters, state, out)
    write_initial(parameters, state, {name for part in sources for name in part.observes}, out)
    if drive:
        out.set('publish_motion_twist', True, 'for controllers that read the twist')
        write_motion(parameters, drive, out.section('motion'))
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


def _usable_parts(parameters: Parameters, planar: bool, navsat: Parameters | None) -> list[Part]:
    if not (parts := read_parts(parameters, planar)):
        raise ConfigError(
            f'{parameters.path}: no mask of {printable(parameters.node)} selects a pose or a '
            'twist; set some entries of odom0_config or its like to true'
        )
    return with_fixes(parts, navsat) if navsat else parts
