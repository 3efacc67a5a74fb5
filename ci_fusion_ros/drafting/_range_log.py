"""The ranges on one topic, in whatever message its driver has made up for them."""

import re
from array import array
from collections import defaultdict
from numbers import Real
from typing import Any

from ..adapters import fields_in, readings_in, stamp_in
from ..config import SourceConfig, names
from ..engine import Refusal
from ..geometry import SECOND

#: Only a name can tell that an unknown type is worth decoding.
_HINT = re.compile('uwb|rang|dist|anchor|beacon|link_?track|dwm|tag', re.IGNORECASE)
_STANDARD = re.compile(r'(sensor|geometry|nav|tf2|diagnostic|visualization)_msgs/|ci_fusion_ros/')
#: The names that drivers give to a distance, and to an anchor's id, the likeliest first.
_DISTANCE = (r'(range|dis|dist|distance)s?(_?(m|cm|mm|arr|array))?', 'data')
_ID = (
    r'(anchor|beacon|responder|remote|destination|node)_?(id|addr|address|name)?s?',
    'ids?|address',
)
#: Ranges that are kept of one topic, and anchors. They bound the memory.
_MOST_RANGES, _MOST_ANCHORS = 40_000, 64


def may_hold_ranges(topic: str, type_name: str) -> bool:
    is_hinted = _HINT.search(f'{topic} {type_name}') and not _STANDARD.match(type_name)
    return type_name == names.RANGE_TYPE or bool(is_hinted)


class RangeLog:
    def __init__(self, topic: str, type_name: str) -> None:
        self.topic, self.type, self.count = topic, type_name, 0
        #: The keys of its source that say where the values are; None while none are recognised.
        self.paths: dict[str, str] | None = {} if type_name == names.RANGE_TYPE else None
        self.has_header = False
        #: By anchor: the bag time, the stamp, the value and the stated variance of each range.
        self.ranges: dict[str | int, array] = defaultdict(lambda: array('d'))
        self._settings: SourceConfig | None = None
        self._kept = 0

    def add(self, time: int, message: Any) -> None:
        self.count += 1
        if self.paths is None:
            self.paths = _recognised(message)
        if self.paths is None or self._kept > _MOST_RANGES:
            return
        if self._settings is None:
            self.has_header = hasattr(message, 'header')
            value, id_field = self.paths.get('value_field'), self.paths.get('id_field', '')
            paths = (value,) if value else ()
            self._settings = SourceConfig(type=self.type, value_field=paths, id_field=id_field)
        try:
            stamp = stamp_in(message, self._settings) if self.has_header else time
            readings = readings_in(message, self._settings, 1, each_anchor=True)
        except Refusal:
            return
        limit = getattr(message, 'max_range', 0.0) or 1e9
        for anchor, (value,), variance in readings:
            if 0 < value <= min(limit, 1e9) and (
                anchor in self.ranges or len(self.ranges) < _MOST_ANCHORS
            ):
                self.ranges[anchor].extend((time / SECOND, stamp / SECOND, value, variance.item()))
                self._kept += 1

    def describe(self) -> str:
        anchors = ' '.join(sorted(map(str, self.ranges)))
        return f'{self.topic}: {self.count} messages with ranges to {anchors}.'


def _recognised(message: Any) -> dict[str, str] | None:
    """One range with an id; an array of them, with or without one of ids; or one of nodes."""
    if distance := _field_like(message, _DISTANCE):
        value, anchor = getattr(message, distance), _field_like(message, _ID)
        if isinstance(value, Real):
            if anchor or hasattr(message, 'header'):
                return {'value_field': distance, 'id_field': anchor or 'header.frame_id'}
        elif _is_array(value) and len(value) and isinstance(value[0], Real):
            has_ids = anchor and _is_array(getattr(message, anchor))
            return {'value_field': f'{distance}[]'} | (
                {'id_field': f'{anchor}[]'} if has_ids else {}
            )
    for name in fields_in(message):
        nodes = getattr(message, name)
        inner = _recognised(nodes[0]) if _is_array(nodes) and len(nodes) else None
        if inner and not any('[]' in path for path in inner.values()):
            return {key: f'{name}[].{path}' for key, path in inner.items()}
    return None


def _field_like(message: Any, patterns: tuple[str, ...]) -> str:
    fields = fields_in(message)
    return next(
        (x for each in patterns for x in fields if re.fullmatch(each, x, re.IGNORECASE)), ''
    )


def _is_array(value: Any) -> bool:
    return hasattr(value, '__len__') and not isinstance(value, str)
