"""Every parameter, declared once for the reader, the ROS descriptors and the reference page."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from typing import Any

from . import _values as read
from ._names import ODOMETRY_TYPE
from ._values import Matrix, Vector

_variances = read.numbers(read.non_negative)
_seconds = read.number(0.0, 1e6)


def _key(reader: Callable[[Any], Any], default: Any, doc: str, *, live: bool = False) -> Any:
    """Declare a parameter. A `live` one can be changed while the node runs."""
    return field(default=default, metadata={'read': reader, 'doc': doc, 'live': live})


# fmt: off
@dataclass(frozen=True, kw_only=True)
class InputConfig:
    """What sources and the motion input have in common."""

    topic: str = _key(read.topic, '',
        'Topic to subscribe to. A source and the odometry model must have one.')
    fields: tuple[str, ...] = _key(read.names, (),
        'Components to take from the message, in the axes of world_frame (pose) and base_frame '
        '(twist). Unset: those that the state needs and the message gives a variance for.')
    variance: Vector = _key(read.numbers(read.positive), (),
        "Replaces the message's covariance: one variance, or one for each field.", live=True)
    min_variance: Vector = _key(_variances, (),
        'Raises smaller variances to this: one value, or one for each field.', live=True)
    covariance_scale: float = _key(read.number(1e-12, 1e12), 1.0,
        'Multiplies the covariance. Raise it for an overconfident input.', live=True)
    placeholder_variance: float | None = _key(read.positive, None,
        'A variance from here up means "not measured". Unset: 9999, or 1e30 for Estimate '
        'messages when the state has no standard component.')
    stamp: str = _key(read.choice('header', 'receipt'), 'header',
        'header, or receipt for a driver whose clock cannot be trusted.')
    sensor_frame: str = _key(read.frame, '',
        "Where the sensor sits, in place of an Odometry's child_frame_id or the frame_id of a "
        'twist, Imu or NavSatFix. For a pose message, the frame whose pose it is.')
    twist_axes: str = _key(read.choice('child', 'header'), 'child',
        'Axes of an Odometry twist: child (child_frame_id), or header for drivers that give it '
        'in world axes.')
    qos: str = _key(read.choice('auto', 'reliable', 'best_effort', 'latched'), 'auto',
        'auto matches every publisher and fetches a latched message; or reliable, best_effort, '
        'latched.')
    queue_size: int = _key(read.count, 100,
        'Messages that may wait. Under overload the oldest are shed.')
    enabled: bool = _key(read.flag, True,
        'A disabled input is counted and ignored.', live=True)


@dataclass(frozen=True, kw_only=True)
class SourceConfig(InputConfig):
    """`sources.<name>`: one stream of estimates."""

    type: str = _key(read.message_type, MISSING,
        'PoseWithCovarianceStamped, TwistWithCovarianceStamped, Odometry, Imu, NavSatFix or '
        'Estimate, as in nav_msgs/msg/Odometry.')
    h: Matrix = _key(read.matrix, (),
        'What the fields observe: one row for each field and one column for each state '
        'component, as in "0.6 0.8 0; 0 0 1". Unset: the components of the same names.')
    independent: float = _key(read.number(0.0, 1.0), 0.0,
        'Share of the covariance known to be independent of everything else, its own earlier '
        'messages included. 0 is Covariance Intersection, 1 the Kalman update.', live=True)
    timeout: float = _key(_seconds, 0.0,
        'Seconds after which its last estimate is dropped. 0 keeps it, with growing uncertainty.',
        live=True)
    gate: float | None = _key(read.non_negative, None,
        "This source's gate, in sigmas. Unset: the node's.", live=True)
    relative: bool = _key(read.flag, False,
        'Takes poses relative to the first one.')
    differential: bool = _key(read.flag, False,
        'Turns successive poses into a twist, so that x observes vx and yaw observes vyaw.')


@dataclass(frozen=True, kw_only=True)
class MotionConfig(InputConfig):
    """`motion`: how estimates are carried through time."""

    model: str = _key(read.choice('static', 'odometry', 'constant_velocity', 'linear'), 'static',
        'static, odometry, constant_velocity or linear.')
    type: str = _key(read.message_type, ODOMETRY_TYPE,
        'Odometry or TwistWithCovarianceStamped; PoseWithCovarianceStamped with input: pose.')
    input: str = _key(read.choice('twist', 'pose'), 'twist',
        'What the odometry model integrates: twist, or increments of the pose.')
    timeout: float = _key(read.number(1e-3, 1e6), 0.5,
        'Seconds that a twist is held. After that the motion counts as unknown.')
    unknown_speed: float = _key(read.number(0.0, 1e5), 1.0,
        'Standard deviation of the speed while the motion is unknown, in m/s. The last known '
        'speed is used if it is higher.')
    unknown_turn_rate: float = _key(read.number(0.0, 1e5), 0.5,
        'The same for the turn rate, in rad/s.')
    translation_noise: Vector = _key(_variances, (0.01, 0.001),
        'With input: pose, the position variance gained for each metre and for each radian.')
    rotation_noise: Vector = _key(_variances, (0.001, 0.01),
        'With input: pose, the heading variance gained for each metre and for each radian.')
    imu_topic: str = _key(read.topic, '',
        "An Imu topic whose turn rate replaces the twist's.")
    imu_variance: Vector = _key(read.numbers(read.positive), (),
        "Replaces the variance of the IMU's turn rate.")
    a: Matrix = _key(read.matrix, (),
        'The matrix A of the linear model dx/dt = A x + b + noise.')
    b: Vector = _key(read.numbers(), (),
        'The constant b of the linear model. Unset: zeros.')


@dataclass(frozen=True, kw_only=True)
class InitialConfig:
    """`initial`: the state at the start and after a reset."""

    mean: Vector = _key(read.numbers(read.number(-1e12, 1e12)), (),
        'One value for each state component. Unset: wait for the sources.')
    variance: Vector = _key(read.numbers(read.number(1e-30, 1e30)), (),
        'One variance, or one for each state component.')


@dataclass(frozen=True, kw_only=True)
class TransformConfig:
    """`transforms.<name>`: a fixed transform. It takes precedence over /tf and /tf_static."""

    parent: str = _key(read.frame, '', 'Parent frame. Unset: base_frame.')
    child: str = _key(read.frame, '', 'Child frame. Unset: <name>.')
    xyz: Vector = _key(read.numbers(read.number(-1e9, 1e9)), (0.0, 0.0, 0.0),
        "The child's origin in the parent, in metres.")
    rpy: Vector = _key(read.numbers(), (0.0, 0.0, 0.0),
        "The child's roll, pitch and yaw in the parent, in radians, as in URDF.")


@dataclass(frozen=True, kw_only=True)
class Config:
    """A whole configuration. Make one with `load_config` or `build_config`, which validate it."""

    state: tuple[str, ...] = _key(read.names, MISSING,
        'The components: x y z roll pitch yaw vx vy vz vroll vpitch vyaw, or names of your own. '
        'An orientation is yaw alone or all three angles.')
    mode: str = _key(read.choice('snapshot', 'recursive'), 'snapshot',
        "snapshot fuses each source's latest estimate; recursive also keeps the last result.")
    cost: str = _key(read.text, 'det',
        'det, trace, or package.module:function of the covariance. It imports code, so it is '
        'read at start only.')
    cost_weights: Vector = _key(read.numbers(read.positive), (),
        'With cost: trace, a weight for each state component, to reconcile units.')
    rate: float = _key(read.number(0.0, 10_000.0), 20.0,
        "Results a second. 0 publishes on each accepted estimate, with that estimate's stamp.")
    world_frame: str = _key(read.frame, 'map', 'Frame of the fused pose.')
    base_frame: str = _key(read.frame, 'base_link', 'Frame whose pose and twist are estimated.')
    odom_frame: str = _key(read.frame, 'odom',
        'The odometry frame of REP-105. Give it the name of world_frame if there is none.')
    process_noise: Vector = _key(read.numbers(read.number(0.0, 1e30)), (),
        'Variance gained a second: one value, or one for each state component. Required (zeros '
        'allowed) unless odometry moves the whole state. Under odometry and constant_velocity '
        'the pose entries are along the axes of base_frame.')
    gate: float = _key(read.non_negative, 5.0,
        'Estimates further apart than this many sigmas disagree. 0 turns the gate off.', live=True)
    recovery_time: float = _key(_seconds, 1.0,
        'Seconds that a source must keep disagreeing before it is taken seriously.', live=True)
    history: float = _key(read.number(0.01, 600.0), 5.0,
        'Seconds that a message may be late.')
    max_lead: float = _key(read.number(0.0, 600.0), 0.5,
        "Seconds that a stamp may be ahead of the node's clock.")
    datum: Vector = _key(read.numbers(), (),
        'Latitude, longitude (degrees) and altitude (m) of the origin of world_frame, whose axes '
        'are east, north and up. Unset: the first good fix.')
    publish_tf: bool = _key(read.flag, False,
        'Publishes world_frame -> odom_frame; or world_frame -> base_frame if world_frame is '
        'odom_frame.')
    transform_time_offset: float = _key(read.number(-60.0, 60.0), 0.0,
        'Seconds added to the stamp of that transform.')
    transform_timeout: float = _key(read.number(0.0, 60.0), 0.2,
        'Seconds that a message waits for its transform.')
    publish_motion_twist: bool = _key(read.flag, False,
        "Copies the odometry model's twist into fused/odometry, for controllers that read it.")
    sender: str = _key(read.text, '',
        "This node's name in fused/estimate. Unset: its full ROS name.")
    autostart: bool = _key(read.flag, True,
        'The node activates itself. Turn it off under a lifecycle manager.')
    use_sim_time: bool = _key(read.flag, False, 'Follows /clock.')

    motion: MotionConfig = MotionConfig()
    initial: InitialConfig = InitialConfig()
    sources: Mapping[str, SourceConfig] = field(default_factory=dict)
    transforms: Mapping[str, TransformConfig] = field(default_factory=dict)
# fmt: on


#: Sections that stand once, and sections that hold named entries.
SECTIONS = {'motion': MotionConfig, 'initial': InitialConfig}
NAMED_SECTIONS = {'sources': SourceConfig, 'transforms': TransformConfig}


def keys_of(section: type) -> dict[str, Field[Any]]:
    return {item.name: item for item in fields(section) if item.metadata}


def walk(section: Any, prefix: str = '') -> Iterator[tuple[str, Field[Any], Any]]:
    """Yield the dotted name, the declaration and the value of each parameter."""
    for item in fields(section):
        value = getattr(section, item.name)
        if item.metadata:
            yield prefix + item.name, item, value
        elif is_dataclass(value):
            yield from walk(value, f'{item.name}.')
        else:
            for name, entry in value.items():
                yield from walk(entry, f'{item.name}.{name}.')
