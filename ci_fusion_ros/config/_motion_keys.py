"""The parameters of the motion model."""

from dataclasses import dataclass

from . import _values as read
from ._inertial_keys import InertialKeys
from ._keys import declare, read_offset, read_variances
from ._names import ODOMETRY_TYPE
from ._source_keys import InputConfig
from ._values import Matrix, Vector

MOTION_MODELS = ('static', 'odometry', 'increments', 'inertial', 'constant_velocity', 'linear')


def _read_model(value: object) -> str:
    name = read.text(value)
    return name.lower() if name.lower() in MOTION_MODELS else name


# fmt: off
@dataclass(frozen=True, kw_only=True)
class MotionConfig(InputConfig, InertialKeys):
    """`motion`: how estimates are carried through time."""

    model: str = declare(_read_model, 'static',
        f'One of {", ".join(MOTION_MODELS)}; or [your own](python.md#your-own-model).')
    type: str = declare(read.message_type, ODOMETRY_TYPE,
        "The odometry model's message type: one with a twist, or with input: pose one with a pose.")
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
        'Position variance gained for each metre and for each radian: with input: pose, under '
        'increments, and by a transform source that odometry has moved.', live=True)
    rotation_noise: Vector = declare(read_variances, (0.001, 0.01),
        'The same for the variance of the orientation.', live=True)
    persistent_drift: Vector = declare(read_variances, (0.002, 0.0002),
        'Under increments, the standard deviations of drift that keeps its direction: metres, and '
        'radians, for each metre travelled.', live=True)
    independent: float = declare(read.number(0.0, 1.0), 0.0,
        "Share of a twist's covariance that is known to be white noise. The rest may persist from "
        'sample to sample, as a bias does, and the published covariance allows for that.',
        live=True)
    scale_variance: float = declare(read.number(0.0, 1.0), 0.0009,
        'Of the wheel scale, which recursive mode estimates, at the start. 0 keeps it at 1.')
    gyro_bias_variance: float | None = declare(read.number(0.0, 100.0), None,
        "Of the turn rate's bias, which recursive mode estimates, at the start, in (rad/s)^2. 0 "
        'keeps it at 0. Unset: 0.0001 with a twist, 0 with input: pose, 0.0025 under inertial.')
    max_speed: float = declare(read.number(1e-3, 1e6), 150.0,
        'Odometry that is faster, in m/s, is implausible and counts as unknown motion.')
    max_acceleration: float = declare(read.number(1e-3, 1e9), 10.0,
        'The same for its acceleration, in m/s^2.')
    max_turn_rate: float = declare(read.number(1e-3, 1e6), 10.0,
        'The same for its turn rate, in rad/s. The turn rate may change by twice this a second.')
    imu_topic: str = declare(read.topic, '',
        "An Imu topic whose turn rate replaces the twist's.")
    gyro: bool = declare(read.flag, False,
        'The same for an `Engine` without topics: the turn rate comes by add_turn_rate.')
    imu_variance: Vector = declare(read.numbers(read.positive), (),
        "Replaces the variance of the IMU's turn rate.", live=True)
    imu_time_offset: float = declare(read_offset, 0.0,
        'Seconds added to the stamps of imu_topic.', live=True)
    a: Matrix = declare(read.matrix, (),
        'The matrix A of the linear model dx/dt = A x + b + noise.')
    b: Vector = declare(read.numbers(), (),
        'The constant b of the linear model. Unset: zeros.')

    @property
    def has_gyro(self) -> bool:
        return self.gyro or bool(self.imu_topic)
# fmt: on
