"""The parameters of every input, and of sources."""

from dataclasses import MISSING, dataclass

from . import _values as read
from ._field_paths import read_path, read_paths
from ._keys import declare, read_offset, read_seconds, read_variances
from ._values import Matrix, Vector

#: Radians. The range catches most angles that were given in degrees.
read_angle = read.number(-6.3, 6.3)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class InputConfig:
    """What sources and the motion input have in common."""

    topic: str = declare(read.topic, '',
        'Topic to subscribe to. Sources and the odometry and inertial models must have one, '
        'unless they only feed an `Engine`; a source then needs no type either.')
    fields: tuple[str, ...] = declare(read.names, (),
        'Components to take from the message, in the axes of world_frame (pose) and base_frame '
        '(twist). Unset: those that the state needs and the message gives a variance for.')
    variance: Vector = declare(read.numbers(read.positive), (),
        "Replaces the message's covariance: one variance, or one for each field.", live=True)
    min_variance: Vector = declare(read_variances, (),
        'Raises smaller variances to this: one value, or one for each field.', live=True)
    covariance_scale: float = declare(read.number(1e-12, 1e12), 1.0,
        'Multiplies the covariance. Raise it for an overconfident input.', live=True)
    placeholder_variance: float | None = declare(read.positive, None,
        'A variance from here up means "not measured". Unset: 9999, or 1e30 for Estimate '
        'messages when the state has no standard component.')
    stamp: str = declare(read.choice('header', 'receipt'), 'header',
        'header, or receipt for a driver whose clock cannot be trusted.')
    time_offset: float = declare(read_offset, 0.0,
        'Seconds added to its stamps: negative for a driver that stamps late.', live=True)
    sensor_frame: str = declare(read.frame, '',
        "Where the sensor sits, in place of an Odometry's child_frame_id or the frame_id of a "
        'twist, Imu or NavSatFix. For a pose message, the frame whose pose it is.')
    parent_frame: str = declare(read.frame, '',
        'With type TFMessage, the parent of the transform to read. Unset: world_frame for a '
        'source, odom_frame for the motion input and a drifting source.')
    child_frame: str = declare(read.frame, '',
        'With type TFMessage, its child. Unset: the one that leads to base_frame.')
    twist_axes: str = declare(read.choice('child', 'header'), 'child',
        'Axes of an Odometry twist: child (child_frame_id), or header for drivers that give it '
        'in world axes.')
    qos: str = declare(read.choice('auto', 'reliable', 'best_effort', 'latched'), 'auto',
        'auto matches every publisher and fetches a latched message; or reliable, best_effort, '
        'latched.')
    queue_size: int = declare(read.count, 100,
        'Messages that may wait. Under overload the oldest are shed.')
    enabled: bool = declare(read.flag, True,
        'A disabled input is counted and ignored.', live=True)
    group: str = declare(read.frame, '',
        'Inputs of different groups are known to be independent. Those without one form a group.')
    white_share: float | None = declare(read.number(0.0, 1.0), None,
        'Share of the covariance that changes from message to message, although other inputs may '
        'share it. Unset: measured while running.', live=True)


