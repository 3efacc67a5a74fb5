"""The ROS 2 nodes. This is the only package that imports rclpy."""

from ._demo_node import DemoNode
from ._executor import Executor
from ._fusion_node import FusionNode
from ._interfaces import blank, require_own_messages, share_folder
from ._player_node import PlayerNode
from ._sighting_node import SightingNode
from ._spin import isolate_on_loopback, ros_context, run

__all__ = ['FusionNode', 'SightingNode']
