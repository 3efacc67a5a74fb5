"""Bags of a robot that drives a known slalom, with whichever sensors a test asks for."""

import math

import numpy as np
from pyproj import Geod
from scipy.spatial.transform import Rotation

from ci_fusion_ros.adapters._message_fields import set_stamp
from ci_fusion_ros.bag._writer import BagWriter
from ci_fusion_ros.config import names

START = 1_700_000_000
LATITUDE, LONGITUDE = 48.0, 11.0
DATUM = (LATITUDE, LONGITUDE, 500.0)


def place(t, climb=0.0):
    return np.array([t, 3 * math.sin(0.4 * t), climb * t])


def heading(t):
    return math.atan(1.2 * math.cos(0.4 * t))


def speed(t):
    return 1 / math.cos(heading(t))


def turn_rate(t):
    return (heading(t + 1e-4) - heading(t - 1e-4)) / 2e-4


def _fill(target, values):
    for name, value in zip('xyzw', values, strict=False):
        setattr(target, name, float(value))


def _blank(type_name, frame):
    message = BagWriter.blank(type_name)
    message.header.frame_id = frame
    return message


def pose(t, variances=(0.01, 0.01, 0, 0, 0, 0.01), frame='map', *, climb=0.0, shift=0.0, yaw=0.0):
    """`shift` and `yaw` are applied to the whole track."""
    message, turn = _blank(names.POSE_TYPE, frame), Rotation.from_euler('z', yaw)
    _fill(message.pose.pose.position, turn.apply(place(t, climb)) + shift)
    _fill(message.pose.pose.orientation, Rotation.from_euler('z', heading(t) + yaw).as_quat())
    message.pose.covariance[::7] = variances
    return message


def twist(t, variance=0.01, frame='base_link'):
    message = _blank(names.TWIST_TYPE, frame)
    message.twist.twist.linear.x, message.twist.twist.angular.z = speed(t), turn_rate(t)
    message.twist.covariance[::7] = variance
    return message


def odometry(t, variances=0.0, frame='odom', twist_variance=0.01, **track):
    message = _blank(names.ODOMETRY_TYPE, frame)
    message.child_frame_id = 'base_link'
    message.pose, message.twist = pose(t, variances, **track).pose, twist(t, twist_variance).twist
    return message


def fix(t, variance=0.01, frame='gps', *, status=0, climb=0.0, error=0.0, datum=DATUM):
    message, (east, north, up) = _blank(names.FIX_TYPE, frame), place(t, climb) + error
    message.longitude, message.latitude, _ = Geod(ellps='WGS84').fwd(
        datum[1], datum[0], math.degrees(math.atan2(east, north)), math.hypot(east, north)
    )
    message.altitude, message.status.status = datum[2] + up, status
    message.position_covariance[::4], message.position_covariance_type = variance, 2
    return message


def imu(t, mount=(0.0, 0.0, 0.0), *, yaw_error=0.0, gyro_scale=1.0, force_scale=1.0, frame='imu'):
    message, mount = _blank(names.IMU_TYPE, frame), Rotation.from_euler('xyz', mount)
    _fill(message.orientation, (Rotation.from_euler('z', heading(t) + yaw_error) * mount).as_quat())
    _fill(message.angular_velocity, mount.inv().apply([0, 0, gyro_scale * turn_rate(t)]))
    force = Rotation.from_euler('z', -heading(t)).apply([0, -0.16 * place(t)[1], 9.81])
    _fill(message.linear_acceleration, force_scale * mount.inv().apply(force))
    message.orientation_covariance[::4] = message.angular_velocity_covariance[::4] = 1e-3
    return message


def pose_stamped(t, frame='map', **track):
    message = _blank(names.POSE_STAMPED_TYPE, frame)
    message.pose = pose(t, **track).pose.pose
    return message


def point(t, frame='map', **track):
    message = _blank(names.POINT_TYPE, frame)
    message.point = pose(t, **track).pose.pose.position
    return message


def twist_stamped(t):
    message = _blank(names.TWIST_STAMPED_TYPE, 'base_link')
    message.twist = twist(t).twist.twist
    return message


def link(parent, child, shift=(0.0, 0.0, 0.0), yaw=0.0):
    message = _blank(names.TRANSFORM_TYPE, parent)
    message.child_frame_id = child
    _fill(message.transform.translation, shift)
    _fill(message.transform.rotation, Rotation.from_euler('z', yaw).as_quat())
    return message


def transform(t, parent='map', child='base_link', *, shift=0.0):
    return link(parent, child, place(t) + shift, heading(t))


def tree(*links):
    message = BagWriter.blank(names.TF_TYPE)
    message.transforms = list(links)
    return message


def there_and_back(sensor, turning_point):
    """The same sensor on a robot that reverses along its own track from that time on."""

    def reversing(t):
        if t <= turning_point:
            return sensor(t)
        message = sensor(2 * turning_point - t)
        if hasattr(message, 'twist'):
            message.twist.twist.linear.x *= -1
            message.twist.twist.angular.z *= -1
        elif hasattr(message, 'angular_velocity'):
            rate = message.angular_velocity
            _fill(rate, (-rate.x, -rate.y, -rate.z))
        return message

    return reversing


def estimate(labels, mean, h=()):
    message = _blank(names.ESTIMATE_TYPE, 'map')
    message.names, message.mean, message.h = list(labels), np.array(mean), np.array(h, dtype=float)
    message.covariance = 0.01 * np.eye(len(mean)).ravel()
    return message


def record(folder, sensors, *, seconds=20, rate=5, stamps=None):
    """`sensors` maps topics to functions of time, which may return None. So do `stamps`."""
    with BagWriter(folder) as writer:
        for t in np.arange(0, seconds, 1 / rate).tolist():
            for topic, sensor in sensors.items():
                if (message := sensor(t)) is not None:
                    stamp = (stamps or {}).get(topic, lambda t: START + t)(t)
                    for part in getattr(message, 'transforms', [message]):
                        if hasattr(part, 'header'):
                            set_stamp(part.header.stamp, round(stamp * 1000) * 10**6)
                    writer.write(topic, round((START + t) * 1000) * 10**6, message)
    return folder
