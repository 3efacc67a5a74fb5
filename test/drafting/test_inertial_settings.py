"""The keys that `init` drafts for an IMU that does not follow REP-145."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.drafting._inertial import inertial_settings, pose_variances
from support.world.flights import raw_imu
from support.world.truth import POSE, fly

G = 9.80665
TRUTH = fly(24.0, 8.0, np.random.default_rng(0), {-10.0: 1.0})
IMU = raw_imu(TRUTH, np.random.default_rng(0), rate=50)


def drafted(force, rate, *, removed=False, world=(0.0, 0.0, 0.0), has_poses=True):
    times, world = np.arange(0.0, 24.0), Rotation.from_euler('xyz', world)
    pose = TRUTH.at(times, POSE)
    attitudes = world * Rotation.from_euler('xyz', pose[:, 3:])
    poses = np.column_stack([times, world.apply(pose[:, :3]), attitudes.as_quat()])
    up = Rotation.from_euler('xyz', TRUTH.at(IMU.stamps, POSE[3:])).inv().apply([0.0, 0.0, G])
    readings = (IMU.values['force'] - removed * up) * force, IMU.values['twist'][:, 3:] * rate
    imu = np.column_stack([IMU.stamps, *readings])
    settings = inertial_settings(imu, poses if has_poses else None, np.eye(3))
    return {key: value for key, (value, _) in settings.items()}


@pytest.mark.parametrize('has_poses', [True, False])
def test_each_fault_gets_its_key(has_poses):
    assert drafted(1, 1, has_poses=has_poses) == {}
    assert drafted(1, 1, removed=True, has_poses=has_poses) == {'gravity_removed': True}
    assert drafted(-1 / G, 180 / np.pi, has_poses=has_poses) == pytest.approx(
        {'accelerometer_scale': -G, 'gyroscope_scale': np.pi / 180}, rel=1e-5
    )


def test_the_poses_tell_a_flipped_sign_from_a_world_that_is_tilted_or_upside_down():
    assert drafted(1, 1, world=(np.pi, 0.0, 0.0)) == {}
    assert drafted(-1, 1, world=(np.pi / 2, 0.0, 0.0)) == {'accelerometer_scale': -1.0}
    assert drafted(-1, 1, world=(np.pi, 0.0, 0.0)) == {'accelerometer_scale': -1.0}


def test_too_little_data_changes_nothing():
    assert inertial_settings(np.empty((0, 7))) == inertial_settings(np.ones((3, 7))) == {}


@pytest.mark.parametrize(('position', 'angle'), [(0.0, 0.0), (0.2, 0.0), (0.1, 0.03)])
def test_the_variance_of_slow_poses_is_their_noise_and_not_their_motion(position, angle):
    times, random = np.arange(0.0, 24.0, 0.5), np.random.default_rng(1)
    pose, noise = TRUTH.at(times, POSE), random.standard_normal((len(times), 6))
    turned = Rotation.from_rotvec(angle * noise[:, 3:]) * Rotation.from_euler('xyz', pose[:, 3:])
    poses = np.column_stack([times, pose[:, :3] + position * noise[:, :3], turned.as_quat()])
    imu = np.column_stack([IMU.stamps, IMU.values['force'], IMU.values['twist'][:, 3:] + 0.05])
    found = np.sqrt(pose_variances(imu, poses, None, {}))
    assert found == pytest.approx([max(position, 0.02), max(angle, 0.01)], rel=0.3)
    assert pose_variances(imu, poses[:3], None, {}) is None
