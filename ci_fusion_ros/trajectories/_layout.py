"""Which column of a table holds what: by its heading, or else by the standard formats."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ._file import Format, Order, TrajectoryError
from ._heading import METRES, NANOSECONDS, RADIANS, Name, headings
from ._table import Table, is_blank, is_number

TUM_COLUMNS = ('timestamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
REMEDY = f'write each pose as "{" ".join(TUM_COLUMNS)}", or name the columns so in a heading'
#: How far a quaternion's length, or a rotation matrix, may be from a true one.
ROUNDING = 0.05
_MATRIX = ('r11', 'r12', 'r13', 'x', 'r21', 'r22', 'r23', 'y', 'r31', 'r32', 'r33', 'z')
#: Words that mark a vector as something other than the pose.
_NO_POSE = re.compile(
    r'v|vel(ocity)?|speed|rate|twist|linear|angular|a|acc(el(eration)?)?|b|bias|gyro|omega|w|'
    r'(co)?var(iance)?|cov|std(dev)?|sigma|err(or)?|weight|force'
)
_TURN = re.compile(r'q|r|o|quat(ernion)?|rot(ation)?|ori(entation)?|euler')


@dataclass
class Layout:
    format: Format
    width: int
    #: For messages, by column.
    labels: Sequence[str]
    #: The column of the time or the frame number, if any; then that of its nanoseconds, if any.
    time: list[int]
    #: x, y and perhaps z, each with its unit in metres.
    position: dict[int, float]
    #: x, y, z, w; or the nine entries of a matrix.
    rotation: list[int] = field(default_factory=list)
    #: By axis: the column, and the unit in radians if it is named.
    angles: dict[int, tuple[int, float | None]] = field(default_factory=dict)
    #: Nanoseconds in the time's unit, if it is named.
    time_unit: int | None = None
    assumed_order: Order | None = None
    remarks: list[str] = field(default_factory=list)


def layout_of(table: Table) -> Layout:
    if not table.width:
        raise TrajectoryError(table.path, None, f'it holds no pose; {REMEDY}')
    unread = []
    for number, names in headings(table):
        if layout := _named(table, number, names):
            return layout
        unread.append(number)
    layout = _standard(table)
    if unread and layout.format != 'KITTI':
        layout.remarks.append(
            f'line {unread[0]} is not understood as a heading, so the columns are taken to be '
            'the time, the position in metres and a quaternion'
        )
    return layout


def _standard(table: Table) -> Layout:
    width = table.width
    if _is_matrix(table) or (width in (12, 13) and not _has_length_1(table, width, range(4, 8))):
        first = width - 12
        places = range(first, width)
        position = dict.fromkeys(places[3::4], 1.0)
        rotation = [column for column in places if column not in position]
        labels = ['the frame'] * first + list(_MATRIX)
        return Layout('KITTI', width, labels, [0] * first, position, rotation)
    if width < 8 or (width > 8 and not _has_length_1(table, width, range(4, 8))):
        text = f'expected 8 values, or 12 for KITTI, found {width}; {REMEDY}'
        raise TrajectoryError(table.path, table.first_line, text)
    position = dict.fromkeys((1, 2, 3), 1.0)
    if width > 8 and table.has_commas:
        labels = [*TUM_COLUMNS[:4], 'qw', 'qx', 'qy', 'qz']
        return Layout('EuRoC', width, labels, [0], position, [5, 6, 7, 4], assumed_order='wxyz')
    return Layout('TUM', width, TUM_COLUMNS, [0], position, [4, 5, 6, 7], assumed_order='xyzw')


def _named(table: Table, line: int, names: list[Name]) -> Layout | None:
    """Of eight columns, those that the heading leaves open are taken in TUM's order."""
    width, labels = len(names), [name.text for name in names]
    quaternions = list(_quaternions(names))
    sound = [each for each in quaternions if _has_length_1(table, width, each)]
    rotation = next(iter(sound or quaternions), [])
    vectors = list(_vectors(names, rotation))
    position, time = next(iter(vectors), []), _time(names)
    if not position and [name.role for name in names[1:3]] == ['geodetic'] * 2:
        text = 'latitude and longitude are no position in metres; convert them to x and y'
        raise TrajectoryError(table.path, line, text)
    if not (position or rotation) or (not rotation and _is_matrix(table)):
        return None
    angles = {} if rotation else _angles(names)
    if table.width == len(TUM_COLUMNS) and _has_length_1(table, table.width, range(4, 8)):
        # The rows fit TUM, which a sentence in a comment must not overrule.
        is_complete = bool(sound and position and time)
        begins_alike = position[:2] == [1, 2] and not rotation and (time == [0] or not angles)
        ends_alike = bool(sound) and min(rotation) == 4
        if not (is_complete or (width == table.width and (begins_alike or ends_alike))):
            return None
    layout = Layout('TUM', width, labels, time, {}, rotation, angles)
    rest = [column for column in range(width) if column not in (*time, *position, *rotation)]
    if width == len(TUM_COLUMNS) and not angles:
        layout.time = time or rest[:1]
        rest = [column for column in rest if column not in layout.time]
        if len(position) < 3 == len(position) + len(rest):
            position = position + rest
            layout.remarks.append(f'{_listed(names, position)} are taken to be x, y and z')
        elif not rotation and len(rest) == 4 and _has_length_1(table, width, rest):
            layout.rotation, layout.assumed_order = rest, 'xyzw'
            layout.remarks.append(f'{_listed(names, rest)} are taken to be a quaternion')
    if not (layout.time and position):
        lacking = 'x and y' if layout.time else 'time'
        raise TrajectoryError(table.path, line, f'the heading names no {lacking}; {REMEDY}')
    if len(vectors) > 1:
        layout.remarks.append(f'of several positions, {_listed(names, position)} are read')
    if not (layout.rotation or angles):
        layout.remarks.append('the heading names no orientation, so only positions are read')
    _read_units(layout, names, position)
    if table.has_commas and rotation == [5, 6, 7, 4]:
        layout.format = 'EuRoC'
        if labels[1].startswith('p_RS'):  # The data set's own heading names no unit of time.
            layout.time_unit = layout.time_unit or 1
    return _without_empty_columns(table, layout)


