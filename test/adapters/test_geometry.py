import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from support.messages import ESTIMATE, FIX, IMU, ODOMETRY, TWIST, make, ns
from support.rig import SPATIAL, WHEELS, Rig

OPTICAL = (-np.pi / 2, 0, -np.pi / 2)
ATTITUDES = [(0.3, -0.4, 2.0), (0.0, np.pi / 2, 0.7), (np.pi, 0.1, np.pi)]


def turn(rpy):
    return Rotation.from_euler('xyz', rpy)


def random_covariance(scale):
    root = np.random.default_rng(3).standard_normal((6, 6))
    return scale * (root @ root.T + np.eye(6))


def attitude_error(output, expected):
    return (Rotation.from_matrix(output.rotation) * expected.inv()).magnitude()


@pytest.mark.parametrize('by', ['configuration', 'tf_static'])
def test_a_mounted_sensor_in_another_frame_is_brought_home(by):
    links = {
        'camera': ('base_link', [0.5, -0.2, 0.3], OPTICAL),
        'site': ('map', [10, 20, 1], (0.1, 0.2, 1.0)),
    }
    transforms = {
        child: {'parent': parent, 'xyz': xyz, 'rpy': list(rpy)}
        for child, (parent, xyz, rpy) in links.items()
    }
    rig = Rig(
        {'a': {'type': ODOMETRY}}, SPATIAL, transforms=transforms if by == 'configuration' else {}
    )
    for child, (parent, xyz, rpy) in links.items():
        rig.transform(make.transform(0, parent, child, xyz if by == 'tf_static' else (), rpy))
    place, rpy, covariance = np.array([1.0, 2.0, 3.0]), (0.3, -0.4, 2.0), random_covariance(0.01)
    output = rig.send(
        'a', make.odometry(0, place, rpy, covariance, frame='site', child='camera')
    ).at(0)

    def base_pose(error):
        site = turn(links['site'][2])
        base = site * Rotation.from_rotvec(error[3:]) * turn(rpy) * turn(OPTICAL).inv()
        position = site.apply(place + error[:3]) + links['site'][1] - base.apply(links['camera'][1])
        return np.append(
            position - output.mean[:3],
            (base * Rotation.from_matrix(output.rotation).inv()).as_rotvec(),
        )

    assert_allclose(base_pose(np.zeros(6)), 0, atol=1e-12)
    jacobian = np.transpose([base_pose(1e-7 * axis) / 1e-7 for axis in np.eye(6)])
    assert_allclose(output.covariance, jacobian @ covariance @ jacobian.T, atol=1e-7)


def test_an_antenna_off_the_centre_takes_the_heading_of_the_state():
    sources = {'gnss': {'type': FIX}, 'compass': {'type': IMU}}
    rig = Rig(sources, transforms={'gps': {'xyz': [2, 0, 1]}})
    rig.send('gnss', make.fix(0, 48, 11, cov=1e-6, frame='/gps'))
    output = rig.send('compass', make.imu(0, (0, 0, np.pi / 2), 1e-4)).at(0)
    assert_allclose(output.mean, [0, -2, np.pi / 2], atol=1e-9)
    assert output.covariance[0, 0] >= (2 * 0.01 + 0.001) ** 2


def test_an_offset_without_a_heading_in_the_state():
    mount = {'gps': {'xyz': [2, 0, 1]}}
    blind = Rig({'a': {'type': FIX}}, 'x y', transforms=mount).send(
        'a', make.fix(0, 48, 11, cov=1e-4, frame='gps')
    )
    assert blind.at(0).covariance[0, 0] >= 2**2
    seeing = Rig({'a': {'sensor_frame': 'gps'}}, 'x y', transforms=mount)
    assert_allclose(
        seeing.send('a', make.pose(0, rpy=(0, 0, np.pi))).at(0).mean, [2, 0], atol=1e-12
    )


