"""The configuration: what can be set, and how files and ROS parameters become a `Config`."""

from ._build import build_config
from ._errors import ConfigError
from ._file import ParameterFile, load_config, read_parameters
from ._schema import Config, InitialConfig, MotionConfig, SourceConfig, TransformConfig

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
