"""Between ROS messages and the engine. rclpy and rosbags messages are read alike, by attribute."""

from ._health import InputHealth
from ._pipeline import Pipeline

__all__ = ['InputHealth', 'Pipeline']
