"""navsat_transform, whose work a NavSatFix source does by itself.

That node turns the fixes into the filter's world frame, wherever it points at the start. Here
the world frame points east and north, so every other heading has to.
"""

import math
from dataclasses import replace

from ..config import Section, names
from ..config import readers as read
from ._inputs import Filter, Part
from ._parameters import Parameters
from ._poses import as_increments

#: The topics that navsat_transform has unless they are remapped.
_FIX_TOPIC, _OUTPUT_TOPIC = 'gps/fix', 'odometry/gps'
_CORRECTIONS = ('yaw_offset', 'magnetic_declination_radians')
_OWN_KEYS = ('datum', 'wait_for_datum', *_CORRECTIONS)
_LENIENT = (
    ('accept_unknown_status', True, 'as navsat_transform does'),
    ('accept_unknown_covariance', True, 'likewise'),
)


def is_navsat(parameters: Parameters) -> bool:
    return 'navsat' in parameters.node or any(key in parameters for key in _OWN_KEYS)


def with_fixes(parts: list[Part], navsat: Parameters) -> list[Part]:
    """Let the inputs that read navsat_transform's positions read its fixes."""
    flat = navsat.get('zero_altitude', read.flag, False)

    def direct(part: Part) -> Part:
        fields = tuple(name for name in part.fields if not (flat and name == 'z'))
        is_position = fields and set(fields) <= set(names.POSITION) and not part.is_rate
        if not (is_position and part.topic.endswith(_OUTPUT_TOPIC)):
            return part
        topic = part.topic.removesuffix(_OUTPUT_TOPIC) + _FIX_TOPIC
        return replace(part, topic=topic, type=names.FIX_TYPE, fields=fields, extras=_LENIENT)

    return [direct(part) for part in parts]


def facing_east(node: Filter, parts: list[Part], navsat: Parameters) -> list[Part]:
    """Make the inputs beside the fixes agree with a world frame whose x axis points east."""
    correction = sum(navsat.get(key, read.real, 0.0) for key in _CORRECTIONS)
    datum = _manual_datum(navsat)
    # Only then does navsat_transform read the IMU, and so vouch for its absolute heading.
    reads_imu = not (navsat.get('use_odometry_yaw', read.flag, False) or len(datum) > 0)
    # The yaw of the old world frame's x axis, where the file determines it.
    turn = correction + (datum[2] if datum else 0.0)
    compasses = [
        part
        for part in parts
        if part.type == names.IMU_TYPE and 'yaw' in part.observes
        if reads_imu or not part.manner
    ]
    is_fixed = not reads_imu or any(not part.manner for part in compasses)
    if turn or not is_fixed:
        old = f'{math.degrees(turn):.1f} degrees left of east' if is_fixed else 'the start heading'
        node.parameters.differs(
            'world_frame',
            f'its x axis points east, where navsat_transform turned it to {old}. Maps and '
            'waypoints that were recorded in it must be turned to match',
        )
    node.parameters.differs(
        navsat.node, 'fromLL and toLL are served only with navsat_services: true'
    )
    for key in _CORRECTIONS:
        navsat.reasons[key] = "no IMU's heading is fused; the heading follows from the track"
    navsat.reasons['use_odometry_yaw'] = 'the axes of world_frame are east and north'
    for part in list(parts):
        if part in compasses:
            parts = [_corrected(node, x, navsat, turn) if x is part else x for x in parts]
        elif _is_in_old_axes(part) and (part.manner or turn or not is_fixed):
            node.parameters.differs(
                part.key, 'its axes need not be east and north, so only its increments are used'
            )
            parts = as_increments(node, parts, part)
    return parts


def _is_in_old_axes(part: Part) -> bool:
    return part.type != names.FIX_TYPE and not {'x', 'y', 'yaw'}.isdisjoint(part.observes)


def _corrected(node: Filter, compass: Part, navsat: Parameters, turn: float) -> Part:
    for key in _CORRECTIONS:
        navsat.converted(key, f'part of sources.{compass.key}.yaw_offset')
    if compass.manner:
        reason = 'navsat_transform takes the absolute heading of an IMU, and so does this source'
        node.parameters.dropped(f'{compass.key}_{compass.manner}', reason)
    why = "navsat_transform's yaw_offset, declination and datum heading together"
    extras = (('yaw_offset', math.remainder(turn, math.tau), why),) if turn else ()
    return replace(compass, manner='', extras=compass.extras + extras)


def write_navsat(navsat: Parameters, out: Section) -> None:
    if datum := _manual_datum(navsat):
        out.set('datum', [*datum[:2], 0.0], 'latitude, longitude and altitude')
        navsat.converted('datum', 'datum')
        navsat.converted('wait_for_datum', 'datum')
        if datum[2]:
            navsat.dropped('datum', 'the axes of world_frame are east and north', 'its heading')
    else:
        for key in ('datum', 'wait_for_datum'):
            navsat.dropped(key, 'the first fix is the datum unless both keys are set')
    out.set('publish_fix', navsat.get('publish_filtered_gps', read.flag, True), 'on fused/fix')
    navsat.converted('publish_filtered_gps', 'publish_fix')
    out.guess(
        'navsat_services',
        False,
        "turn it on for fromLL and toLL, which Nav2's GPS waypoint follower calls. It needs "
        "robot_localization's service types.",
    )
    navsat.converted('zero_altitude', 'whether the fields of the fix include z')
    for key in navsat.entries:
        navsat.reasons.setdefault(key, 'the fix is fused directly, without navsat_transform')


def _manual_datum(navsat: Parameters) -> tuple[float, ...]:
    return navsat.get('datum', _datum, ()) if navsat.get('wait_for_datum', read.flag, False) else ()


def _datum(value: object) -> tuple[float, ...]:
    # In ROS 1 two frame names may follow.
    datum = read.numbers()(value[:3] if isinstance(value, list) else value)
    if len(datum) != 3 or abs(datum[0]) > 90 or abs(datum[1]) > 360:
        raise ValueError('give latitude and longitude in degrees, and a heading')
    return datum
