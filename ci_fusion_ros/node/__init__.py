"""The ROS 2 nodes. This is the only package that imports rclpy."""

from ._fusion_node import FusionNode
from ._sighting_node import SightingNode

__all__ = ['FusionNode', 'SightingNode']
