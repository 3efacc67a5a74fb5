"""The standard state components, and the message types that carry them."""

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

#: An Estimate message names its own components.
FIELDS_OF_TYPE: dict[str, tuple[str, ...]] = {
    POSE_TYPE: POSE,
    TWIST_TYPE: TWIST,
    ODOMETRY_TYPE: STANDARD,
    IMU_TYPE: ORIENTATION + TURN_RATE,
    FIX_TYPE: POSITION,
    ESTIMATE_TYPE: (),
}
