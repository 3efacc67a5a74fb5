"""What a sensor published, as arrays, and the same as ROS messages."""

import heapq
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from support.messages import ESTIMATE, FIX, IMU, ODOMETRY, POSE, RANGE, TWIST, blank, ns, restamp
from support.world import earth

TF_STATIC = '/tf_static'
#: The variance that drivers give for an axis that they do not measure.
UNMEASURED = 1e6


@dataclass(frozen=True)
class Stream:
    """One row of each array for each message. Times are in seconds.

    Attributes:
        values: By part: 'pose' and 'twist' have six columns, 'force' three, and an Estimate's
            'mean' one for each of `names`. A fix's pose is in metres from `earth.ORIGIN`.
        variances: By part, the diagonal that every message claims.
        frame, child: The frame_id, and an Odometry's child_frame_id.
        mount: Where `frame` sits on base_link, if it is the sensor's own.
    """

    topic: str
    type: str
    stamps: np.ndarray
    arrivals: np.ndarray
    values: dict
    variances: dict
    frame: str = 'map'
    child: str = 'base_link'
    mount: tuple | None = None
    names: tuple = ()
    sender: str = ''

    @property
    def label(self):
        return self.topic + (self.frame if self.type == RANGE else self.sender)

    def rows(self, chosen):
        values = {part: array[chosen] for part, array in self.values.items()}
        return replace(
            self, stamps=self.stamps[chosen], arrivals=self.arrivals[chosen], values=values
        )

    def without(self, start, end):
        """An outage."""
        return self.rows((self.stamps < start) | (self.stamps >= end))

    def late(self, seconds):
        return replace(self, arrivals=self.arrivals + seconds)

    def messages(self):
        """(arrival in ns, topic, message), in the order of arrival."""
        columns = dict(self.values)
        if 'pose' in columns:
            pose = columns['pose']
            columns['place'] = earth.to_geodetic(pose[:, :3]) if self.type == FIX else pose[:, :3]
            columns['quaternion'] = Rotation.from_euler('xyz', pose[:, 3:]).as_quat()
        for row in np.argsort(self.arrivals, kind='stable'):
            message = restamp(blank(self.type), ns(self.stamps[row]))
            message.header.frame_id = self.frame
            for fill in _FILLERS[self.type]:
                fill(message, self, {part: array[row].tolist() for part, array in columns.items()})
            yield ns(self.arrivals[row]), self.topic, message


def deliveries(streams):
    """The messages of all streams in the order of arrival, after the sensors' mounts."""
    mounts = blank('tf2_msgs/msg/TFMessage')
    mounts.transforms = []
    for frame, place in {each.frame: each.mount for each in streams if each.mount}.items():
        link = restamp(blank('geometry_msgs/msg/TransformStamped'), ns(0))
        link.header.frame_id, link.child_frame_id = 'base_link', frame
        _set(link.transform.translation, map(float, place))
        link.transform.rotation.w = 1.0
        mounts.transforms.append(link)
    if mounts.transforms:
        yield ns(0), TF_STATIC, mounts
    yield from heapq.merge(*(each.messages() for each in streams), key=lambda each: each[0])


def _set(target, values):
    for name, value in zip('xyzw', values, strict=False):
        setattr(target, name, value)


def _pose(message, stream, row):
    _set(message.pose.pose.position, row['place'])
    _set(message.pose.pose.orientation, row['quaternion'])
    message.pose.covariance[::7] = stream.variances['pose']


def _twist(message, stream, row):
    _set(message.twist.twist.linear, row['twist'][:3])
    _set(message.twist.twist.angular, row['twist'][3:])
    message.twist.covariance[::7] = stream.variances['twist']


def _child(message, stream, _):
    message.child_frame_id = stream.child


def _fix(message, stream, row):
    message.latitude, message.longitude, message.altitude = row['place']
    message.status.status, message.status.service = 0, 1  # A fix, by GPS.
    message.position_covariance[::4] = stream.variances['pose'][:3]
    message.position_covariance_type = 2  # Its diagonal is known.


def _imu(message, stream, row):
    if 'pose' in row:
        _set(message.orientation, row['quaternion'])
        message.orientation_covariance[::4] = stream.variances['pose'][3:]
    else:
        message.orientation.w, message.orientation_covariance[0] = 1.0, -1.0
    _set(message.angular_velocity, row['twist'][3:])
    _set(message.linear_acceleration, row['force'])
    message.angular_velocity_covariance[::4] = stream.variances['twist'][3:]
    message.linear_acceleration_covariance[::4] = stream.variances['force']


def _estimate(message, stream, row):
    message.names, message.sender = list(stream.names), stream.sender
    message.mean = row['mean']
    message.covariance = np.diag(stream.variances['mean']).ravel().tolist()


def _range(message, _, row):
    message.range, message.max_range = row['mean'][0], 1000.0


_FILLERS = {
    RANGE: [_range],
    POSE: [_pose],
    TWIST: [_twist],
    ODOMETRY: [_pose, _twist, _child],
    FIX: [_fix],
    IMU: [_imu],
    ESTIMATE: [_estimate],
}
