"""Converts the parameter files of robot_localization."""

from .conversion import Conversion, convert_file

__all__ = ['Conversion', 'convert_file']
