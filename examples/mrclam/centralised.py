"""One extended Kalman filter over all robots: the limit for any scheme without a centre."""

from collections.abc import Collection

import numpy as np
from dataset import Dataset
from fleet import (
    MOTION_NOISE,
    SIGHTING_NOISE,
    START_NOISE,
    STEP,
    STEPS_BETWEEN_SCORES,
    Track,
    sightings_of,
    steps_of,
    twists_of,
)

#: On the squared Mahalanobis distance. A sound sighting exceeds it once in 270,000 times.
GATE = 25.0


def run_centralised(data: Dataset, landmark_robots: Collection[int]) -> dict[int, Track]:
    times, sightings = steps_of(data), sightings_of(data, landmark_robots)[::-1]
    places = {number: slice(3 * at, 3 * at + 3) for at, number in enumerate(data.robots)}
    twists = {number: twists_of(robot, times) for number, robot in data.robots.items()}
    mean = np.concatenate([robot.true_poses(times[:1])[0] for robot in data.robots.values()])
    covariance = START_NOISE**2 * np.eye(len(mean))
    results = {number: [] for number in places}
    for step, time in enumerate(times):
        while sightings and sightings[-1][0] < time + STEP / 2:
            covariance = _update(data, places, mean, covariance, sightings.pop())
        jacobian, noise = np.eye(len(mean)), np.zeros_like(covariance)
        for number, at in places.items():
            if step % STEPS_BETWEEN_SCORES == 0:
                results[number].append((time, mean[at].copy(), covariance[at, at].copy()))
            speed, _, rate = np.mean(twists[number][step : step + 2], axis=0) * STEP
            cos, sin = np.cos(mean[at][2] + rate / 2), np.sin(mean[at][2] + rate / 2)
            mean[at] += speed * cos, speed * sin, rate
            jacobian[at, at][:2, 2] = -speed * sin, speed * cos
            axes = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            noise[at, at] = axes * MOTION_NOISE**2 * STEP @ axes.T
        covariance = jacobian @ covariance @ jacobian.T + noise
    return {
        number: Track(*map(np.array, zip(*rows, strict=True))) for number, rows in results.items()
    }


def _update(
    data: Dataset, places: dict, mean: np.ndarray, covariance: np.ndarray, sighting: tuple
) -> np.ndarray:
    """Correct `mean` in place, and return the new covariance."""
    _, number, subject, distance, bearing = sighting
    own, is_robot = mean[places[number]], subject in places
    x, y = (mean[places[subject]] if is_robot else data.landmarks[subject])[:2] - own[:2]
    expected = np.hypot(x, y)
    slope = np.array([[x, y], [-y / expected, x / expected]]) / expected
    h = np.zeros((2, len(mean)))
    h[:, places[number]] = np.column_stack([-slope, [0, -1]])
    if is_robot:
        h[:, places[subject]][:, :2] = slope
    turn = (bearing - np.arctan2(y, x) + own[2] + np.pi) % (2 * np.pi) - np.pi
    innovation = np.array([distance - expected, turn])
    information = np.linalg.inv(h @ covariance @ h.T + np.diag(SIGHTING_NOISE**2))
    if innovation @ information @ innovation > GATE:
        return covariance
    gain = covariance @ h.T @ information
    mean += gain @ innovation
    covariance = covariance - gain @ h @ covariance
    return (covariance + covariance.T) / 2
