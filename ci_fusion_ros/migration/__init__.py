"""Converts the parameter files of robot_localization."""

from ._conversion import Conversion, convert_file
