"""What users' programs and files rely on. Add to these lists, and never remove from them."""

import importlib
from pathlib import Path

import pytest

from ci_fusion_ros.config import build_config
from ci_fusion_ros.config._schema import walk
from ci_fusion_ros.engine._refusal import REMEDIES
from support.rig import parameters

ROOT = Path(__file__).resolve().parents[1]
NAMES = {
    'core': (
        'MAX_ESTIMATES MAX_SDP_SIZE MAX_STATE_SIZE BatchResult Certificate CostError Estimate '
        'EstimateError FusionError FusionResult GainError IllConditionedError LimitError '
        'SolverError UndecidedError UnobservableError WeightError check_conservative fuse '
        'fuse_at_weights fuse_batch fuse_gauss_markov fuse_sdp'
    ),
    'config': (
        'Config ConfigError InitialConfig MotionConfig ParameterFile SourceConfig '
        'TransformConfig build_config load_config read_parameters'
    ),
    'engine': (
        'Engine ErrorModel Observation Output Refusal SourceState Status observe_landmark '
        'observe_robot MeasurementModel Parameter ProcessModel'
    ),
    'adapters': ('InputHealth Pipeline'),
    'node': ('FusionNode SightingNode'),
}
PARAMETERS = {
    '': (
        'state mode cost cost_weights rate world_frame base_frame odom_frame process_noise gate'
        ' recovery_time history max_lead datum publish_tf transform_time_offset '
        'transform_timeout publish_motion_twist sender autostart use_sim_time '
        'time_correlation max_correlation alert_distance alert_angle protection_probability '
        'degraded_is_ok resume_file resume_interval resume_drive_time '
        'angles message_definitions '
        'publish_fix navsat_services filter_services output_namespace'
    ),
    'motion.': (
        'topic fields variance min_variance covariance_scale placeholder_variance stamp '
        'sensor_frame twist_axes qos queue_size enabled model type input timeout unknown_speed '
        'unknown_turn_rate translation_noise rotation_noise imu_topic imu_variance a b '
        'group white_share gyro '
        'time_offset imu_time_offset '
        'parent_frame child_frame independent scale_variance gyro_bias_variance max_speed '
        'max_acceleration max_turn_rate persistent_drift accel_bias_variance gravity '
        'gravity_direction gravity_removed unknown_acceleration accelerometer_noise_density '
        'accelerometer_random_walk accelerometer_range accelerometer_scale '
        'gyroscope_noise_density gyroscope_random_walk gyroscope_range gyroscope_scale'
    ),
    'initial.': ('mean variance'),
    'sources.a.': (
        'topic fields variance min_variance covariance_scale placeholder_variance stamp '
        'sensor_frame twist_axes qos queue_size enabled type h independent timeout gate '
        'relative differential parent_frame child_frame rule student_t_dof drifting '
        'translation_noise rotation_noise yaw_offset magnetic_declination tilt_variance '
        'group white_share priority model '
        'time_offset reseed_topic reseed_interval '
        'value_field variance_field id_field stamp_field stamp_unit unit offset limits '
        'offset_variance offset_noise scale_variance calibrate anchor_frame '
        'accept_unknown_status accept_unknown_covariance fallback convention'
    ),
    'transforms.b.': ('parent child xyz rpy'),
}
MESSAGES = {
    'Estimate.msg': (
        'std_msgs/Header header, string[] names, float64[] mean, float64[] covariance, '
        'float64[] h, string sender'
    ),
    'FusionReport.msg': (
        'std_msgs/Header header, string[] missing, string[] disputed, SourceReport[] sources, '
        'float64 cost, float64 optimality_gap'
    ),
    'Sighting.msg': (
        'std_msgs/Header header, string target, float64[] measurement, float64[] covariance'
    ),
    'Status.msg': (
        'std_msgs/Header header, uint8 level 2, string reason, string[] inputs, '
        'float64 protection_distance, float64 protection_angle, float64 probability'
    ),
    'SourceReport.msg': (
        'string name, string status, float64 weight, float64 age, float64 distance'
    ),
}


@pytest.mark.parametrize('package', NAMES)
def test_public_names(package):
    if package == 'node':
        pytest.importorskip('rclpy')
    module = importlib.import_module(f'ci_fusion_ros.{package}')
    assert sorted(module.__all__) == sorted(NAMES[package].split())


def test_parameters():
    config = build_config(parameters('a', transforms={'b': {'xyz': [0, 0, 1]}}))
    listed = {prefix + key for prefix, keys in PARAMETERS.items() for key in keys.split()}
    assert {key for key, _, _ in walk(config)} == listed


@pytest.mark.parametrize('name', MESSAGES)
def test_message_fields_never_change(name):
    """ROS 2 cannot read a recorded message with a definition that has one field more or less."""
    lines = (
        line.partition('#')[0].strip() for line in (ROOT / 'msg' / name).read_text().splitlines()
    )
    assert ', '.join(line for line in lines if line and '=' not in line) == MESSAGES[name]


def test_every_cause_is_in_the_manual():
    page = (ROOT / 'docs' / 'diagnostics.md').read_text()
    assert [cause for cause in REMEDIES if f'`{cause}`' not in page] == []
