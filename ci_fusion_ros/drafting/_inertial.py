"""The keys that the inertial model needs for an IMU that does not follow REP-145."""

from collections import Counter

import numpy as np

from ..adapters import DEGREE, STANDARD_GRAVITY, ImuAudit, Poses
from ..geometry import Array, so3

#: Keys of `motion`, each with its value and its reason.
Settings = dict[str, tuple[float | bool, str]]
#: The least variances of a position and of an angle: 2 cm and 0.6 degrees. Smaller errors hide
#: behind the IMU's own, and a pose's slow drift is at least so large.
_LEAST_VARIANCES = 4e-4, 1e-4
#: The median of a squared standard normal variable.
_MEDIAN_SQUARE = 0.455


def inertial_settings(
    imu: Array, poses: Array | None = None, mount: Array | None = None
) -> Settings:
    """The keys of `motion` that differ from their defaults.

    Args:
        imu: Consecutive messages, as rows of the stamp in seconds, accelerations and turn rates.
        poses: Those of base_frame from one source, as rows of stamp, position and quaternion.
        mount: The IMU's rotation in base_frame. If it is unknown, nothing is concluded from the
            direction in which the IMU feels gravity.
    """
    (times, readings), track = _readings(imu, mount), _track(poses)
    settings: Settings = {}
    # One fault can hide another, and there are four.
    for _ in range(4):
        scales = _scales(settings)
        scaled = readings * scales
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
            settings['accelerometer_scale'] = scales.item(0) * factor, reason
        elif has_gravity and np.linalg.norm(scaled[:, :3].mean(axis=0)) < STANDARD_GRAVITY / 2:
            settings['gravity_removed'] = True, reason
        else:
            break
    return settings


def pose_variances(
    imu: Array, poses: Array, mount: Array | None, settings: Settings
) -> tuple[float, float] | None:
    """Those of a source's positions and angles, from their scatter about the IMU's path.

    A slow source's scatter about a smooth path would be mostly the motion. The arguments are those
    of `inertial_settings` and its result. None if there are too few poses.
    """
    (times, readings), track = _readings(imu, mount), _track(poses)
    readings *= _scales(settings)
    blocks = [track.residuals(times[a:b], readings[a:b]) for a, b in _blocks(times)]
    if not any(len(positions) for positions, _ in blocks):
        return None
    position, angle = (
        max(float(f'{np.median(np.concatenate(parts) ** 2) / _MEDIAN_SQUARE:.2g}'), least)
        for parts, least in zip(zip(*blocks, strict=True), _LEAST_VARIANCES, strict=True)
    )
    return position, angle


def _readings(imu: Array, mount: Array | None) -> tuple[Array, Array]:
    """In the order of their stamps, and in the axes of base_frame."""
    imu = imu[np.isfinite(imu).all(axis=1)]
    imu = imu[np.unique(imu[:, 0], return_index=True)[1]]
    return imu[:, 0], imu[:, 1:] @ np.kron(np.eye(2), so3.IDENTITY if mount is None else mount).T


def _scales(settings: Settings) -> Array:
    keys = 'accelerometer_scale', 'gyroscope_scale'
    return np.repeat([settings[key][0] if key in settings else 1.0 for key in keys], 3)


def _blocks(times: Array) -> list[tuple[int, int]]:
    starts = np.unique((times - times[:1]) // ImuAudit.SPAN, return_index=True)[1].tolist()
    return list(zip(starts, [*starts[1:], len(times)], strict=False))


def _track(poses: Array | None) -> Poses:
    poses = np.empty((0, 8)) if poses is None else poses[np.isfinite(poses).all(axis=1)]
    sizes = np.linalg.norm(poses[:, 4:], axis=1, keepdims=True)
    sound = sizes[:, 0] > 1e-9
    attitudes = [so3.from_quaternion(*each) for each in (poses[sound, 4:] / sizes[sound]).tolist()]
    return Poses(poses[sound, 0], poses[sound, 1:4], np.reshape(attitudes, (-1, 3, 3)))
