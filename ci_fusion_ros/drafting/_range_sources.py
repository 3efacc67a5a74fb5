"""The sources of ranges in a draft."""

from ..config import Section
from ._clocks import Clocks
from ._plan import Plan
from ._ranges import Ranging

#: Without a line of sight a range is too long, and not always by enough for the gate.
_DEGREES_OF_FREEDOM = 4.0
#: The share of the scatter that is taken to be independent of everything else.
_WHITE_SHARE = 0.9
#: m^2. From far outside the anchors, no misfit shows an error that all their ranges share.
_OFFSET_VARIANCE = 0.02


def write_ranges(ranging: Ranging, plan: Plan, clocks: Clocks, out: Section) -> None:
    tag = ranging.tag or ('tag' if ranging.height else '')
    for log in ranging.logs:
        entry = out.section('sources').add(log.topic, log.describe())
        entry.set('topic', log.topic)
        entry.set('type', log.type)
        if log.paths:
            entry.set('fields', 'range')
            for key, path in log.paths.items():
                entry.guess(key, path, 'by its name')
        if pattern := ranging.patterns[log.topic]:
            entry.guess('anchor_frame', pattern, 'by the names of the frames')
        if ranging.unit != 1:
            entry.guess(
                'unit', float(f'{ranging.unit:.4g}'), 'metres in a count, as fits the anchors'
            )
        variance = float(f'{ranging.variance:.2g}')
        entry.guess('min_variance' if ranging.is_stated else 'variance', variance, ranging.why)
        if (
            white := round(_WHITE_SHARE * ranging.white**2 / ranging.variance, 1)
        ) and not ranging.is_stated:
            entry.guess('independent', white, "most of the scatter is the radio's own noise")
        if ranging.scale_variance is not None:
            entry.guess('calibrate', False, 'see the top of the file')
            entry.guess('scale_variance', ranging.scale_variance, 'likewise')
            entry.guess('offset_variance', _OFFSET_VARIANCE, "of the tag's delay, which all share")
        entry.guess('student_t_dof', _DEGREES_OF_FREEDOM, 'a blocked line of sight reads long')
        if tag:
            entry.guess('sensor_frame', tag, "the tag's frame")
        if not log.has_header:
            entry.set('stamp', 'receipt', 'its messages have no header')
        elif fault := clocks.faults.get(ranging.track.name):
            entry.guess('stamp', 'receipt', fault)
    if tag and not ranging.tag:
        entry = out.section('transforms').add(tag)
        entry.set('parent', plan.base_frame)
        entry.guess('xyz', [0.0, 0.0, ranging.height], 'the height is fitted to the ranges')