@dataclass(frozen=True, kw_only=True)
class SourceConfig(InputConfig):
    """`sources.<name>`: one stream of estimates."""

    type: str = declare(read.message_type, MISSING,
        'Odometry, PoseWithCovarianceStamped, TwistWithCovarianceStamped, Imu, NavSatFix or '
        'Estimate, as in nav_msgs/msg/Odometry. With `variance` also PoseStamped, PointStamped, '
        'TwistStamped, TransformStamped or TFMessage. To anchors: Range or Sighting. With '
        'value_field, any type.')
    h: Matrix = declare(read.matrix, (),
        'What the fields observe: one row for each field and one column for each state '
        'component, as in "0.6 0.8 0; 0 0 1". Unset: the components of the same names.')
    model: str = declare(read.text, '',
        '[Your own model](python.md#your-own-model) of what the fields observe, in place of h.')
    independent: float = declare(read.number(0.0, 1.0), 0.0,
        'Share of the covariance known to be independent of everything else, its own earlier '
        'messages included. At 0 the published covariance allows for any correlation between '
        "inputs; at 1 it is a Kalman filter's.", live=True)
    rule: str = declare(read.choice('auto', 'kalman', 'intersection'), 'auto',
        "The gain in recursive mode: kalman for accuracy; intersection is the CI gain, for an "
        'input that contains our own output; auto tells them apart by the sender and the '
        'innovations. The covariance holds with each.')
    student_t_dof: float = declare(read.non_negative, 0.0,
        'Degrees of freedom of a heavy-tailed source, whose outliers are weighted down smoothly. '
        '0 is Gaussian.', live=True)
    timeout: float = declare(read_seconds, 0.0,
        'Seconds after which its last estimate is dropped. 0 keeps it, with growing uncertainty.',
        live=True)
    gate: float | None = declare(read.non_negative, None,
        "This source's gate, in sigmas. Unset: the node's.", live=True)
    priority: float = declare(read.number(-1e6, 1e6), 0.0,
        'Where two sources disagree, the one with the higher priority is right.', live=True)
    reseed_topic: str = declare(read.topic, '',
        "This localizer's start-pose topic. While other sources show it to be wrong, the node "
        'publishes the fused pose there.')
    reseed_interval: float = declare(read.number(0.1, 1e6), 10.0,
        'The least seconds between two of those poses.', live=True)
    relative: bool = declare(read.flag, False,
        'Takes poses relative to the first one.')
    differential: bool = declare(read.flag, False,
        'Turns successive poses into a twist, so that x observes vx and yaw observes vyaw.')
    convention: str = declare(read.choice('native', 'robot_localization'), 'native',
        'With robot_localization, relative turns by the first orientation whatever the fields, '
        'and differential takes the poses to be dead-reckoned: the twist has the covariance '
        '2 C dt, not the bound 4 C / dt^2.')
    drifting: bool = declare(read.flag, False,
        'Its poses drift in a frame of its own, and their increments drive motion.model: '
        'increments.')
    translation_noise: Vector = declare(read_variances, (),
        'Of a drifting source, the position variance gained for each metre and for each radian. '
        "Unset: motion's.", live=True)
    rotation_noise: Vector = declare(read_variances, (),
        "The same for the orientation. Unset: motion's.", live=True)
    yaw_offset: float = declare(read_angle, 0.0,
        "Radians added to an Imu's yaw: 1.5708 if it reads 0 towards north.", live=True)
    magnetic_declination: float = declare(read_angle, 0.0,
        "Radians by which magnetic north lies east of true north. Subtracted from an Imu's yaw.",
        live=True)
    tilt_variance: float = declare(read.number(0.0, 1.0), 0.01,
        'Of the roll and pitch that swing a raised sensor under a planar state, where no Imu input '
        'gives them, in rad^2. 0 says that the floor is level.', live=True)
    accept_unknown_status: bool = declare(read.flag, False,
        'Takes a NavSatFix with status -2, from a driver that never sets it.', live=True)
    accept_unknown_covariance: bool | None = declare(read.flag, None,
        "Whether to trust the numbers of a NavSatFix's covariance whose type is UNKNOWN. Unset: "
        'they are used, with a warning.', live=True)
    fallback: bool = declare(read.flag, False,
        'Under the inertial model, this Imu source takes only the messages that the model cannot: '
        'those with an orientation, but without accelerations or turn rates.')
    value_field: tuple[str, ...] = declare(read_paths, (),
        'The path to each of `fields` in the message, as in data[2]; nodes[].dis is every element.')
    variance_field: tuple[str, ...] = declare(read_paths, (),
        'The paths to their variances, which are in the square of the same unit.')
    id_field: str = declare(read_path, '',
        "The path to the anchor's id. Unset: the index in the array, or a Range's frame_id.")
    stamp_field: str = declare(read_path, '',
        "The path to a time, or to a number of stamp_unit, that replaces the header's stamp.")
    stamp_unit: float = declare(read.number(1e-12, 1e6), 1.0,
        'Seconds in one count of stamp_field.')
    unit: Vector = declare(read.numbers(), (),
        'Multiplies the values to give SI units, as 0.001 for millimetres: one, or one for each.')
    offset: Vector = declare(read.numbers(), (), 'Is added after that.')
    limits: Vector = declare(read.numbers(), (),
        "The least and the greatest valid value after both. Unset: a Range's own.")
    offset_variance: Vector = declare(read_variances, (),
        'Of a further offset, which recursive mode estimates, at the start.')
    offset_noise: float = declare(read.non_negative, 0.0,
        'The variance that this offset gains a second.')
    scale_variance: float | None = declare(read.number(0.0, 1.0), None,
        "The same for the ranges' scale. Unset: 0.01, or 0 for ranges that come with bearings.")
    calibrate: bool = declare(read.flag, True,
        "If not, the ranges' scale and offset are not estimated, and the covariance allows for "
        'them: for a robot far outside its anchors, where biases would mislead the estimate.')
    anchor_frame: str = declare(read.frame, '',
        "The frame of an anchor, with {id} for its id; or a frame for each id from 0 on. Unset: "
        'anchor_{id} for a number, and a name as it is.')
# fmt: on
