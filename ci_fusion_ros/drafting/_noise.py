"""Process noise, from how the robot moves in the bag."""

import numpy as np

from ..config import names
from ..geometry import Array
from ._plan import Plan
from ._stream import Stream

#: Odometry is taken to slip by this share of the speed, beyond what its covariance says.
_SLIP = 0.1
#: Lower limits, for a robot that hardly moves in the bag: of a pose, and of a velocity.
_CALM_POSE, _CALM_TWIST = 1e-4, 1e-2
#: Changes are measured over this many seconds, and all but the briskest tenth are allowed for.
_SPAN, _PERCENTILE = 1.0, 90


def process_noise(plan: Plan) -> list[float]:
    noise = {name: _noise_of(name, plan) for name in plan.state}
    # The robot may as well drive along x as along y.
    for group in (('x', 'y'), ('vx', 'vy')):
        shared = [name for name in group if name in noise]
        noise |= dict.fromkeys(shared, max((noise[name] for name in shared), default=0.0))
    return [float(f'{min(value, 1e30):.2g}') for value in noise.values()]


def _noise_of(name: str, plan: Plan) -> float:
    moved = names.POSE if 'roll' in plan.state else names.PLANAR_POSE
    if plan.odometry and name in moved:
        rates = plan.odometry.series([f'v{name}'])[1]
        return max(_SLIP**2 * _brisk(rates), _CALM_POSE)
    if name in names.TWIST and (stream := best_source(name[1:], plan)):
        # White acceleration of density q gives second differences a variance of 2/3 q t^3.
        steps, seconds = _differences(stream, name[1:], 2)
        excess = _brisk(steps) - 6 * stream.deviation(name[1:]) ** 2
        return max(1.5 * excess / seconds**3, _CALM_TWIST)
    if name in names.POSE and f'v{name}' in plan.state:
        return max(_SLIP**2 * _noise_of(f'v{name}', plan), _CALM_POSE)
    if stream := best_source(name, plan):
        return _random_walk(stream, name)
    return max(
        _random_walk(stream, key) for stream in plan.sources for key in stream.keys if stream.spans
    )


def best_source(name: str, plan: Plan) -> Stream | None:
    streams = [
        each for each, fields in plan.sources.items() if name in fields and name in each.keys
    ]
    return min(streams, key=lambda each: (each.count < 10, each.deviation(name)), default=None)


def _random_walk(stream: Stream, key: str) -> float:
    steps, seconds = _differences(stream, key, 1)
    least = _CALM_POSE if key in names.STANDARD else (_SLIP * stream.deviation(key)) ** 2
    return max(_brisk(steps) / seconds, least)


def _differences(stream: Stream, key: str, order: int) -> tuple[Array, float]:
    """Differences of the values at even steps, and the robot's seconds in one step."""
    times, values = stream.series([key])
    if len(times) < 2 or times[-1] <= times[0]:
        return np.empty(0), _SPAN
    times = (times - times[0]) * stream.pace
    step = max(min(_SPAN, times[-1] / 4), times[-1] / (len(times) - 1))
    values = np.unwrap(values[:, 0]) if key in names.ORIENTATION else values[:, 0]
    return np.diff(np.interp(np.arange(0.0, times[-1], step), times, values), order), step


def _brisk(values: Array) -> float:
    return float(np.percentile(values**2, _PERCENTILE)) if len(values) else 0.0
