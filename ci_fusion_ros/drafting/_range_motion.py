"""What ranges show of the motion: how briskly it changes, or how fast its odometry drifts.

The drift is the noise under which a plain EKF finds the ranges likeliest.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..config import names
from ..geometry import Array
from ._imu import Imu
from ._motion import integrates_pose
from ._plan import Plan
from ._ranges import Ranging
from ._samples import DRIVEN, TURNED
from ._stream import XY, Stream

#: The variances that are tried, for each metre: of the position (m^2) and of the heading (rad^2).
_TRANSLATION, _ROTATION = np.geomspace(1e-4, 0.1, 7), np.geomspace(1e-5, 0.1, 9)
#: A turn of one radian counts as so many metres.
_METRES_A_RADIAN = 1.0
#: The largest noise is taken whose log-likelihood is within this of the best.
_TOLERANCE = 3.0
#: The variances at the start of the heading, the wheels' scale, and the turn rate's bias.
_START = (0.5, 9e-4, 1e-4)
#: Accelerations are measured over these seconds, at this percentile, once that is so many times
#: what noise gives. The last is the least density, in m^2/s^3.
_SPANS, _BRISK, _CLEAR, _CALM = (1.0, 2.0, 4.0), 90, 8.0, 0.01
_MOST_RANGES, _FEWEST_RANGES, _DEGREES_OF_FREEDOM = 2000, 50, 5.0


class _Drift(NamedTuple):
    translation: float
    rotation: float
    #: The mean of the metres, and the radians that count as such, in a second.
    pace: float


def fit_motion_noise(ranging: Ranging, plan: Plan) -> None:
    """Enter it in the plan. The track of the ranges alone is too rough to show it."""
    if plan.model == 'constant_velocity' and len(plan.sources) == 1:
        density = _acceleration_density(ranging)
        plan.process_noise = {f'v{name}': density for name in plan.moving}
    elif plan.odometry and 'z' not in plan.state:
        by_pose, rows = integrates_pose(plan), np.concatenate(ranging.series)
        path = _path_of(plan.odometry, plan.gyro, by_pose=by_pose)
        drift = _drift_of(path, ranging.track, rows[rows[:, 0].argsort()], ranging.variance)
        if drift and by_pose:
            for key, value in zip(('translation_noise', 'rotation_noise'), drift[:2], strict=True):
                plan.increment_noise[key] = [
                    float(f'{x * value:.2g}') for x in (1, _METRES_A_RADIAN)
                ]
        elif drift:
            noise = drift.pace * np.array([drift.translation, drift.translation, drift.rotation])
            plan.process_noise = dict(zip(names.PLANAR_POSE, noise.tolist(), strict=True))


def _acceleration_density(ranging: Ranging) -> float:
    """From second differences of the ranges, over the shortest span that stands out from noise."""
    noise, pace = 6 * ranging.white**2, ranging.track.pace
    for span in _SPANS:
        bends = [
            np.interp(t - span, t, values) - 2 * values + np.interp(t + span, t, values)
            for t, values in ((pace * each[:, 0], each[:, 1]) for each in ranging.series)
        ]
        square = float(np.percentile(np.concatenate(bends) ** 2, _BRISK))
        if square > _CLEAR * noise:
            break
    # White acceleration of density q gives second differences a variance of 2/3 q t^3.
    return max(1.5 * (square - noise) / span**3, _CALM)


def _path_of(odometry: Stream, gyro: Imu | None, *, by_pose: bool) -> tuple[Array, Array, Array]:
    """Bag times, with the places as complex numbers and the headings."""
    if by_pose:
        times, values = odometry.series(names.PLANAR_POSE)
        return times, values[:, 0] + 1j * values[:, 1], np.unwrap(values[:, 2])
    times, values = odometry.series([*DRIVEN[:2], TURNED[2]])
    headings = values[:, 2]
    if gyro is not None:
        own, turned = gyro.stream.series(TURNED)
        headings = np.interp(times, own, turned @ gyro.mount[2])
    steps = np.diff(values[:, 0] + 1j * values[:, 1]) * np.exp(
        0.5j * (headings[1:] + headings[:-1])
    )
    return times, np.append(0, steps.cumsum()), headings


def _drift_of(
    path: tuple[Array, Array, Array], track: Stream, ranges: Array, variance: float
) -> _Drift | None:
    """`ranges` has rows of time, calibrated range, and the anchor from the tag's height."""
    own_times, own_places, own_headings = path
    known, places = track.series(XY)
    if len(own_times) < 2:
        return None
    places, reckoned = places[:, 0] + 1j * places[:, 1], np.interp(known, own_times, own_places)
    away = np.abs(reckoned - reckoned[0]) / np.sqrt(variance)
    if away.max() < 10:
        return None
    first, last = int((away > 1).argmax()), int((away > 10).argmax()) + 1
    turn = _fitting_turn(reckoned[:last], places[:last])
    ranges = ranges[(known[first] <= ranges[:, 0]) & (ranges[:, 0] <= own_times[-1])][:_MOST_RANGES]
    if len(ranges) < _FEWEST_RANGES:
        return None
    times = ranges[:, 0]
    headings = np.interp(times, own_times, own_headings)
    steps = np.diff(np.interp(times, own_times, own_places)) * np.exp(-1j * headings[:-1])
    noises = np.array(list(product(_TRANSLATION, _ROTATION)))
    start = places[first].real, places[first].imag, headings[0] + turn, 1.0, 0.0
    scores = _log_likelihoods(np.array(start), steps, np.diff(headings), ranges, variance, noises)
    likely = noises[scores >= np.nanmax(scores) - _TOLERANCE]
    translation, rotation = likely[likely.prod(axis=1).argmax()].tolist()
    way = np.abs(steps).sum() + _METRES_A_RADIAN * np.abs(np.diff(headings)).sum()
    return _Drift(translation, rotation, float(way / (times[-1] - times[0])))


