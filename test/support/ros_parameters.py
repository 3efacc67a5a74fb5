"""Reads a file with the parameter parser of ROS itself."""

import pytest

from ci_fusion_ros.config import build_config


def config_as_ros_reads_it(path):
    rclpy = pytest.importorskip('rclpy')
    context = rclpy.Context()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST')
        patch.setenv('ROS_LOCALHOST_ONLY', '1')
        context.init(['test', '--ros-args', '--params-file', str(path)], domain_id=87)
        try:
            node = rclpy.create_node(
                'reader', context=context, automatically_declare_parameters_from_overrides=True
            )
            values = {name: each.value for name, each in node.get_parameters_by_prefix('').items()}
            node.destroy_node()
        finally:
            context.shutdown()
    return build_config(values)