def _read_units(layout: Layout, names: list[Name], position: list[int]) -> None:
    # A unit that is written once holds for the whole position.
    shared = next((names[each].unit for each in position if names[each].unit in METRES), 'm')
    for column in position:
        if (unit := names[column].unit or shared) not in METRES:
            layout.remarks.append(f'the unit of {_listed(names, [column])} is taken to be metres')
        layout.position[column] = METRES.get(unit, 1.0)
    if nanoseconds := NANOSECONDS.get(names[layout.time[0]].unit):
        layout.time_unit = int(nanoseconds)


def _without_empty_columns(table: Table, layout: Layout) -> Layout:
    """A tracker of positions, or of a plane, leaves the other columns empty in every row."""
    columns = list(zip(*table.sample(layout.width), strict=True))
    empty = {index for index, cells in enumerate(columns) if all(map(is_blank, cells))}
    if empty.issuperset(layout.rotation):
        layout.rotation, layout.assumed_order = [], None
    layout.angles = {axis: each for axis, each in layout.angles.items() if each[0] not in empty}
    if len(layout.position) == 3 and (height := list(layout.position)[2]) in empty:
        del layout.position[height]
    return layout


def _listed(names: list[Name], columns: list[int]) -> str:
    return ', '.join(repr(names[column].text[:30]) for column in columns)


def _columns(names: list[Name], roles: str, among: Sequence[int]) -> list[int]:
    """The first column for each of the roles, as far as there is one."""
    found = {names[column].role: column for column in reversed(among)}
    return [found[role] for role in roles if role in found]


def _quaternions(names: list[Name]) -> Iterator[list[int]]:
    """Four columns that share their words, or else that stand together, as in "qx qy qz w"."""
    for column, name in enumerate(names):
        if name.role == 'w':
            group = [other for other, each in enumerate(names) if each.group == name.group]
            before, after = range(max(column - 3, 0), column + 1), range(len(names))[column:][:4]
            for among in (group, before, after) if len(group) == 4 else (before, after, group):
                if len(columns := _columns(names, 'xyzw', among)) == 4:
                    yield columns


def _vectors(names: list[Name], taken: list[int]) -> Iterator[list[int]]:
    free = [column for column in range(len(names)) if column not in taken]
    for group in dict.fromkeys(names[column].group for column in free if names[column].role == 'x'):
        columns = _columns(names, 'xyz', [each for each in free if names[each].group == group])
        # Only the first word counts in a name like p_w_b_x, whose others are frames.
        words = {word for place, word in enumerate(group) if not place or len(word) > 1}
        is_other = any(_NO_POSE.fullmatch(word) or _TURN.fullmatch(word) for word in words)
        is_pose = not is_other and '/' not in names[columns[0]].unit
        if is_pose and [names[each].role for each in columns[:2]] == ['x', 'y']:
            yield columns


def _time(names: list[Name]) -> list[int]:
    """A message's stamp goes before the time of its recording."""
    columns = [column for column, name in enumerate(names) if name.role == 'time']
    columns = [each for each in columns if 'stamp' in names[each].text.lower()] or columns
    units = [NANOSECONDS.get(names[column].unit) for column in columns[:2]]
    words = [names[column].text.lower() for column in columns[:2]]
    is_split = units == [10**9, 1] and all('sec' in each for each in words)
    return columns[: 2 if is_split else 1]


def _angles(names: list[Name]) -> dict[int, tuple[int, float | None]]:
    angles = {
        ('roll', 'pitch', 'yaw').index(name.role): (column, RADIANS.get(name.unit))
        for column, name in reversed(list(enumerate(names)))
        if name.role in ('roll', 'pitch', 'yaw') and not any(map(_NO_POSE.fullmatch, name.group))
    }
    return angles if 2 in angles else {}


def _is_matrix(table: Table) -> bool:
    width = table.width
    rows = (range(start, start + 3) for start in range(width - 12, width, 4))
    return width in (12, 13) and all(_has_length_1(table, width, row) for row in rows)


def _has_length_1(table: Table, width: int, columns: Sequence[int]) -> bool:
    """In most of the rows where the columns are filled in."""
    rows = ([cells[column] for column in columns] for cells in table.sample(width))
    lengths = [math.hypot(*map(float, row)) for row in rows if all(map(is_number, row))]
    errors = [abs(length - 1) for length in lengths if length > 0]
    return not errors or statistics.median(errors) < ROUNDING