@pytest.mark.parametrize('rpy', ATTITUDES)
def test_full_orientations_meet_halfway_at_any_attitude(rpy):
    rig, step = Rig('a b', SPATIAL), np.array([0.04, -0.06, 0.05])
    for name, sign in (('a', 1), ('b', -1)):
        rig.send(
            name,
            make.pose(
                0, quaternion=sign * (Rotation.from_rotvec(sign * step) * turn(rpy)).as_quat()
            ),
        )
    assert attitude_error(rig.at(0), turn(rpy)) < 1e-3
    assert_allclose(rig.at(0).covariance, 0.01 * np.eye(6), atol=1e-4)


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize('rpy', ATTITUDES)
def test_tilt_from_one_source_and_yaw_from_another(mode, rpy):
    sources = {'imu': {'type': IMU, 'fields': 'roll pitch'}, 'compass': {'fields': 'yaw'}}
    rig = Rig(sources, 'roll pitch yaw', mode=mode)
    for time in (0, 1):
        rig.send('imu', make.imu(time, quaternion=(turn((0, 0, 2.5)) * turn(rpy)).as_quat()))
        rig.send('compass', make.pose(time, quaternion=(turn((0.2, 0, 0)) * turn(rpy)).as_quat()))
    assert attitude_error(rig.at(1), turn(rpy)) < 1e-9


def test_a_flat_localizer_gives_the_heading_of_a_tilted_robot():
    rig = Rig(
        {'imu': {'type': IMU, 'fields': 'roll pitch'}, 'amcl': {'fields': 'yaw'}}, 'roll pitch yaw'
    )
    rig.send('imu', make.imu(0, (0.4, 0.5, -2.0))).send('amcl', make.pose(0, rpy=(0, 0, 1.0)))
    assert_allclose(rig.at(0).mean, [0.4, 0.5, 1.0], atol=1e-3)


def test_a_rotated_imu_gives_the_robots_heading():
    mount = (np.pi / 2, 0, -np.pi / 2)
    rig = Rig({'imu': {'type': IMU}}, 'yaw', transforms={'imu': {'rpy': list(mount)}})
    message = make.imu(
        0, cov=[1, 0.04, 1], frame='imu', quaternion=(turn((0, 0, 0.8)) * turn(mount)).as_quat()
    )
    output = rig.send('imu', message).at(0)
    assert (output.mean[0], output.covariance[0, 0]) == pytest.approx((0.8, 0.04))


def test_a_twist_off_the_centre():
    offset, rpy, body = (
        np.array([0.5, -0.2, 0.3]),
        (0.1, 0.2, 1.0),
        np.array([1, 2, 3, 0.3, -0.4, 0.5]),
    )

    def seen(twist):
        return turn(rpy).inv().apply([twist[:3] + np.cross(twist[3:], offset), twist[3:]]).ravel()

    rig = Rig(
        {'a': {'type': TWIST}},
        'vx vy vz vroll vpitch vyaw',
        transforms={'dvl': {'xyz': offset.tolist(), 'rpy': list(rpy)}},
    )
    covariance, back = (
        random_covariance(0.01),
        np.linalg.inv(np.transpose([seen(axis) for axis in np.eye(6)])),
    )
    output = rig.send(
        'a', make.twist(0, seen(body)[:3], seen(body)[3:], covariance, frame='dvl')
    ).at(0)
    assert_allclose(output.mean, body)
    assert_allclose(output.covariance, back @ covariance @ back.T)


def test_a_velocity_off_the_centre_needs_a_turn_rate_from_somewhere():
    mount, dvl = {'dvl': {'xyz': [2, 0, 0]}}, {'type': TWIST, 'fields': 'vx vy'}
    message = make.twist(0, (1, 1), (0, 0, 0.5), [1, 1, 0, 0, 0, 0], frame='dvl')
    rig = Rig({'dvl': dvl, 'imu': {'type': IMU}}, 'vx vy vyaw', transforms=mount)
    assert_allclose(
        rig.send('dvl', message).send('imu', make.imu(0, rate=(0, 0, 0.5))).at(0).mean,
        [1, 0, 0.5],
        atol=1e-12,
    )
    rig = Rig({'dvl': dvl}, 'vx vy', transforms=mount).send('dvl', message)
    assert rig.refusals('dvl') == {'not_measured': 1}
    rig.send('dvl', make.twist(1, (1, 1), (0, 0, 0.5), frame='dvl'))
    assert_allclose(rig.at(1).mean, [1, 0], atol=1e-12)


