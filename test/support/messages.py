"""Real messages for tests: those of rosbags, or where that is missing those of ROS."""

import numpy as np
from scipy.spatial.transform import Rotation

try:
    from ci_fusion_ros.bag._writer import BagWriter

    blank = BagWriter.blank
except ImportError:
    from ci_fusion_ros.node._interfaces import blank

POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
TWIST = 'geometry_msgs/msg/TwistWithCovarianceStamped'
ODOMETRY = 'nav_msgs/msg/Odometry'
RANGE = 'sensor_msgs/msg/Range'
IMU = 'sensor_msgs/msg/Imu'
FIX = 'sensor_msgs/msg/NavSatFix'
POSE_STAMPED = 'geometry_msgs/msg/PoseStamped'
POINT = 'geometry_msgs/msg/PointStamped'
TWIST_STAMPED = 'geometry_msgs/msg/TwistStamped'
TRANSFORM = 'geometry_msgs/msg/TransformStamped'
TF = 'tf2_msgs/msg/TFMessage'
ESTIMATE = 'ci_fusion_ros/msg/Estimate'

#: Tests give times in seconds from here.
EPOCH = 1_700_000_000 * 10**9


def ns(seconds):
    return EPOCH + round(seconds * 1e9)


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def restamp(message, stamp):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    return message


def flat(covariance, size):
    """One variance, a diagonal or a matrix."""
    covariance = np.asarray(covariance, dtype=float)
    if covariance.ndim < 2:
        covariance = np.diag(np.broadcast_to(covariance, size))
    return covariance.ravel()


def _fill(target, values):
    for name, value in zip('xyzw', values, strict=False):
        setattr(target, name, float(value))


def _quaternion(rpy, quaternion):
    return Rotation.from_euler('xyz', rpy).as_quat() if quaternion is None else quaternion


class Make:
    def __init__(self, blank):
        self._blank = blank

    def stamped(self, kind, time, frame):
        message = restamp(self._blank(kind), ns(time))
        message.header.frame_id = frame
        return message

    def pose(
        self, time, xyz=(), rpy=(0, 0, 0), cov=0.01, *, frame='map', kind=POSE, quaternion=None
    ):
        message = self.stamped(kind, time, frame)
        _fill(message.pose.pose.position, xyz)
        _fill(message.pose.pose.orientation, _quaternion(rpy, quaternion))
        message.pose.covariance[:] = flat(cov, 6)
        return message

    def pose_stamped(self, time, xyz=(), rpy=(0, 0, 0), *, frame='map'):
        message = self.stamped(POSE_STAMPED, time, frame)
        _fill(message.pose.position, xyz)
        _fill(message.pose.orientation, _quaternion(rpy, None))
        return message

    def point(self, time, xyz=(), *, frame='map'):
        message = self.stamped(POINT, time, frame)
        _fill(message.point, xyz)
        return message

    def twist_stamped(self, time, linear=(), angular=(), *, frame='base_link'):
        message = self.stamped(TWIST_STAMPED, time, frame)
        _fill(message.twist.linear, linear)
        _fill(message.twist.angular, angular)
        return message

    def twist(self, time, linear=(), angular=(), cov=0.01, *, frame='base_link', into=None):
        message = into or self.stamped(TWIST, time, frame)
        _fill(message.twist.twist.linear, linear)
        _fill(message.twist.twist.angular, angular)
        message.twist.covariance[:] = flat(cov, 6)
        return message

    def odometry(
        self,
        time,
        xyz=(),
        rpy=(0, 0, 0),
        cov=0.01,
        *,
        linear=(),
        angular=(),
        twist_cov=0.01,
        frame='map',
        child='base_link',
    ):
        message = self.pose(time, xyz, rpy, cov, frame=frame, kind=ODOMETRY)
        message.child_frame_id = child
        return self.twist(time, linear, angular, twist_cov, into=message)

    def imu(
        self,
        time,
        rpy=(0, 0, 0),
        cov=0.01,
        *,
        rate=(),
        rate_cov=0.01,
        frame='base_link',
        quaternion=None,
    ):
        message = self.stamped(IMU, time, frame)
        _fill(message.orientation, _quaternion(rpy, quaternion))
        _fill(message.angular_velocity, rate)
        message.orientation_covariance[:] = flat(cov, 3)
        message.angular_velocity_covariance[:] = flat(rate_cov, 3)
        return message

    def fix(self, time, latitude, longitude, altitude=0.0, cov=1.0, *, status=0, frame='base_link'):
        message = self.stamped(FIX, time, frame)
        message.latitude, message.longitude, message.altitude = map(
            float, (latitude, longitude, altitude)
        )
        message.status.status, message.position_covariance_type = status, 2
        message.position_covariance[:] = flat(cov, 3)
        return message

    def estimate(self, time, mean, cov=1.0, *, names='', h=(), sender='', frame='map'):
        message = self.stamped(ESTIMATE, time, frame)
        message.names, message.sender = names.split(), sender
        message.mean, message.h = (
            np.ravel(mean).astype(float).tolist(),
            np.ravel(h).astype(float).tolist(),
        )
        message.covariance = flat(cov, len(mean)).tolist()
        return message

    def transform(self, time, parent, child, xyz=(), rpy=(0, 0, 0)):
        stamped = self.stamped(TRANSFORM, time, parent)
        stamped.child_frame_id = child
        _fill(stamped.transform.translation, xyz)
        _fill(stamped.transform.rotation, _quaternion(rpy, None))
        message = self._blank(TF)
        message.transforms = [stamped]
        return message


make = Make(blank)
