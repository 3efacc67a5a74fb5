import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from ci_fusion_ros.core import Estimate, fuse
from support.messages import ESTIMATE, IMU, ODOMETRY, make
from support.rig import SPATIAL, WHEELS, Rig

#: Wheels whose errors are all white, so that their covariance can be worked out by hand.
WHITE = WHEELS | {'independent': 1.0, 'scale_variance': 0.0, 'gyro_bias_variance': 0.0}
START = {'mean': [0, 0, 0], 'variance': 1e-10}


def drive(rig, seconds, linear, angular, cov=0.01, start=0.0, step=0.05):
    for time in np.arange(start, start + seconds - step / 2, step):
        rig.send('motion', make.twist(time, linear, angular, cov))
    return rig


def screw(twist, seconds):
    (x, y, z, a, b, c) = np.asarray(twist) * seconds
    return expm(np.array([[0, -c, b, x], [c, 0, -a, y], [-b, a, 0, z], [0, 0, 0, 0]]))


def pose_error(output, matrix):
    turn = Rotation.from_matrix(matrix[:3, :3] @ output.rotation.T).as_rotvec()
    return np.concatenate([matrix[:3, 3] - output.mean[:3], turn])


def test_dead_reckoning_follows_an_arc_with_the_noise_of_each_sample():
    rig = Rig({}, mode='recursive', motion=WHITE, initial=START)
    output = drive(rig, 2.0, (1.0,), (0, 0, 0.5), cov=0.01).at(2.0)
    assert_allclose(output.mean, [2 * np.sin(1), 2 - 2 * np.cos(1), 1.0], atol=1e-12)
    assert output.covariance[2, 2] == pytest.approx(40 * 0.01 * 0.05**2, rel=1e-5)


@pytest.mark.slow
def test_the_covariance_in_space_is_that_of_sampled_noise():
    twist, deviations = np.array([1, 0.2, 0.3, 0.3, -0.4, 0.5]), np.array([1, 2, 3, 1, 2, 3]) * 0.03
    rig = Rig({}, SPATIAL, motion=WHITE, initial={'mean': [0] * 6, 'variance': 1e-12})
    output = drive(rig, 2.0, twist[:3], twist[3:], deviations**2, step=0.25).at(2.0)
    assert_allclose(pose_error(output, screw(twist, 2.0)), 0, atol=1e-12)
    random, errors = np.random.default_rng(0), []
    for _ in range(1500):
        steps = [screw(twist + deviations * random.standard_normal(6), 0.25) for _ in range(8)]
        errors.append(pose_error(output, np.linalg.multi_dot(steps)))
    ratios = np.linalg.eigvals(np.linalg.solve(output.covariance, np.cov(np.transpose(errors))))
    assert_allclose(ratios.real, 1, atol=0.15)


