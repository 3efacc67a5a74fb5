"""Process noise, from how the robot moves in the bag."""

import numpy as np

from ..config import names
from ..geometry import Array
from ._plan import Plan
from ._scatter import SHORTEST_LAG, mean_square, usual_step
from ._slip import misfit_density
from ._stream import Stream
from ._tracks import covers

#: Odometry is taken to slip by this share of the speed, beyond what its covariance says.
_SLIP = 0.1
#: Once the filter estimates the wheel scale and the gyro's bias, these shares are left: the slip of
#: tyres, and the scale error of a MEMS gyro.
_CALIBRATED_SLIP, _GYRO_ERROR = 0.05, 0.01
#: Lower limits, for a robot that hardly moves in the bag: of a pose, and of a velocity.
_CALM_POSE, _CALM_TWIST = 1e-4, 1e-2
#: And of a heading that a gyro keeps: 11 degrees in a root hour, beyond the noise that it states.
_CALM_GYRO = 1e-5
#: Changes are measured over these many seconds, and all but the briskest tenth are allowed for.
_SPANS, _PERCENTILE = (1.0, 2.0, 4.0), 90
#: That percentile of a squared Gaussian, in variances, and how far above it motion is clear.
_BRISK_SQUARE, _CLEAR = 2.7, 4.0


def process_noise(plan: Plan) -> list[float]:
    noise = {name: _noise_of(name, plan) for name in plan.state}
    # The robot may as well drive along x as along y.
    for group in (('x', 'y'), ('vx', 'vy')):
        shared = [name for name in group if name in noise]
        noise |= dict.fromkeys(shared, max((noise[name] for name in shared), default=0.0))
    return [float(f'{min(value, 1e30):.2g}') for value in noise.values()]


def _noise_of(name: str, plan: Plan) -> float:
    if name in plan.process_noise:
        return plan.process_noise[name]
    moved = names.POSE if 'roll' in plan.state else names.PLANAR_POSE
    if plan.odometry and name in moved:
        return _slip(name, plan, plan.odometry)
    if name in names.TWIST and (stream := best_source(name[1:], plan)):
        return _acceleration_density(stream, name[1:])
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


def _slip(name: str, plan: Plan, odometry: Stream) -> float:
    lead = best_source('x', plan)
    # A source without a covariance has a generous variance, most of it slow error that averaging
    # cannot remove. The full slip makes the filter follow it closely.
    if not (plan.is_recursive and plan.gyro and lead and lead.measures('x')):
        return max(_SLIP**2 * _brisk(odometry.series([f'v{name}'])[1]), _CALM_POSE)
    if name in names.ORIENTATION:
        turns = plan.gyro.stream.series(names.TURN_RATE)[1] @ plan.gyro.mount[2]
        return max(_GYRO_ERROR**2 * _brisk(turns), _CALM_GYRO)
    speed = _brisk(odometry.series(['vx'])[1])
    least, most = (max(share**2 * speed, _CALM_POSE) for share in (_CALIBRATED_SLIP, _SLIP))
    misfit = misfit_density(odometry, plan.gyro, lead)
    return most if misfit is None else min(max(misfit, least), most)


def _acceleration_density(stream: Stream, key: str) -> float:
    """From the shortest span over which the motion stands out from the source's noise.

    A precise source shows every manoeuvre, so the brisk ones must pass the gate. A noisy one is
    averaged over seconds, and there the mean acceleration gives the best gain.
    """
    noise = 6 * stream.deviation(key) ** 2
    steps, seconds = _differences(stream, key, 2, _SPANS[0])
    square = _brisk(steps)
    if square < _CLEAR * _BRISK_SQUARE * noise:
        for span in _SPANS:
            steps, seconds = _differences(stream, key, 2, span)
            square = mean_square(steps[:, None], 95) if len(steps) else 0.0
            if square > _CLEAR * noise:
                break
    # White acceleration of density q gives second differences a variance of 2/3 q t^3.
    return max(1.5 * (square - noise) / seconds**3, _CALM_TWIST)


def _random_walk(stream: Stream, key: str) -> float:
    steps, seconds = _differences(stream, key, 1, _SPANS[0])
    least = _CALM_POSE if key in names.STANDARD else (_SLIP * stream.deviation(key)) ** 2
    return max(_brisk(steps) / seconds, least)


def _differences(stream: Stream, key: str, order: int, span: float) -> tuple[Array, float]:
    """Differences of the values at even steps, and the robot's seconds in one step."""
    times, values = stream.series([key])
    if len(times) < 2 or times[-1] <= times[0]:
        return np.empty(0), span
    times = (times - times[0]) * stream.pace
    step = max(min(span, times[-1] / 4), usual_step(times), SHORTEST_LAG)
    values = np.unwrap(values[:, 0]) if key in names.ORIENTATION else values[:, 0]
    # Each difference starts at a sample, and counts only if the samples around it are dense.
    moments = times + step * np.arange(order + 1)[:, None]
    is_dense = np.all([covers(times, each) for each in moments], axis=0)
    return np.diff(np.interp(moments[:, is_dense], times, values), order, axis=0)[0], step


def _brisk(values: Array) -> float:
    return float(np.percentile(values**2, _PERCENTILE)) if len(values) else 0.0
