"""The keys of a filter that concern no single input."""

from typing import NamedTuple

from ..config import Section
from ..config import readers as read
from ._parameters import Parameters

_CONTROL_KEYS = (
    'use_control',
    'stamped_control',
    'control_timeout',
    'control_config',
    'acceleration_limits',
    'acceleration_gains',
    'deceleration_limits',
    'deceleration_gains',
)

NO_ACCELERATIONS = 'only the accelerations of one IMU are fused, and only without two_d_mode'

#: Why a key has no counterpart.
REASONS = {
    **dict.fromkeys(_CONTROL_KEYS, 'commanded velocities are not used'),
    **dict.fromkeys(('alpha', 'kappa', 'beta'), 'there is no unscented transform'),
    **dict.fromkeys(('debug', 'debug_out_file'), 'fused/report tells what was fused'),
    **dict.fromkeys(
        ('sensor_timeout', 'predict_to_current_time'),
        'each result is predicted to its own time, with or without new messages',
    ),
    'base_link_frame_output': 'results are always those of base_frame',
    'dynamic_process_noise_covariance': 'process noise does not scale with speed',
    'gravitational_acceleration': NO_ACCELERATIONS,
    'history_length': 'it has no effect without smooth_lagged_data',
    'map_frame': 'it is not the world_frame of this filter',
    'permit_corrected_publication': 'output stamps always increase',
    'print_diagnostics': 'diagnostics are always published',
    'publish_acceleration': 'the state has no accelerations',
    'reset_on_time_jump': 'the node always resets when the clock goes back',
    'smooth_lagged_data': 'late messages are always fused at their own time',
    'transform_timeout': 'with 0, messages that arrive before their transform could be refused',
}


class FrameNames(NamedTuple):
    world: str
    odom: str
    base: str


def read_frames(parameters: Parameters) -> FrameNames:
    prefix = parameters.get('tf_prefix', read.text, '').strip('/')
    odom = parameters.get('odom_frame', read.frame, 'odom')
    world = parameters.get('world_frame', read.frame, odom)
    base = parameters.get('base_link_frame', read.frame, 'base_link')
    map_frame = parameters.get('map_frame', read.frame, 'map')
    if world not in (map_frame, odom):
        raise parameters.error(
            'world_frame', f'{world!r} is neither map_frame nor odom_frame; name one of them'
        )
    if base in (world, odom):
        key = next(
            key for key in ('base_link_frame', 'world_frame', 'odom_frame') if key in parameters
        )
        raise parameters.error(key, f'{base!r} names two frames; give each its own name')
    for key in ('world_frame', 'odom_frame'):
        parameters.converted(key, key)
    parameters.converted('base_link_frame', 'base_frame')
    parameters.converted('tf_prefix', 'part of each frame name')
    if map_frame == world:
        parameters.converted('map_frame', 'world_frame')
    return FrameNames(*(f'{prefix}/{frame}' if prefix else frame for frame in (world, odom, base)))


def write_publishing(parameters: Parameters, out: Section) -> None:
    out.set('rate', parameters.get('frequency', read.number(1e-3, 1e4), 30.0))
    parameters.converted('frequency', 'rate')
    out.set('publish_tf', parameters.get('publish_tf', read.flag, True))
    parameters.converted('publish_tf', 'publish_tf')
    for key, reader in (
        ('transform_time_offset', read.number(-60.0, 60.0)),
        ('use_sim_time', read.flag),
    ):
        if key in parameters:
            out.set(key, parameters.get(key, reader, 0.0))
            parameters.converted(key, key)
    if timeout := parameters.get('transform_timeout', read.number(0.0, 60.0), 0.0):
        out.set('transform_timeout', timeout)
        parameters.converted('transform_timeout', 'transform_timeout')
    history = parameters.get('history_length', read.number(-600.0, 600.0), 0.0)
    if parameters.get('smooth_lagged_data', read.flag, False) and history:
        out.set('history', max(abs(history), 0.01))
        parameters.converted('history_length', 'history')
    out.set('filter_services', True, 'set_pose, enable, reset and toggle')
    if 'disabled_at_startup' in parameters:
        out.set('autostart', not parameters.get('disabled_at_startup', read.flag, False))
        parameters.converted('disabled_at_startup', 'autostart, with the opposite sense')
