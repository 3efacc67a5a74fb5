"""Baselines for the live node, on rclpy's default executor.

python -m benchmarks.bare_nodes relay|empty [ROS ARGUMENTS]
python -m benchmarks.bare_nodes sink RATE TOPIC=TYPE ...
"""

import sys
from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

from ci_fusion_ros.node._interfaces import message_class
from ci_fusion_ros.node._subscription import profile


def relay(node) -> None:
    publisher = node.create_publisher(Odometry, 'relay/out', 100)
    for topic in ('relay/s0', 'relay/s1'):
        node.create_subscription(Odometry, topic, publisher.publish, qos_profile_sensor_data)


def sink(node, rate: str, *topics: str) -> None:
    """Drops what it receives, and publishes one unchanging message at the rate."""
    for topic, _, type_name in (each.partition('=') for each in topics):
        kind = message_class(type_name)
        node.create_subscription(kind, topic, lambda message: None, profile('auto', 100))
    publisher, message = node.create_publisher(Odometry, 'sink/out', 100), Odometry()
    node.create_timer(1 / float(rate), lambda: publisher.publish(message))


if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node(sys.argv[1])
    if sys.argv[1] == 'relay':
        relay(node)
    elif sys.argv[1] == 'sink':
        sink(node, *sys.argv[2:])
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
