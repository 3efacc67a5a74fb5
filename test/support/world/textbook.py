"""The peer: the extended Kalman filter of the textbooks, on x, y and yaw."""

import numpy as np


def extended_kalman_filter(wheels, imu, fixes, process_noise, heading, times):
    """Means and covariances at `times`, from the wheels' speed, the gyro's rate and the fixes.

    It starts at the first fix with the given heading. `process_noise` is the variance gained a
    second forwards, sideways and in the heading, on top of what the twist's own noise adds.
    """
    events = sorted(
        (time, kind, row)
        for kind, stamps in enumerate((wheels.stamps, imu.stamps, fixes.stamps, times))
        for row, time in enumerate(stamps.tolist())
    )
    twist_noise = np.append(
        wheels.variances['twist'][:2] * np.median(np.diff(wheels.stamps)),
        imu.variances['twist'][5] * np.median(np.diff(imu.stamps)),
    )
    noise, fix_noise = np.diag(process_noise + twist_noise), np.diag(fixes.variances['pose'][:2])
    mean = np.append(fixes.values['pose'][0, :2], heading)
    covariance = np.diag([*np.diag(fix_noise), 0.01**2])
    means, covariances = np.empty((len(times), 3)), np.empty((len(times), 3, 3))
    now = speed = turn_rate = 0.0
    for time, kind, row in events:
        if time > now:
            mean, covariance = _predict(mean, covariance, speed, turn_rate, noise, time - now)
            now = time
        if kind == 0:
            speed = wheels.values['twist'][row, 0]
        elif kind == 1:
            turn_rate = imu.values['twist'][row, 5]
        elif kind == 3:
            means[row], covariances[row] = mean, covariance
        elif row:
            gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + fix_noise)
            mean = mean + gain @ (fixes.values['pose'][row, :2] - mean[:2])
            covariance = covariance - gain @ covariance[:2]
    return means, covariances


def _predict(mean, covariance, speed, turn_rate, noise, seconds):
    middle = mean[2] + turn_rate * seconds / 2
    cos, sin, distance = np.cos(middle), np.sin(middle), speed * seconds
    jacobian = np.array([[1, 0, -distance * sin], [0, 1, distance * cos], [0, 0, 1]])
    axes = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return (
        mean + np.array([distance * cos, distance * sin, turn_rate * seconds]),
        jacobian @ covariance @ jacobian.T + axes @ noise @ axes.T * seconds,
    )
