"""The keys that the inertial model needs for an IMU that does not follow REP-145."""

from collections import Counter

import numpy as np

from ..engine import DEGREE, STANDARD_GRAVITY, ImuAudit, Poses
from ..geometry import Array, so3

_SENSORS = ('accelerometer', 'gyroscope')


def inertial_settings(
    imu: Array, poses: Array | None = None, mount: Array | None = None
) -> dict[str, tuple[float | bool, str]]:
    """The keys of `motion` that differ from their defaults, each with its value and its reason.

    Args:
        imu: Consecutive messages, as rows of the stamp in seconds, accelerations and turn rates.
        poses: Those of base_frame from one source, as rows of stamp, position and quaternion.
        mount: The IMU's rotation in base_frame. If it is unknown, nothing is concluded from the
            direction in which the IMU feels gravity.
    """
    imu = imu[np.isfinite(imu).all(axis=1)]
    imu = imu[np.unique(imu[:, 0], return_index=True)[1]]
    turn = np.kron(np.eye(2), so3.IDENTITY if mount is None else mount)
    times, readings, track = imu[:, 0], imu[:, 1:] @ turn.T, _track(poses)
    settings: dict[str, tuple[float | bool, str]] = {}
    # One fault can hide another, and there are four.
    for _ in range(4):
        force, rate = (settings.get(f'{name}_scale', (1.0,))[0] for name in _SENSORS)
        scaled = readings * np.repeat([force, rate], 3)
        has_gravity = 'gravity_removed' not in settings
        audit = ImuAudit(STANDARD_GRAVITY, may_be_inverted=mount is None)
        found = []
        for first, last in _blocks(times):
            audit.examine(times[first:last], scaled[first:last], track, has_gravity=has_gravity)
            found += audit.faults[:1]
        if not audit.faults:
            break
        # Without gravity, a steady acceleration of 1 m/s^2 looks like 1 g for a while.
        cause = Counter(each.cause for each in found).most_common(1)[0][0]
        reason = next(each.detail for each in found if each.cause == cause)
        if cause == 'imu_in_degrees':
            settings['gyroscope_scale'] = round(DEGREE, 7), reason
        elif cause in ('imu_in_g', 'imu_flipped'):
            earlier = settings.get('accelerometer_scale')
            factor = STANDARD_GRAVITY if cause == 'imu_in_g' else -1.0
            reason = f'{earlier[1]}; {reason}' if earlier else reason
            settings['accelerometer_scale'] = force * factor, reason
        elif has_gravity and np.linalg.norm(scaled[:, :3].mean(axis=0)) < STANDARD_GRAVITY / 2:
            settings['gravity_removed'] = True, reason
        else:
            break
    return settings


def _blocks(times: Array) -> list[tuple[int, int]]:
    starts = np.unique((times - times[:1]) // ImuAudit.SPAN, return_index=True)[1].tolist()
    return list(zip(starts, [*starts[1:], len(times)], strict=False))


def _track(poses: Array | None) -> Poses:
    poses = np.empty((0, 8)) if poses is None else poses[np.isfinite(poses).all(axis=1)]
    sizes = np.linalg.norm(poses[:, 4:], axis=1, keepdims=True)
    sound = sizes[:, 0] > 1e-9
    attitudes = [so3.from_quaternion(*each) for each in (poses[sound, 4:] / sizes[sound]).tolist()]
    return Poses(poses[sound, 0], poses[sound, 1:4], np.reshape(attitudes, (-1, 3, 3)))