def test_the_plane_is_a_special_case_of_space():
    noise = np.diag([0.01, 0.02, 1e-20, 1e-20, 1e-20, 0.001])
    noise[0, 5] = noise[5, 0] = 0.001
    planar, spatial = (
        drive(
            Rig('a', state, motion=WHITE).send('a', make.pose(0, (5, 1), (0, 0, 2), 1e-8)),
            3,
            (1, 0.1),
            (0, 0, 0.4),
            noise,
        ).at(3)
        for state in ('x y yaw', SPATIAL)
    )
    assert_allclose(planar.mean, spatial.mean[[0, 1, 5]], atol=1e-10)
    assert_allclose(planar.covariance, spatial.covariance[np.ix_([0, 1, 5], [0, 1, 5])], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize('correlation', [1, -1])
def test_a_carried_position_pays_for_the_heading_that_it_borrows(correlation):
    """Over a normal error that the beacon and the compass share, integrated by Gauss-Hermite."""
    moment, (nodes, weights) = np.zeros((3, 3)), np.polynomial.hermite_e.hermegauss(5)
    for sigmas, weight in zip(nodes, weights / weights.sum(), strict=True):
        rig = Rig({'beacon': {'fields': 'x y'}, 'compass': {'fields': 'yaw'}}, motion=WHEELS)
        rig.send('beacon', make.pose(0, (0, 0.1 * sigmas), cov=0.01))
        rig.send('compass', make.pose(0, rpy=(0, 0, 0.1 * correlation * sigmas), cov=0.01))
        output = drive(rig, 4.0, (2.5,), (), cov=1e-12).at(4.0)
        assert output.covariance[1, 1] > (10 * 0.1 + 0.1) ** 2
        # Each result is scored in its own axes, which turn with its heading.
        axes = Rotation.from_euler('z', output.mean[2]).as_matrix()
        root = np.linalg.cholesky(axes.T @ output.covariance @ axes)
        whitened = np.linalg.solve(root, axes.T @ (output.mean - [10, 0, 0]))
        moment += weight * np.outer(whitened, whitened)
    assert np.linalg.eigvalsh(moment).max() <= 1


def test_a_latched_estimate_is_carried_far_beyond_the_history():
    rig = Rig('amcl', motion=WHITE, history=1.0, rate=0.1).send(
        'amcl', make.pose(0, (3, 4), cov=1e-6)
    )
    output = drive(rig, 200.0, (10.0,), (), cov=1e-6, step=0.25).at(200.0)
    assert_allclose(output.mean, [2003, 4, 0], atol=1e-9)
    rate = 1e-6 * 0.25
    sideways = 1e-6 + 1e-6 * 2000**2 + rate * 200 + rate * 100 * 200**3 / 3
    curvature = 0.75 * (2000 * (1e-6 + rate * 100)) ** 2
    assert output.covariance[1, 1] == pytest.approx(sideways + curvature, rel=1e-5)


def test_the_noise_between_two_moments_of_one_sample_is_a_covariance():
    rig = Rig('a', motion=WHEELS).send(
        'motion', make.twist(0, (30.0,), (0, 0, 2.0), [1e-6] * 5 + [1])
    )
    output = rig.send('a', make.pose(0.3, cov=1e-9)).at(0.4)
    assert np.linalg.eigvalsh(output.covariance).min() >= 0.99e-9 / 12


def test_a_stopped_twist_is_not_integrated_for_ever():
    rig = drive(Rig({}, mode='recursive', motion=WHEELS, initial=START), 1.0, (3.0,), ())
    output = rig.at(11.0)
    assert output.mean[0] == pytest.approx(3 * (0.95 + 0.5))
    assert output.covariance[0, 0] > 30**2  # It may have driven on all the while.


def test_time_without_any_odometry_counts_as_unknown_motion():
    rig = Rig('a', motion=WHEELS).send('a', make.pose(0))
    assert rig.at(2.0).covariance[0, 0] == pytest.approx(0.01 + 2**2)
    assert drive(rig, 1.0, (), (), cov=1e-12, start=2.0).at(3.0).covariance[0, 0] == pytest.approx(
        4.01
    )


def test_the_turn_rate_comes_from_the_rotated_imu():
    mount = {'imu': {'rpy': [np.pi / 2, 0, 0]}}
    rig = Rig({}, motion=WHITE | {'imu_topic': 'imu'}, initial=START, transforms=mount)
    for time in np.arange(0, 2, 0.1):
        rig.send('motion', make.twist(time, (1.0,), (0, 0, -3.0)))
        rig.send('motion.imu', make.imu(time, rate=(0, 0.5, 0), rate_cov=[1, 0.04, 1], frame='imu'))
    output = rig.at(2.0)
    assert_allclose(output.mean, [2 * np.sin(1), 2 - 2 * np.cos(1), 1.0], atol=1e-9)
    assert output.covariance[2, 2] == pytest.approx(20 * 0.04 * 0.1**2, rel=1e-6)


@pytest.mark.parametrize('step', [0.02, 0.25])
def test_pose_increments_add_noise_by_distance_and_angle(step):
    motion = {
        'model': 'odometry',
        'topic': 'odom',
        'input': 'pose',
        'rotation_noise': [0.002, 0.01],
    }
    rig = Rig('a', motion=motion, history=1.0).send('a', make.pose(0, cov=1e-9))
    for time in np.arange(0, 4 + step / 2, step):
        turn = 0.5 * max(time - 1, 0)  # At rest for a second.
        place = (7 - 2 + 2 * np.cos(turn), 2 * np.sin(turn))
        rig.send(
            'motion', make.odometry(time, place, (0, 0, np.pi / 2 + turn), cov=0, frame='odom')
        )
        if time == 1:
            assert rig.at(1.0).covariance[0, 0] == pytest.approx(1e-9)
    output = rig.at(4.0)
    assert_allclose(output.mean, [2 * np.sin(1.5), 2 - 2 * np.cos(1.5), 1.5], atol=1e-9)
    assert output.covariance[2, 2] == pytest.approx(3 * 0.002 + 1.5 * 0.01, rel=1e-5)


def test_an_odometry_pose_that_is_reset_does_not_move_the_robot():
    rig = Rig('a', motion={'model': 'odometry', 'topic': 'odom', 'input': 'pose'}).send(
        'a', make.pose(0)
    )
    for index in range(10):
        rig.send('motion', make.odometry(index / 10, (100.0 if index < 5 else 0.0, 0)))
    assert_allclose(rig.at(0.9).mean, 0, atol=1e-12)


def test_constant_velocity_has_the_textbook_transition_and_noise():
    rig = Rig(
        {'a': {'type': ESTIMATE}},
        'x vx',
        motion={'model': 'constant_velocity'},
        process_noise=[0, 0.3],
    )
    output = rig.send('a', make.estimate(0, [1, 2], [0.1, 0.2])).at(2.0)
    transition, noise = np.array([[1, 2], [0, 1]]), 0.3 * np.array([[8 / 3, 2], [2, 2]])
    assert_allclose(output.mean, [5, 2])
    assert_allclose(output.covariance, transition @ np.diag([0.1, 0.2]) @ transition.T + noise)


def test_constant_velocity_in_space_has_the_jacobian_of_the_screw():
    state = np.array([1, 2, 3, 0.3, -0.5, 2.0, 1, 0.2, 0.3, 0.3, -0.4, 0.5])
    rig = Rig(
        {'a': {'type': ESTIMATE}},
        f'{SPATIAL} vx vy vz vroll vpitch vyaw',
        motion={'model': 'constant_velocity'},
    )
    variances = 1e-9 * np.arange(1, 13)
    output = rig.send('a', make.estimate(0, state, variances)).at(1.5)

    def error(offset):
        start = np.eye(4)
        start[:3, :3] = (
            Rotation.from_rotvec(offset[3:6]) * Rotation.from_euler('xyz', state[3:6])
        ).as_matrix()
        start[:3, 3] = state[:3] + offset[:3]
        return np.concatenate(
            [pose_error(output, start @ screw(state[6:] + offset[6:], 1.5)), offset[6:]]
        )

    assert_allclose(error(np.zeros(12)), 0, atol=1e-12)
    jacobian = np.transpose([error(1e-7 * axis) / 1e-7 for axis in np.eye(12)])
    assert_allclose(output.covariance, jacobian @ np.diag(variances) @ jacobian.T, atol=1e-13)


def test_a_linear_model_reaches_its_steady_state():
    motion = {'model': 'linear', 'a': '-2', 'b': [6]}
    rig = Rig({'a': {'type': ESTIMATE}}, 'level', motion=motion, process_noise=0.8, rate=0.001)
    rig.send('a', make.estimate(0, [1], 0.5))
    for time in (0.5, 1000.0):
        output, decay = rig.at(time), np.exp(-2 * time)
        assert output.mean[0] == pytest.approx(3 - 2 * decay)
        assert output.covariance[0, 0] == pytest.approx(0.2 + 0.3 * decay**2)


def test_an_old_position_observes_position_minus_travel():
    sources = {name: {'type': ESTIMATE, 'fields': name} for name in ('place', 'speed')}
    rig = Rig(sources, 'place speed', motion={'model': 'linear', 'a': '0 1; 0 0'})
    output = (
        rig.send('place', make.estimate(0, [1], 0.1))
        .send('speed', make.estimate(2, [3], 0.2))
        .at(2)
    )
    expected = fuse([Estimate([1], [[0.1]], [[1, -2]]), Estimate([3], [[0.2]], [[0, 1]])])
    assert_allclose(output.mean, [7, 3])
    assert_allclose(output.covariance, expected.covariance)


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_a_diverged_model_recovers_with_the_next_estimate(mode):
    rig = Rig(
        {'a': {'type': ESTIMATE}},
        'level',
        motion={'model': 'linear', 'a': '5'},
        mode=mode,
        rate=0.01,
    )
    assert rig.send('a', make.estimate(0, [1])).at(500).mean is None
    rig.send('a', make.estimate(501, [2])).send('a', make.estimate(501.001, [2]))
    assert rig.at(501.001).mean[0] == pytest.approx(2, abs=0.02)


def test_positions_give_the_heading_once_the_robot_has_moved():
    rig = Rig({'gnss': {'fields': 'x y'}}, mode='recursive', motion=WHEELS)
    direction = np.array([np.cos(2.5), np.sin(2.5)])
    for second in range(12):
        rig.send('gnss', make.pose(second, second * direction, cov=0.25))
        if second == 1:
            assert rig.at(1.0).missing == ('yaw',)
        drive(rig, 1.0, (1.0,), (), cov=1e-4, start=second)
    assert_allclose(rig.at(12.0).mean, [*(12 * direction), 2.5], atol=1e-6)


def test_positions_give_the_velocity_in_recursive_mode_only():
    for mode, missing in (('snapshot', ('vx',)), ('recursive', ())):
        rig = Rig('a', 'x vx', mode=mode, motion={'model': 'constant_velocity'})
        output = rig.send('a', make.pose(0, (1,))).send('a', make.pose(1, (3,))).at(1)
        assert output.missing == missing
    assert_allclose(output.mean, [3, 2])


def test_twist_sources_drive_constant_velocity():
    sources = {
        'wheels': {'type': ODOMETRY, 'fields': 'vx'},
        'imu': {'type': IMU, 'fields': 'vyaw'},
        'map': {},
    }
    rig = Rig(sources, 'x y yaw vx vyaw', motion={'model': 'constant_velocity'})
    rig.send('map', make.pose(0)).send('wheels', make.odometry(1.9, linear=(1,)))
    output = rig.send('imu', make.imu(2.0, rate=(0, 0, 0.5))).at(2.0)
    assert_allclose(output.mean, [2 * np.sin(1), 2 - 2 * np.cos(1), 1, 1, 0.5], atol=1e-6)


def test_an_odometry_driver_that_restarts_after_a_pause_does_not_move_the_robot():
    rig = Rig('a', motion={'model': 'odometry', 'topic': 'odom', 'input': 'pose'}).send(
        'a', make.pose(0)
    )
    for time, x in ((0, 40), (0.1, 40), (0.2, 40), (2.2, 0), (2.3, 0)):
        rig.send('motion', make.odometry(time, (x, 0)))
    output = rig.at(2.3)
    assert output.mean[0] == 0 and output.covariance[0, 0] > 2**2
    assert rig.health['motion'].warnings == {'leap': 1}


def test_one_source_that_varies_its_h_starts_the_recursion():
    rig = Rig({'s': {'type': ESTIMATE}}, 'a b', mode='recursive')
    rig.send('s', make.estimate(0, [1], h=[1, 0])).send('s', make.estimate(1, [2], h=[0, 1]))
    assert_allclose(rig.at(1).mean, [1, 2])


def test_split_sources_start_the_recursion_together():
    sources = {name: {'fields': name} for name in 'xz'}
    rig = Rig(sources, 'x z vx vz', mode='recursive', motion={'model': 'constant_velocity'})
    for time, name in enumerate('xzxz'):
        rig.send(name, make.pose(time, (time, 0, -2 * time)))
    assert_allclose(rig.at(3).mean, [3, -6, 1, -2])