def test_a_twist_in_world_axes():
    rig = Rig({'gnss': {'type': TWIST}, 'compass': {}}, 'yaw vx vy')
    rig.send('compass', make.pose(0, rpy=(0, 0, np.pi / 2))).send(
        'gnss', make.twist(0, (0, 2), frame='map')
    )
    assert_allclose(rig.at(0).mean, [np.pi / 2, 2, 0], atol=1e-6)
    rig = Rig({'a': {'type': ODOMETRY, 'twist_axes': 'header'}}, 'vx vy')
    assert_allclose(
        rig.send('a', make.odometry(0, rpy=(0, 0, np.pi / 2), linear=(0, 2))).at(0).mean,
        [2, 0],
        atol=1e-12,
    )


def test_a_message_waits_for_its_moving_transform():
    rig = Rig('a').transform(make.transform(0, 'map', 'deck', (0, 0)), static=False)
    rig.send('a', make.pose(0.1, (1, 0), frame='deck'))
    assert rig.health['a'].accepted == 0
    rig.transform(make.transform(0.2, 'map', 'deck', (4, 0), (0, 0, np.pi / 2)), static=False)
    assert_allclose(rig.at(0.2).mean, [2 + 0.5**0.5, 0.5**0.5, np.pi / 4])
    rig.send('a', make.pose(3.0, frame='deck')).at(3.5)
    assert rig.refusals('a') == {'unknown_frame': 1}


def test_an_estimate_in_another_frame():
    rig = Rig(
        {'a': {'type': ESTIMATE}},
        transforms={'site': {'parent': 'map', 'xyz': [10, 0, 0], 'rpy': [0, 0, np.pi / 2]}},
    )
    output = rig.send(
        'a', make.estimate(0, [1, 0, 3], [1, 2, 3], names='x y yaw', frame='site')
    ).at(0)
    assert_allclose(output.mean, [10, 1, 3 + np.pi / 2 - 2 * np.pi])
    assert_allclose(output.covariance, np.diag([2, 1, 3]), atol=1e-12)


def test_map_to_odom_joins_poses_of_one_moment():
    rig = Rig('a', motion=WHEELS, publish_tf=True).send(
        'a', make.pose(0, (5, 5), (0, 0, np.pi / 2))
    )
    assert rig.pipeline.transform(rig.at(0)) is None
    assert "'base_link' to 'odom'" in rig.health[''].reasons['unknown_frame']
    for time in np.arange(0, 1, 0.1):
        rig.send('motion', make.twist(time, (2.0,)))
        rig.transform(make.transform(time, 'odom', 'base_link', (1 + 2 * time, 0)), static=False)
    child, (translation, rotation) = rig.pipeline.transform(rig.at(1.0))
    assert child == 'odom'
    assert_allclose(translation, [5, 4, 0], atol=1e-9)
    assert_allclose(rotation, turn((0, 0, np.pi / 2)).as_matrix(), atol=1e-12)


def test_our_own_transform_is_no_input():
    rig = Rig('a', publish_tf=True).transform(make.transform(0, 'map', 'odom'))
    rig.send('a', make.pose(0, frame='odom')).at(1)
    assert rig.refusals('a') == {'unknown_frame': 1}


def test_odom_to_base():
    rig = Rig('a', publish_tf=True, world_frame='odom').send(
        'a', make.pose(0, (1, 2), frame='odom')
    )
    child, transform = rig.pipeline.transform(rig.at(0))
    assert (child, transform.translation.tolist()) == ('base_link', [1, 2, 0])