def _fitting_turn(ours: Array, theirs: Array) -> float:
    return float(np.angle(np.vdot(ours - ours.mean(), theirs - theirs.mean())))


def _log_likelihoods(
    start: Array, steps: Array, turns: Array, ranges: Array, variance: float, noises: Array
) -> Array:
    """One filter of x, y, yaw, wheel scale and bias for each row of `noises`, side by side."""
    count, dof = len(noises), _DEGREES_OF_FREEDOM
    means, scores = np.tile(start, (count, 1)), np.zeros(count)
    covariances = np.tile(np.diag([9 * variance, 9 * variance, *_START]), (count, 1, 1))
    jacobians, gained = np.tile(np.eye(5), (count, 1, 1)), noises[:, [0, 0, 1]]
    rows = zip(steps, turns, np.diff(ranges[:, 0]), ranges[1:, 1], ranges[1:, 2:], strict=True)
    for step, turn, seconds, measured, anchor in rows:
        move = step * np.exp(1j * means[:, 2])
        jacobians[:, 0, 2], jacobians[:, 1, 2], jacobians[:, 2, 4] = -move.imag, move.real, -seconds
        jacobians[:, 0, 3], jacobians[:, 1, 3] = move.real, move.imag
        means[:, :2] += jacobians[:, :2, 3] * means[:, 3:4]
        means[:, 2] += turn - means[:, 4] * seconds
        covariances = jacobians @ covariances @ jacobians.swapaxes(1, 2)
        covariances[:, range(3), range(3)] += gained * (abs(step) + _METRES_A_RADIAN * abs(turn))

        lines = means[:, :2] - anchor[:2]
        distances = np.sqrt((lines**2).sum(axis=1) + anchor[2] ** 2 + 1e-12)
        slopes, innovations = lines / distances[:, None], measured - distances
        cross = (covariances[:, :, :2] * slopes[:, None]).sum(axis=2)
        expected = (cross[:, :2] * slopes).sum(axis=1)
        squares = innovations**2 / (expected + variance)
        scores -= (np.log(expected + variance) + (dof + 1) * np.log1p(squares / dof)) / 2
        gains = cross / (expected + variance * np.maximum((dof + squares) / (dof + 1), 1))[:, None]
        means += gains * innovations[:, None]
        covariances -= gains[:, :, None] * cross[:, None]
    return scores
