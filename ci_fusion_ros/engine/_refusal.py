"""Why a message is not used, or is used with a warning, and what to do about it."""

from typing import NamedTuple

from ..core import FusionError

# fmt: off
REMEDIES = {
    'zero_covariance': 'set `variance`, or leave that axis out of `fields`',
    'bad_covariance': 'fix the publisher, or replace its covariance with `variance`',
    'not_measured': 'pick `fields` that it measures, or set `variance`',
    'bad_value': 'fix the publisher, or leave that component out of `fields`',
    'bad_quaternion': 'fix the publisher, or leave the orientation out of `fields`',
    'empty_pose': 'none is needed if the tracker sees the robot again; if not, fix the publisher',
    'bad_shape': 'make the sizes of mean, covariance, names and h agree',
    'no_fix': 'none is needed if the receiver gets its fix back',
    'unknown_status': 'set the status in the driver, or set `accept_unknown_status: true`',
    'unknown_covariance': 'set `variance`, or `accept_unknown_covariance: true` to trust the '
        'numbers',
    'null_island': 'none is needed if the receiver gets a fix; for a simulation there, set `datum`',
    'datum_conflict': 'none is needed if it passes; set `datum` to fix the origin',
    'datum_moved': 'set `datum` to fix the origin',
    'compass_offset': 'set `yaw_offset` or `magnetic_declination`, or take yaw out of `fields`',
    'frozen': 'restart the driver, and check its connection to the sensor',
    'no_clock': 'publish /clock, or unset use_sim_time',
    'other_frame': 'none is needed; to move this filter, give the pose in its `world_frame`',
    'assumed_covariance': 'give the start pose a covariance',
    'unknown_frame': 'publish the transform on /tf_static or /tf, or add it to `transforms`',
    'unknown_anchor': 'publish its place on /tf_static, or add it to `transforms`; `anchor_frame` '
        'says how an id becomes a frame',
    'unknown_field': 'correct the field path; `ci-fusion check` tests it',
    'out_of_range': 'none is needed if the anchor is out of reach; otherwise check `unit` and '
        '`limits`',
    'no_anchor': 'none is needed if an anchor comes into reach',
    'anchor_moved': 'survey its place again, or clear the line of sight',
    'ambiguous': 'add an anchor off the line or plane of the others, drive a bend, or set '
        '`initial`',
    'zero_stamp': 'stamp the messages, or set `stamp: receipt`; check use_sim_time',
    'repeated_stamp': 'stamp each message anew, or set `stamp: receipt`; check use_sim_time',
    'too_old': 'check use_sim_time and the clocks; or raise `history`, or set `stamp: receipt`',
    'in_future': 'check use_sim_time and the clocks; or raise `max_lead`, or set `stamp: receipt`',
    'before_reset': 'none is needed',
    'gated': 'fix the source that is wrong, or raise `covariance_scale` of an overconfident one',
    'ill_conditioned': 'set `min_variance`, or add `process_noise`',
    'model_failed': 'correct that model',
    'unreadable': 'check `type`, and that the recording is whole',
    'shed': 'lower the rates, or raise `queue_size`; on a lossy link try `qos: reliable`',
    'inactive': 'activate the node',
    'disabled': 'set `enabled: true`',
    'own_echo': 'none is needed',
    'first_pose': 'none is needed: a difference takes two poses',
    'assumed_frame': 'fill in the frame in the publisher',
    'leap': 'none is needed after a restart or a loop closure; otherwise raise '
        "`motion.max_acceleration` or `motion.max_turn_rate`, or a drifting source's `variance`",
    'old_latched': 'none is needed, as its next message replaces it; if not, check the clocks',
    'unnormalised': 'normalise the quaternion in the publisher',
    'constant_covariance': 'if this is wheel odometry, use it as `motion`, not as a source',
    'implausible_motion': 'check for a second publisher or a faulty driver; or raise '
        '`motion.max_speed`, `motion.max_acceleration` or `motion.max_turn_rate`',
    'motion_mismatch': 'check the motion input, or raise `process_noise`',
    'relocalised': 'none is needed if the robot was moved or the source has corrected itself',
    'outvoted': 'none is needed if it recovers; if it is right, raise its `translation_noise` and '
        '`rotation_noise`',
    'no_majority': 'add a third input that can decide, or disable the one that is wrong',
    'excluded': 'check that input, its sign and its mount; none is needed if it passes',
    'stamp_offset': 'add that to its `time_offset`, which `ci-fusion evaluate` measures more '
        'closely, or fix the clocks',
    'imu_in_g': 'set `motion.accelerometer_scale: 9.80665`',
    'imu_in_degrees': 'set `motion.gyroscope_scale: 0.0174533`',
    'imu_flipped': 'negate `motion.accelerometer_scale`; or, if the IMU is upside down, correct '
        'its transform',
    'imu_gravity': 'check `motion.gravity_removed` and `motion.accelerometer_scale`',
    'imu_saturated': 'select a wider range in the driver, or damp the mount',
    'imu_spike': 'none is needed after an impact; otherwise check the wiring and the driver',
    'imu_frozen': 'restart the driver, and check its connection to the IMU',
    'imu_gap': 'check the driver and the link, or raise `motion.queue_size`',
    'imu_incomplete': 'set `motion.topic` to raw IMU data with accelerations and turn rates',
    'no_heading': 'accelerate sideways for a few seconds, or add a source of yaw',
}
# fmt: on


class Refusal(FusionError):
    """A fault of one message. `cause` is a short fixed word that it is counted under."""

    def __init__(self, cause: str, detail: str, *, remedy: str = '') -> None:
        super().__init__(f'{detail}; remedy: {remedy or REMEDIES[cause]}')
        self.cause = cause
        self.detail = detail


class Finding(NamedTuple):
    """A fault of an input that is used all the same. The name is '' for the fusion as a whole."""

    name: str
    stamp: int
    warning: Refusal
