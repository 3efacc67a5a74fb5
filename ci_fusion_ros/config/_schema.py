"""A whole configuration: the node's own parameters, and the sections below it."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from typing import Any

from . import _values as read
from ._keys import declare, read_seconds
from ._motion_keys import MotionConfig
from ._source_keys import SourceConfig
from ._values import Vector

#: Seconds by which a result may be late, beyond one that is missed, without a look-up failing.
_TRANSFORM_MARGIN = 0.1
#: Seconds for results without a period: the `transform_tolerance` that Nav2 gives AMCL.
_TRANSFORM_LEAD_AT_RATE_0 = 1.0


# fmt: off
@dataclass(frozen=True, kw_only=True)
class InitialConfig:
    """`initial`: the state at the start and after a reset."""

    mean: Vector = declare(read.numbers(read.number(-1e12, 1e12)), (),
        'One value for each state component. Unset: wait for the sources.')
    variance: Vector = declare(read.numbers(read.number(1e-30, 1e30)), (),
        'One variance, or one for each state component.')


@dataclass(frozen=True, kw_only=True)
class TransformConfig:
    """`transforms.<name>`: a fixed transform. It takes precedence over /tf and /tf_static."""

    parent: str = declare(read.frame, '', 'Parent frame. Unset: base_frame.')
    child: str = declare(read.frame, '', 'Child frame. Unset: <name>.')
    xyz: Vector = declare(read.numbers(read.number(-1e9, 1e9)), (0.0, 0.0, 0.0),
        "The child's origin in the parent, in metres.")
    rpy: Vector = declare(read.numbers(), (0.0, 0.0, 0.0),
        "The child's roll, pitch and yaw in the parent, in radians, as in URDF.")


@dataclass(frozen=True, kw_only=True)
class Config:
    """A whole configuration. Make one with `load_config` or `build_config`, which validate it."""

    state: tuple[str, ...] = declare(read.names, MISSING,
        'The components: x y z roll pitch yaw vx vy vz vroll vpitch vyaw, or names of your own. '
        'An orientation is yaw alone or all three angles.')
    angles: tuple[str, ...] = declare(read.names, (),
        'Those components of your own that are angles, in radians. They wrap.')
    mode: str = declare(read.choice('snapshot', 'recursive'), 'snapshot',
        "snapshot fuses each source's latest estimate; recursive filters all estimates over time.")
    cost: str = declare(read.text, 'det',
        'det, trace, or package.module:function of the covariance. It imports code, so it is '
        'read at start only.')
    cost_weights: Vector = declare(read.numbers(read.positive), (),
        'With cost: trace, a weight for each state component, to reconcile units.')
    rate: float = declare(read.number(0.0, 10_000.0), 20.0,
        'Results a second. 0 publishes on each accepted estimate and on each pose of a drifting '
        'source, with its stamp.')
    world_frame: str = declare(read.frame, 'map', 'Frame of the fused pose.')
    base_frame: str = declare(read.frame, 'base_link', 'Frame whose pose and twist are estimated.')
    odom_frame: str = declare(read.frame, 'odom',
        'The odometry frame of REP-105. Give it the name of world_frame if there is none.')
    process_noise: Vector = declare(read.numbers(read.number(0.0, 1e30)), (),
        'Variance gained a second: one value, or one for each state component. Required (zeros '
        'allowed) unless the odometry, increments or inertial model moves the whole state. '
        'Under odometry and constant_velocity the pose entries are along the axes of base_frame.',
        live=True)
    time_correlation: str = declare(read.choice('measured', 'any'), 'measured',
        "What the covariance assumes of each input's error in time. measured: a white share that "
        'the data shows, and a persistent rest. any: nothing, for a far wider covariance.')
    max_correlation: float = declare(read.number(0.0, 1.0), 1.0,
        'An upper bound on the correlation between the errors of any two inputs of one group.')
    gate: float = declare(read.non_negative, 5.0,
        'Estimates further apart than this many sigmas disagree. 0 turns the gate off.', live=True)
    recovery_time: float = declare(read_seconds, 1.0,
        'Seconds that a source must keep disagreeing before it is taken seriously.', live=True)
    alert_distance: float = declare(read.non_negative, 0.0,
        'The status is LOST if the error of the position may exceed this, in metres. 0 sets no '
        'limit.', live=True)
    alert_angle: float = declare(read.number(0.0, 180.0), 0.0,
        'The same for the orientation, in degrees.', live=True)
    protection_probability: float = declare(read.number(0.5, 1 - 1e-12), 0.999,
        'The probability with which the error stays within the protection level.', live=True)
    degraded_is_ok: bool = declare(read.flag, False,
        'fused/ok stays true, and fused/stop false, while the status is DEGRADED.', live=True)
    history: float = declare(read.number(0.01, 600.0), 5.0,
        'Seconds that a message may be late.')
    max_lead: float = declare(read.number(0.0, 600.0), 0.5,
        "Seconds that a stamp may be ahead of the node's clock.")
    datum: Vector = declare(read.numbers(), (),
        'Latitude, longitude (degrees) and altitude (m) of the origin of world_frame, whose axes '
        'are east, north and up. Unset: the first good fix.')
    publish_tf: bool = declare(read.flag, False,
        'Publishes world_frame -> odom_frame; or world_frame -> base_frame if world_frame is '
        'odom_frame.')
    transform_time_offset: float = declare(read.number(-60.0, 60.0), None,
        'Seconds added to the stamp of that transform. Unset: world_frame -> odom_frame is dated '
        'ahead by two periods and 0.1 s (1 s at rate 0), so that a look-up at the present time '
        'succeeds; world_frame -> base_frame keeps its stamp.')
    transform_timeout: float = declare(read.number(0.0, 60.0), 0.2,
        'Seconds that a message waits for its transform.')
    publish_motion_twist: bool = declare(read.flag, False,
        "Copies the odometry model's twist into fused/odometry, for controllers that read it.")
    publish_fix: bool = declare(read.flag, False,
        'Publishes the fused position as a NavSatFix on fused/fix, once there is a datum.')
    navsat_services: bool = declare(read.flag, False,
        "Serves robot_localization's fromLL and toLL with the datum, as Nav2's GPS waypoint "
        'follower needs. That package must be installed.')
    filter_services: bool = declare(read.flag, False,
        "Serves robot_localization's enable and reset; and its set_pose and toggle, if that "
        'package is installed.')
    message_definitions: tuple[str, ...] = declare(read.paths, (),
        '.msg files, or folders of them, for `check` and for bags that lack the definitions. '
        'Those of a sourced workspace are found without.')
    output_namespace: str = declare(read.topic, '',
        'Goes before fused/ in the names of the results, to tell two nodes apart.')
    sender: str = declare(read.text, '',
        "This node's name in fused/estimate. Unset: its full ROS name.")
    resume_file: str = declare(read.text, '',
        'The node saves its estimate, datum and calibration in this file, and starts from it.')
    resume_interval: float = declare(read.number(0.1, 1e6), 5.0,
        'Seconds between two saves.', live=True)
    resume_drive_time: float = declare(read_seconds, 60.0,
        'The most seconds that the robot may go on moving while the node is down. The resumed '
        'estimate is widened for that.')
    autostart: bool = declare(read.flag, True,
        'The node activates itself. Turn it off under a lifecycle manager.')
    use_sim_time: bool = declare(read.flag, False, 'Follows /clock.')

    motion: MotionConfig = MotionConfig()
    initial: InitialConfig = InitialConfig()
    sources: Mapping[str, SourceConfig] = field(default_factory=dict)
    transforms: Mapping[str, TransformConfig] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.transform_time_offset is None:
            object.__setattr__(self, 'transform_time_offset', _transform_lead(self))
# fmt: on


def _transform_lead(config: Config) -> float:
    """Seconds by which the published transform is dated ahead, since tf2 does not extrapolate.

    The correction of odometry holds until the next one. The robot's own pose does not, and would
    be wrong by the distance driven meanwhile.
    """
    if config.world_frame == config.odom_frame:
        return 0.0
    return 2 / config.rate + _TRANSFORM_MARGIN if config.rate else _TRANSFORM_LEAD_AT_RATE_0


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
