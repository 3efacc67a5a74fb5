"""navsat_transform, whose work a NavSatFix source does by itself."""

from dataclasses import replace

from ..config import Section, names
from ..config import readers as read
from ._inputs import Part
from ._parameters import Parameters

#: The topics that navsat_transform has unless they are remapped.
_FIX_TOPIC, _OUTPUT_TOPIC = 'gps/fix', 'odometry/gps'
_OWN_KEYS = ('datum', 'wait_for_datum', 'magnetic_declination_radians', 'yaw_offset')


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
        return replace(part, topic=topic, type=names.FIX_TYPE, fields=fields)

    return [direct(part) for part in parts]


def write_datum(navsat: Parameters, out: Section) -> None:
    if 'datum' in navsat and navsat.get('wait_for_datum', read.flag, False):
        latitude, longitude, heading = navsat.get('datum', _datum, (0.0, 0.0, 0.0))
        out.set('datum', [latitude, longitude, 0.0], 'latitude, longitude and altitude')
        navsat.converted('datum', 'datum')
        navsat.converted('wait_for_datum', 'datum')
        if heading:
            navsat.dropped('datum', 'the axes of world_frame are east and north', 'its heading')
    else:
        for key in ('datum', 'wait_for_datum'):
            navsat.dropped(key, 'the first fix is the datum unless both keys are set')
    navsat.converted('zero_altitude', 'whether the fields of the fix include z')
    for key in ('yaw_offset', 'magnetic_declination_radians'):
        if angle := navsat.get(key, read.real, 0.0):
            navsat.dropped(key, f"an IMU's yaw must be 0 facing east; add {angle:g} in its driver")
    navsat.drop_rest('the fix is fused directly, so navsat_transform is not needed')


def _datum(value: object) -> tuple[float, ...]:
    # In ROS 1 two frame names may follow.
    datum = read.numbers()(value[:3] if isinstance(value, list) else value)
    if len(datum) != 3 or abs(datum[0]) > 90 or abs(datum[1]) > 360:
        raise ValueError('give latitude and longitude in degrees, and a heading')
    return datum
