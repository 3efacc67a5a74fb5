"""Baselines for the live node: `python -m benchmarks.bare_nodes relay|empty [ROS ARGUMENTS]`."""

import sys
from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node(sys.argv[1])
    if sys.argv[1] == 'relay':
        publisher = node.create_publisher(Odometry, 'relay/out', 100)
        for topic in ('relay/s0', 'relay/s1'):
            node.create_subscription(Odometry, topic, publisher.publish, qos_profile_sensor_data)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
