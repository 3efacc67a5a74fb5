"""The configuration: what can be set, and how files and ROS parameters become a `Config`."""

from . import _names as names
from . import _values as readers
from ._build import build_config
from ._derived import (
    anchor_frame_of,
    fold,
    inputs_of,
    is_anchored,
    motion_fields,
    observed_name,
    odometry_axes,
    parent_frame_of,
    published_child,
    reading_keys,
    resolve_cost,
    source_fields,
    source_h,
)
from ._editing import edited
from ._errors import ConfigError, suggestion
from ._field_paths import steps_of
from ._file import ParameterFile, leaves, load_config, parameter_blocks, read_parameters
from ._inertial_rules import is_world_level
from ._models import find_model
from ._motion_keys import MOTION_MODELS, MotionConfig
from ._names import (
    ESTIMATE_TYPE,
    FIELDS_OF_TYPE,
    FIX_TYPE,
    IMU_TYPE,
    ODOMETRY_TYPE,
    ORIENTATION,
    PLANAR_POSE,
    POSE,
    POSE_TYPE,
    POSITION,
    STANDARD,
    TF_TYPE,
    TURN_RATE,
    TWIST,
    VELOCITY,
)
from ._reference import reference_page
from ._ros_parser import ros_parser_objections
from ._schema import Config, InitialConfig, TransformConfig, walk
from ._source_keys import InputConfig, SourceConfig
from ._writer import Section, printable, render, unique_name
from ._yaml import YamlNode, decode_text, parse_yaml, read_bytes

__all__ = [
    'Config',
    'ConfigError',
    'InitialConfig',
    'MotionConfig',
    'ParameterFile',
    'SourceConfig',
    'TransformConfig',
    'build_config',
    'load_config',
    'read_parameters',
]