def test_relative_poses_start_at_the_origin_and_keep_its_error():
    rig = Rig({'a': {'relative': True}}).send(
        'a', make.pose(0, (5, 5), (0, 0, np.pi / 2), frame='any')
    )
    output = rig.send('a', make.pose(1, (5, 7), (0, 0, 2.0), frame='any')).at(1)
    assert_allclose(output.mean, [2, 0, 2.0 - np.pi / 2], atol=1e-12)
    assert (output.covariance.diagonal() >= 0.2**2 - 1e-12).all()


def test_differential_poses_observe_the_twist():
    rig = Rig({'a': {'differential': True}}, 'vx vy vyaw')
    for time in (2.0, 2.5):
        rig.send(
            'a', make.pose(time, (2 * np.sin(time / 2), 2 - 2 * np.cos(time / 2)), (0, 0, time / 2))
        )
    output = rig.at(2.5)
    assert_allclose(output.mean, [1, 0, 0.5], atol=1e-9)
    assert output.covariance[2, 2] >= (0.2 / 0.5) ** 2
    assert output.observations[0].stamp == ns(2.25)


def test_the_heading_of_a_pitched_pose_inherits_its_tilt_error():
    rpy, variances = (0, np.pi / 4, 0), [1, 1, 1, 0.01, 0.01, 1e-4]
    turned = Rotation.from_rotvec([1e-6, 0, 0]) * turn(rpy)
    expected = 0.01 * (turned.as_euler('xyz')[2] / 1e-6) ** 2 + 1e-4
    for settings, message in (
        ({}, make.pose(0, rpy=rpy, cov=variances)),
        ({'type': ESTIMATE}, make.estimate(0, [0, 0, 0, *rpy], variances, names=SPATIAL)),
    ):
        output = Rig({'a': settings}).send('a', message).at(0)
        assert output.covariance[2, 2] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize('rpy', [(0, 0.35, 2.0), (0.5, -0.8, -1.0)])
@pytest.mark.parametrize('state', ['roll pitch yaw', 'yaw'])
def test_an_imus_variances_are_about_its_own_axes_at_any_tilt(state, rpy):
    mount, variances = (0.2, 0.1, 1.0), np.array([1e-4, 4e-4, 1e-2])
    sensor = turn(rpy) * turn(mount)

    def error(about_sensor_axes):
        base = sensor * Rotation.from_rotvec(about_sensor_axes) * turn(mount).inv()
        if state == 'yaw':
            return base.as_euler('xyz')[2:] - rpy[2]
        return (base * turn(rpy).inv()).as_rotvec()

    jacobian = np.transpose([error(1e-7 * axis) / 1e-7 for axis in np.eye(3)])
    rig = Rig({'imu': {'type': IMU}}, state, transforms={'imu': {'rpy': list(mount)}})
    rig.send('imu', make.imu(0, cov=variances, frame='imu', quaternion=sensor.as_quat()))
    assert_allclose(rig.at(0).covariance, jacobian * variances @ jacobian.T, atol=1e-8)


def test_an_imu_without_a_heading_keeps_its_tilt_variances_when_tilted():
    rig = Rig({'imu': {'type': IMU, 'fields': 'roll pitch'}}, 'roll pitch yaw')
    observations = rig.send('imu', make.imu(0, (0, 0.5, 0), [1e-4, 1e-4, 1e6])).at(0).observations
    assert_allclose(observations[0].covariance, 1e-4 * np.eye(2))


def test_yaw_offset_and_declination():
    """It faces magnetic north, which lies 0.1 rad east of true north, and reads 0."""
    compass = {'type': IMU, 'yaw_offset': np.pi / 2, 'magnetic_declination': 0.1}
    output = Rig({'imu': compass}, 'roll pitch yaw').send('imu', make.imu(0, (0.2, 0.3, 0))).at(0)
    assert_allclose(output.mean, [0.2, 0.3, np.pi / 2 - 0.1])
