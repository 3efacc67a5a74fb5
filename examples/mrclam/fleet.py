"""The robots of a data set, each with an engine of its own."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from dataset import Dataset, Robot

from ci_fusion_ros.config import build_config
from ci_fusion_ros.core import Estimate
from ci_fusion_ros.engine import Engine, Observation, Refusal, observe_landmark, observe_robot

#: Seconds. Odometry comes at about 70 Hz and is averaged over steps of this length.
STEP = 0.1
STEPS_BETWEEN_SCORES = 5
#: Standard deviations: forwards, sideways and heading for each root second; range and bearing.
MOTION_NOISE = np.array([0.03, 0.0075, 0.06])
SIGHTING_NOISE = np.array([0.2, 0.04])
START_NOISE = 0.01
#: About a second of frames, with gaps of at most so many seconds.
SIGHTINGS_TO_CONFIRM, LONGEST_BLINK = 5, 1.0
_UNCALIBRATED = {'scale_variance': 0.0, 'gyro_bias_variance': 0.0}


class Track(NamedTuple):
    times: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def run_fleet(
    data: Dataset, method: str, landmark_robots: Collection[int], mutual: bool, rule: str
) -> dict[int, Track]:
    """`method` is 'alone', 'independent' or 'ci'. If `mutual`, a sighting informs both robots."""
    times = steps_of(data)
    engines = {
        number: _engine(robot.true_poses(times[:1])[0], method == 'independent', rule)
        for number, robot in data.robots.items()
    }
    twists = {number: twists_of(robot, times) for number, robot in data.robots.items()}
    sightings = [
        each
        for each in reversed(sightings_of(data, landmark_robots))
        if method != 'alone' or each[2] in data.landmarks
    ]

    no_noise, results = np.zeros((3, 3)), {number: [] for number in engines}
    for step, time in enumerate(times):
        stamp = _stamp(time)
        for number, engine in engines.items():
            engine.advance(stamp)
            engine.add_twist(stamp, twists[number][step], no_noise)
            if step % STEPS_BETWEEN_SCORES == 0:
                output = engine.estimate(stamp)
                results[number].append((time, output.mean, output.covariance))
        while sightings and sightings[-1][0] < time + STEP:
            _sight(data, engines, sightings.pop(), mutual)
    return {
        number: Track(*map(np.array, zip(*rows, strict=True))) for number, rows in results.items()
    }


def steps_of(data: Dataset) -> np.ndarray:
    robots = data.robots.values()
    start = min(robot.odometry[0, 0] for robot in robots)
    return np.arange(start, max(robot.odometry[-1, 0] for robot in robots), STEP)


def sightings_of(data: Dataset, landmark_robots: Collection[int]) -> list[tuple]:
    """Time, observer, subject, range and bearing, in the order of time."""
    start = steps_of(data)[0]
    return sorted(
        (time, number, int(subject), distance, bearing)
        for number, robot in data.robots.items()
        for time, subject, distance, bearing in _trusted(robot, data)
        if time >= start
        and (
            number in landmark_robots
            if subject in data.landmarks
            else subject in data.robots and subject != number
        )
    )


def _engine(start_pose: np.ndarray, assume_independent: bool, rule: str) -> Engine:
    source = {'topic': 'unused', 'type': 'Estimate', 'rule': rule}
    config = build_config(
        {
            'state': 'x y yaw',
            'mode': 'recursive',
            'cost': 'trace',
            'cost_weights': [1.0, 1.0, 10.0],  # Sightings reach about 3 m, so a radian is 3 m.
            'rate': 0.001,  # Results are asked for with `estimate`.
            'process_noise': (MOTION_NOISE**2).tolist(),
            # The odometry is the commanded twist, so there is no encoder or gyro to calibrate.
            'motion': {'model': 'odometry', 'topic': 'unused'} | _UNCALIBRATED,
            'initial': {'mean': start_pose.tolist(), 'variance': START_NOISE**2},
            'sources': {'landmarks': source, 'seen': source, 'seen_by': source},
        }
    )
    return Engine(config, assume_independent=assume_independent)


def _trusted(robot: Robot, data: Dataset) -> Iterator[list[float]]:
    """Leave out the first sightings of each encounter with another robot.

    A camera now and then takes one barcode for another, for a few frames. A robot that has not
    been seen for minutes is too unsure of itself for any gate to notice.
    """
    streaks: dict[float, tuple[float, int]] = {}
    for sighting in robot.sightings.tolist():
        time, subject = sighting[:2]
        last, count = streaks.get(subject, (0.0, 0))
        streaks[subject] = time, (count := count + 1 if time - last <= LONGEST_BLINK else 1)
        if subject in data.landmarks or count >= SIGHTINGS_TO_CONFIRM:
            yield sighting


def _stamp(time: float) -> int:
    return round(time * 1000) * 1_000_000


def twists_of(robot: Robot, times: np.ndarray) -> list[list[float]]:
    """The mean of the held odometry over the step around each time."""
    sampled, edges = robot.odometry[:, 0], np.append(times, times[-1] + STEP) - STEP / 2
    speed, rate = (
        np.diff(np.interp(edges, sampled, np.append(0.0, np.cumsum(held[:-1] * np.diff(sampled)))))
        for held in robot.odometry.T[1:]
    )
    return (np.column_stack([speed, np.zeros_like(speed), rate]) / STEP).tolist()


def _sight(data: Dataset, engines: dict[int, Engine], sighting: tuple, mutual: bool) -> None:
    time, number, subject, *seen = sighting
    stamp, noise = _stamp(time), np.diag(SIGHTING_NOISE**2)

    def estimate_of(robot: int) -> Estimate:
        output = engines[robot].estimate(stamp)
        return Estimate(output.mean, output.covariance)

    def tell(robot: int, source: str, told: Estimate, **whose: str) -> None:
        with suppress(Refusal):  # The data repeats a few sightings.
            engines[robot].add(
                Observation(source, stamp, told.mean, told.covariance, told.h, **whose)
            )

    own = estimate_of(number)
    if subject in data.landmarks:
        # A landmark's sighting holds nobody's estimate, so it has no sender.
        told = observe_landmark(own, data.landmarks[subject], seen, noise)
        tell(number, 'landmarks', told, part=str(subject))
        return
    if mutual:
        told = observe_landmark(own, estimate_of(subject), seen, noise, independent=True)
        tell(number, 'seen', told, sender=str(subject))
    tell(subject, 'seen_by', observe_robot(own, seen, noise, independent=True), sender=str(number))
