"""The keys that name an input and say how good it is."""

from collections.abc import Iterator

import numpy as np

from ..config import Section, names
from ._clocks import Clocks
from ._placement import has_false_frame, sensor_frame_of
from ._plan import Plan
from ._samples import UNKNOWN_COVARIANCE, UNKNOWN_STATUS
from ._stream import BROKEN, MEASURED, PLACEHOLDER, ZERO, Stream
from ._tracks import has_travelled
from ._variance import degrees_of_freedom, estimate_variance

#: A topic counts as stopped after this many periods, and never in under a second.
PATIENCE = 5


def describe(stream: Stream) -> str:
    rate = f' at {1 / stream.period:.3g} Hz' if stream.period else ''
    return ' '.join([f'{stream.name}: {stream.count} messages{rate}.', *_oddities(stream)])


def _oddities(stream: Stream) -> Iterator[str]:
    if not names.MESSAGE_TYPES[stream.type].has_covariance:
        yield 'Its type has no covariance.'
        return
    for kind, words in (
        (ZERO, 'Variance zero, which means unknown'),
        (PLACEHOLDER, 'Placeholder variance'),
        (BROKEN, 'Invalid value or variance'),
    ):
        if keys := stream.having(kind):
            yield f'{words}: {" ".join(keys)}.'
    has_covariance = stream.type == names.ODOMETRY_TYPE and stream.measures('x')
    if has_covariance and stream.has_constant_pose_covariance and has_travelled(stream):
        yield 'Its pose covariance never grows, so it says nothing of drift.'
    if stream.type == names.FIX_TYPE and (lost := np.isnan(stream.values(['x'])).mean()):
        yield f'{lost:.0%} of them have no fix.'


def write_source(stream: Stream, plan: Plan, clocks: Clocks, out: Section) -> None:
    fields = plan.sources[stream]
    write_topic(stream, out)
    if stream.type != names.ESTIMATE_TYPE:
        write_fields(stream, fields, plan, out)
        if plan.is_recursive:
            _write_weighting(stream, fields, out)
    if stream.is_ever_nonzero([UNKNOWN_STATUS]):
        out.guess('accept_unknown_status', True, 'the driver does not say whether it has a fix')
    if stream.measures(*fields) and stream.is_ever_nonzero([UNKNOWN_COVARIANCE]):
        out.guess('accept_unknown_covariance', True, 'it gives numbers, but marks them unknown')
    if _is_steady(stream):
        out.guess('timeout', timeout_of(stream), f'{PATIENCE} periods, or a second')
    else:
        out.set('timeout', 0.0, 'none: it may be silent for long, as AMCL is at rest')
    write_stamp(stream, clocks, out)
    if has_false_frame(stream, plan.placement.world):
        why = f"'{sensor_frame_of(stream)}' is no sensor's frame"
        out.guess('sensor_frame', plan.base_frame, why)


def _write_weighting(stream: Stream, fields: tuple[str, ...], out: Section) -> None:
    if tails := degrees_of_freedom(stream):
        out.guess('student_t_dof', *tails)
        out.set('gate', 0.0, 'outliers are weighted down; a gate would follow a long run of them')
    # Under a generous variance, innovations look as small as those of our own output coming back.
    if not stream.measures(*fields) and (tails or stream.type == names.FIX_TYPE):
        out.set('rule', 'kalman', 'it is a raw measurement, which cannot contain our output')


def write_topic(stream: Stream, out: Section) -> None:
    out.set('topic', stream.topic)
    out.set('type', stream.type)
    if stream.type == names.TF_TYPE:
        out.set('parent_frame', stream.frame, 'the node must not publish this transform too')


def write_fields(stream: Stream, fields: tuple[str, ...], plan: Plan, out: Section) -> None:
    out.set('fields', ' '.join(fields))
    if stream.having(MEASURED, fields) != fields:
        out.guess('variance', *estimate_variance(stream, fields, plan))


def write_stamp(stream: Stream, clocks: Clocks, out: Section) -> None:
    if fault := clocks.faults.get(stream.name):
        out.guess('stamp', 'receipt', f'{stream.name}: {fault}')


def timeout_of(stream: Stream) -> float:
    return float(f'{min(max(PATIENCE * stream.period, 1.0), 1e6):.2g}')


def _is_steady(stream: Stream) -> bool:
    """A localizer that waits for motion looks steady too, in a bag where the robot never rests."""
    never_paused = stream.longest_gap * stream.pace < timeout_of(stream)
    return stream.count >= 10 and never_paused and 'amcl' not in stream.topic.lower()
