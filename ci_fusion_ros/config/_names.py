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
POSE_STAMPED_TYPE = 'geometry_msgs/msg/PoseStamped'
POINT_TYPE = 'geometry_msgs/msg/PointStamped'
TWIST_STAMPED_TYPE = 'geometry_msgs/msg/TwistStamped'
TRANSFORM_TYPE = 'geometry_msgs/msg/TransformStamped'
TF_TYPE = 'tf2_msgs/msg/TFMessage'
ODOMETRY_TYPE = 'nav_msgs/msg/Odometry'
IMU_TYPE = 'sensor_msgs/msg/Imu'
FIX_TYPE = 'sensor_msgs/msg/NavSatFix'
ESTIMATE_TYPE = 'ci_fusion_ros/msg/Estimate'
RANGE_TYPE = 'sensor_msgs/msg/Range'
SIGHTING_TYPE = 'ci_fusion_ros/msg/Sighting'
#: What is measured to an anchor, and the types that say so without field paths.
SIGHTED = ('range', 'bearing')
ANCHOR_TYPES = {RANGE_TYPE: ('range',), SIGHTING_TYPE: SIGHTED}


class MessageType(NamedTuple):
    #: Its file in adapters/readers.
    family: str
    #: The components that it carries. An Estimate message names its own.
    fields: tuple[str, ...]
    has_covariance: bool = True


MESSAGE_TYPES = {
    POSE_TYPE: MessageType('pose', POSE),
    TWIST_TYPE: MessageType('twist', TWIST),
    ODOMETRY_TYPE: MessageType('odometry', STANDARD),
    IMU_TYPE: MessageType('imu', ORIENTATION + TURN_RATE),
    FIX_TYPE: MessageType('fix', POSITION),
    ESTIMATE_TYPE: MessageType('estimate', ()),
    POSE_STAMPED_TYPE: MessageType('stamped', POSE, has_covariance=False),
    POINT_TYPE: MessageType('stamped', POSITION, has_covariance=False),
    TWIST_STAMPED_TYPE: MessageType('stamped', TWIST, has_covariance=False),
    TRANSFORM_TYPE: MessageType('stamped', POSE, has_covariance=False),
    TF_TYPE: MessageType('tf', POSE, has_covariance=False),
}
FIELDS_OF_TYPE = {name: kind.fields for name, kind in MESSAGE_TYPES.items()}
#: The types that carry a whole pose, and a whole twist.
POSE_TYPES = tuple(name for name, fields in FIELDS_OF_TYPE.items() if set(POSE) <= set(fields))
TWIST_TYPES = tuple(name for name, fields in FIELDS_OF_TYPE.items() if set(TWIST) <= set(fields))
