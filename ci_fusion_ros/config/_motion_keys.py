"""The parameters of the motion model."""

from dataclasses import dataclass

from . import _values as read
from ._keys import declare, read_variances
from ._names import ODOMETRY_TYPE
from ._source_keys import InputConfig
from ._values import Matrix, Vector


# fmt: off
@dataclass(frozen=True, kw_only=True)
class MotionConfig(InputConfig):
    """`motion`: how estimates are carried through time."""

    model: str = declare(read.choice('static', 'odometry', 'constant_velocity', 'linear'), 'static',
        'static, odometry, constant_velocity or linear.')
    type: str = declare(read.message_type, ODOMETRY_TYPE,
        'Odometry or TwistWithCovarianceStamped; PoseWithCovarianceStamped with input: pose.')
    input: str = declare(read.choice('twist', 'pose'), 'twist',
        'What the odometry model integrates: twist, or increments of the pose.')
    timeout: float = declare(read.number(1e-3, 1e6), 0.5,
        'Seconds that a twist is held. After that the motion counts as unknown.')
    unknown_speed: float = declare(read.number(0.0, 1e5), 1.0,
        'Standard deviation of the speed while the motion is unknown, in m/s. The last known '
        'speed is used if it is higher.')
    unknown_turn_rate: float = declare(read.number(0.0, 1e5), 0.5,
        'The same for the turn rate, in rad/s.')
    translation_noise: Vector = declare(read_variances, (0.01, 0.001),
        'With input: pose, the position variance gained for each metre and for each radian.')
    rotation_noise: Vector = declare(read_variances, (0.001, 0.01),
        'With input: pose, the heading variance gained for each metre and for each radian.')
    imu_topic: str = declare(read.topic, '',
        "An Imu topic whose turn rate replaces the twist's.")
    imu_variance: Vector = declare(read.numbers(read.positive), (),
        "Replaces the variance of the IMU's turn rate.")
    a: Matrix = declare(read.matrix, (),
        'The matrix A of the linear model dx/dt = A x + b + noise.')
    b: Vector = declare(read.numbers(), (),
        'The constant b of the linear model. Unset: zeros.')
# fmt: on
