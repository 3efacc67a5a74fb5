"""What the user must know of a draft's dimensions: those it drops, and axes that are a camera's."""

import math
from collections.abc import Iterator

import numpy as np

from ..config import names
from ._plan import Plan
from ._stream import MEASURED, NOISE_RANGE, ZERO, Stream

#: A component is in use if it ranges over more than this beyond its noise, in m and in rad.
_LEAST_LENGTH, _LEAST_ANGLE = 0.1, math.radians(5)


def dimension_remarks(plan: Plan) -> Iterator[str]:
    for stream in plan.inputs:
        if stream.is_in_camera_axes:
            yield (
                f"{stream.name} seems to be in a camera's axes, with z ahead and y down. The "
                'results keep those axes, so their z is no height and their yaw no heading; for '
                'level ones, relate its frames to world_frame and base_frame in `transforms`.'
            )
        ranges = {name: _range_of(stream, name) for name in _dropped(stream, plan)}
        if used := [f'{name} ({size})' for name, size in ranges.items() if size]:
            yield (
                f'The draft drops what {stream.name} shows of {", ".join(used)}. '
                'If that is motion, add it to `state` and to `fields`.'
            )


def _dropped(stream: Stream, plan: Plan) -> list[str]:
    if stream.type == names.IMU_TYPE:  # A heading that is not used has a remark of its own.
        return [name for name in ('roll', 'pitch') if name not in plan.state]
    kept = plan.sources.get(stream, plan.state)
    return [name for name in names.POSE if name not in kept]


def _range_of(stream: Stream, name: str) -> str:
    """Empty, unless the component is in use."""
    if stream.kinds.get(name) not in (MEASURED, ZERO):
        return ''
    is_angle, values = name in names.ORIENTATION, stream.series([name])[1][:, 0]
    size = np.ptp(np.percentile(np.unwrap(values) if is_angle else values, [2, 98]))
    if size - NOISE_RANGE * stream.deviation(name) <= (_LEAST_ANGLE if is_angle else _LEAST_LENGTH):
        return ''
    return f'{math.degrees(size):.0f} degrees' if is_angle else f'{size:.1f} m'
