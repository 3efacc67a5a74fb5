"""The standard state components, and the message types that carry them."""

from typing import NamedTuple

POSITION = ('x', 'y', 'z')
ORIENTATION = ('roll', 'pitch', 'yaw')
VELOCITY = ('vx', 'vy', 'vz')
TURN_RATE = ('vroll', 'vpitch', 'vyaw')
POSE = POSITION + ORIENTATION
TWIST = VELOCITY + TURN_RATE
STANDARD = POSE + TWIST
PLANAR_POSE = ('x', 'y', 'yaw')
PLANAR_TWIST = ('vx', 'vy', 'vyaw')

POSE_TYPE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
TWIST_TYPE = 'geometry_msgs/msg/TwistWithCovarianceStamped'
ODOMETRY_TYPE = 'nav_msgs/msg/Odometry'
IMU_TYPE = 'sensor_msgs/msg/Imu'
FIX_TYPE = 'sensor_msgs/msg/NavSatFix'
ESTIMATE_TYPE = 'ci_fusion_ros/msg/Estimate'


class MessageType(NamedTuple):
    #: Its file in adapters/readers.
    family: str
    #: The components that it carries. An Estimate message names its own.
    fields: tuple[str, ...]


MESSAGE_TYPES = {
    POSE_TYPE: MessageType('pose', POSE),
    TWIST_TYPE: MessageType('twist', TWIST),
    ODOMETRY_TYPE: MessageType('odometry', STANDARD),
    IMU_TYPE: MessageType('imu', ORIENTATION + TURN_RATE),
    FIX_TYPE: MessageType('fix', POSITION),
    ESTIMATE_TYPE: MessageType('estimate', ()),
}
FIELDS_OF_TYPE = {name: kind.fields for name, kind in MESSAGE_TYPES.items()}
