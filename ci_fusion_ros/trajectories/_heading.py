"""What the names in a heading say: `q_RS_w []`, `pose.position.x`, `Pos X (mm)`, `time_ns`."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ._table import Table, fields, trimmed


def _spelled(*units: tuple[float, str]) -> dict[str, float]:
    return {name: size for size, names in units for name in names.split()}


METRES = _spelled(
    (1.0, 'm meter meters metre metres'),
    (1e-3, 'mm millimeter millimeters millimetre millimetres'),
    (1e-2, 'cm centimeter centimeters centimetre centimetres'),
    (1e-6, 'um µm μm'),
    (0.1, 'dm'),
    (1e3, 'km'),
    (0.0254, 'in inch inches'),
    (0.3048, 'ft foot feet'),
)
NANOSECONDS = _spelled(
    (10**9, 's sec secs second seconds'),
    (10**6, 'ms msec millis millisecond milliseconds'),
    (10**3, 'us µs μs usec micros microsecond microseconds'),
    (1, 'ns nsec nsecs nanos nanosec nanosecond nanoseconds'),
)
RADIANS = _spelled((1.0, 'rad radian radians'), (math.pi / 180, 'deg degree degrees °'))
_UNITS = METRES | NANOSECONDS | RADIANS

_ROLES = {
    **dict.fromkeys(('t', 'ts', 'time', 'times', 'timestamp', 'timestamps', 'stamp'), 'time'),
    **dict.fromkeys(('lat', 'latitude', 'lon', 'longitude'), 'geodetic'),
    **{name: name for name in ('x', 'y', 'z', 'w', 'roll', 'pitch', 'yaw')},
    'theta': 'yaw',
}
_GLUED_AXIS = re.compile(
    '(t|p|q|r|o|v|pos|position|trans|translation|quat|quaternion|rot|rotation|ori|orientation)'
    '([xyzw])'
)
_BRACKETS = re.compile(r'[\[({]([^\])}]*)[\])}]')


class Name(NamedTuple):
    text: str
    #: time, x, y, z, w, roll, pitch, yaw or geodetic; empty if it is none of these.
    role: str
    #: The other words, which the columns of one vector share.
    group: tuple[str, ...]
    unit: str


def parse_name(text: str) -> Name:
    bracket = _BRACKETS.search(text)
    unit = bracket[1].strip().lower() if bracket else ''
    bare = re.sub('(?<=[a-z])(?=[A-Z])', ' ', _BRACKETS.sub(' ', text)).lower()
    words = re.findall(r'[^\W_]+|°', bare)
    if unit in _ROLES:  # As in q[w].
        words, unit = [*words, unit], ''
    if not unit and words and words[-1] in (_UNITS if len(words) > 1 else NANOSECONDS):
        unit = words.pop()
        words = words or ['time']
        if len(words) > 1 and words[-1] in ('in', *METRES):  # As in "x in mm" and "x m/s".
            unit = unit if (before := words.pop()) == 'in' else f'{before}/{unit}'
    words = [part for word in words for part in _unglued(word)]
    # The last axis counts, as in p_w_x; t is the time only where there is no axis, unlike in t_x.
    places = [place for place, word in enumerate(words) if word in _ROLES]
    if not places:
        return Name(text, '', tuple(words), unit)
    place = max(places, key=lambda each: (_ROLES[words[each]] != 'time', each))
    return Name(text, _ROLES[words[place]], (*words[:place], *words[place + 1 :]), unit)


def _unglued(word: str) -> tuple[str, ...]:
    match = _GLUED_AXIS.fullmatch(word)
    return match.groups() if match else (word,)


def headings(table: Table) -> Iterator[tuple[int, list[Name]]]:
    """The lines of the preamble that have a name for each column, nearest to the rows first."""
    units: list[str] = []
    for number, line in reversed(table.preamble.items()):
        cells = [cell.strip('[]() ').lower() for cell in fields(line)]
        if len(cells) > 2 and any(cells) and all(each in ('', '-', *_UNITS) for each in cells):
            units = cells
        elif names := _names(line, table):
            if len(trimmed(units)) <= len(names):
                for column, unit in enumerate(trimmed(units)):
                    names[column] = names[column]._replace(unit=names[column].unit or unit)
            yield number, names


def _names(line: str, table: Table) -> list[Name] | None:
    cells = trimmed(fields(line))
    if len(cells) == table.spread and not (cells[0] or table.has_indent):  # As pandas writes it.
        return [parse_name(text) for text in cells]
    glued = re.sub(r'\s+(?=[\[({])', '', line)
    words = re.findall(r'(?:[\[({][^\])}]*[\])}]|[^\s,;|"\'])+', glued)
    for texts in ([cell for cell in cells if cell], words):
        if len(texts) == table.width:
            return [parse_name(text) for text in texts]
    if len(cells) >= table.spread and table.sample(len(cells)):  # Some columns are left empty.
        return [parse_name(text) for text in cells]
    # A sentence, such as "each line is: time x y z qw qx qy qz", which may leave out the time.
    words = re.findall(r'[^\s,;|:=\[\](){}]+', line)
    for texts in (re.findall(r'(?:[\[({][^\])}]*[\])}]|[^\s,;|:=])+', glued), words):
        known = [name for name in map(parse_name, texts) if name.role]
        if sum(name.role != 'time' for name in known) == table.width - 1 == 7:
            return known if len(known) == table.width else _with_time_first(known)
    return None


def _with_time_first(known: list[Name]) -> list[Name]:
    times = [name for name in known if name.role == 'time'] or [parse_name('time')]
    return [times[-1], *(name for name in known if name.role != 'time')]
