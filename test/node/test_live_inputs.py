"""Each kind of input over DDS, and what is said of one that does not come."""

import pytest
from numpy.testing import assert_allclose

from support.live import DIAGNOSTICS, REPORT, TF, make, now
from support.messages import ESTIMATE, IMU, ODOMETRY, POSE, ns
from support.rig import parameters

STAMPED = 'geometry_msgs/msg/{}Stamped'.format


def test_types_without_a_covariance_are_fused(live):
    kinds = {'Pose': 'yaw', 'Point': 'x y', 'Transform': 'z', 'Twist': 'vx'}
    sources = {
        name.lower(): {'type': STAMPED(name), 'fields': field, 'variance': 0.01}
        for name, field in kinds.items()
    }
    live.start(parameters(sources, 'x y z yaw vx'))
    heard = live.listen('fused/estimate', ESTIMATE)
    for name in kinds:
        live.advertise(name.lower(), STAMPED(name))

    def send():
        pose, point, transform = (
            make.stamped(STAMPED(each), now(), 'map') for each in [*kinds][:3]
        )
        twist = make.stamped(STAMPED('Twist'), now(), 'base_link')
        transform.child_frame_id = 'base_link'
        pose.pose.orientation.z, pose.pose.orientation.w = 0.6, 0.8
        point.point.x, point.point.y = 1.0, 2.0
        transform.transform.translation.z, twist.twist.linear.x = 3.0, 4.0
        for topic, message in zip(sources, (pose, point, transform, twist), strict=True):
            live.publish(topic, message)

    assert_allclose(live.until(lambda: heard, send)[0].mean, [1, 2, 3, 1.2870022, 4], atol=1e-6)


def test_a_localizer_and_odometry_that_exist_only_on_tf(live):
    on_tf = {'type': TF, 'topic': '/tf'}
    motion = {'model': 'odometry', 'input': 'pose', **on_tf}
    live.start(parameters({'slam': {**on_tf, 'variance': 0.01}}, motion=motion))
    heard = live.listen('fused/estimate', ESTIMATE)
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('/tf', TF)

    def send():
        time = now()
        live.publish('/tf', make.transform(time, 'odom', 'base_link', (1, 0)))
        live.publish('/tf', make.transform(time, 'map', 'odom', (2, 5)))

    live.until(lambda: heard and live.count('motion', 'accepted'), send)
    assert_allclose(heard[-1].mean, [3, 5, 0], atol=1e-9)


def test_a_raw_imu_drives_the_inertial_model(live):
    values = parameters('a', 'x y z roll pitch yaw vx vy vz', mode='recursive')
    live.start(values | {'motion': {'model': 'inertial', 'topic': 'imu'}})
    heard = live.listen('fused/estimate', ESTIMATE)
    live.advertise('a', POSE)
    live.advertise('imu', IMU)
    start, sent = now(), 0

    def fly(upwards, with_pose):
        nonlocal sent
        while (time := start + sent * 0.005) < now():
            imu = make.imu(time, rate=(0, 0, 1e-4 * (-1) ** sent))
            imu.linear_acceleration.z = 9.80665 + upwards + 1e-3 * (-1) ** sent
            live.publish('imu', imu)
            if with_pose and sent % 20 == 0:
                live.publish('a', make.pose(time, (1, 2, 3), cov=1e-4))
            sent += 1

    live.until(lambda: len(heard) > 10, lambda: fly(0.0, True))
    assert_allclose(heard[-1].mean[:3], [1, 2, 3], atol=0.05)
    live.until(lambda: heard[-1].mean[2] > 4, lambda: fly(2.0, False))
    climb = heard[-1].mean
    assert climb[8] == pytest.approx((2 * 2.0 * (climb[2] - 3)) ** 0.5, rel=0.2)


def test_a_silent_topic_is_explained(live):
    sources = {
        'misspelt': {'topic': 'amcl_psoe'},
        'mistyped': {'topic': 'odom'},
        'idle': {'topic': 'amcl_pose'},
        'strict': {'topic': 'camera', 'qos': 'reliable'},
        'absent': {'topic': 'imu', 'type': IMU},
        'landmarks': {'type': ESTIMATE},
    }
    live.start(parameters(sources))
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('amcl_pose', POSE)
    live.advertise('odom', ODOMETRY, subscribers=0)
    live.advertise('camera', POSE, 'best_effort', subscribers=0)
    live.advertise('landmarks', ESTIMATE)
    expected = {
        'misspelt': 'the nearest topic is /amcl_pose',
        'mistyped': '/odom carries nav_msgs/msg/Odometry',
        'idle': 'it has a publisher, which sends nothing',
        'strict': 'set `qos: auto`',
        'absent': 'nobody publishes /imu; start its node',
    }
    live.until(lambda: all(words in live.status(name)[1] for name, words in expected.items()))
    assert all(live.status(name)[0] for name in expected)
    live.until(lambda: live.status('landmarks')[0] == 0)


def test_the_log_has_the_start_and_the_end_of_a_fault(live):
    node = live.start(parameters('a', use_sim_time=True))
    live.listen('fused/report', REPORT)
    live.advertise('/clock', 'rosgraph_msgs/msg/Clock')
    live.advertise('a', POSE)
    times = iter(range(1, 10**6))

    def send(covariance):
        time = next(times) / 4
        live.set_clock(ns(time))
        live.publish('a', make.pose(time, cov=covariance))

    def lines(level):
        return [each for each in node.log().splitlines() if level in each and 'zero_cov' in each]

    for count in (1, 2):
        live.until(lambda count=count: len(lines('[WARN]')) == count, lambda: send(0.0))
        live.until(lambda count=count: len(lines('[INFO]')) == count, lambda: send(0.01))
